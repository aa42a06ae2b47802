"""The changes that have come in during a round: checked, damped if they are stale, and added up."""

import numpy as np

from selfplay_common.channels.changes import Change, Message
from selfplay_common.compiler.array_types import Floats
from selfplay_common.errors import SelfplayError
from selfplay_common.values.spec import ValueSpec
from selfplay_common.values.table import TAG_MASK
from selfplay_learner.copies.merge import MergeRule
from selfplay_learner.copies.vectors import adopt_tags

MAX_CHANGE = 1e6  # far beyond what a run that has not diverged can do to a weight


def check_change(message: Message[Change]) -> None:
    """Raise SelfplayError unless the numbers can be Σd and Σd² of that many copies."""
    total, squares, *tags = message.rows
    if squares.max(initial=0) > MAX_CHANGE**2 or np.abs(total).max(initial=0) > MAX_CHANGE:
        raise SelfplayError("it changes a weight by more than learning can")
    if squares.min(initial=0) < 0:
        raise SelfplayError("it has a negative sum of squares")
    if tags and (tags[0] != np.clip(np.rint(tags[0]), 1, TAG_MASK + 1)).any():
        raise SelfplayError("it has tags that no position has")


class PendingChanges:
    def __init__(self, spec: ValueSpec, weights: Floats) -> None:
        self._spec, self._weights = spec, weights
        self.size = len(spec.numbers(weights))
        self._rule = MergeRule(self.size)
        self._total, self._squares = np.zeros((2, self.size), np.float32)
        self.games = self.copies = 0

    def add(self, message: Message[Change], games: int, share: float) -> None:
        """Count `games`, and take this share of the change."""
        indices, rows = message.indices, message.rows
        if self._spec.has_tags:  # a slot goes to the first position to claim it
            tags = self._spec.tags(self._weights)
            claimed = tags[indices]
            kept = ~adopt_tags(claimed, rows[2])
            tags[indices] = claimed
            indices, rows = indices[kept], rows[:, kept]
        np.add.at(self._total, indices, np.float32(share) * rows[0])
        np.add.at(self._squares, indices, np.float32(share**2) * rows[1])
        self.games += games
        self.copies += message.header.copies

    def merge(self) -> None:
        if self.copies:
            self._rule.step(self._spec.numbers(self._weights), self._total, self._squares)
        self.games = self.copies = 0
