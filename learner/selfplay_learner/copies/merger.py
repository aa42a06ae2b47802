"""The learner's side of a round: the nodes' changes come in, are merged, and leave as an update."""

import secrets

import numpy as np

from selfplay_common.channels.changes import Change, Message, Update, decode, encode
from selfplay_common.channels.interface import Channel, RoundStatus
from selfplay_common.compiler.array_types import Floats
from selfplay_common.episodes.batches import SELFPLAY
from selfplay_common.errors import SelfplayError
from selfplay_common.run.roles import RoleReport
from selfplay_common.values.spec import ValueSpec
from selfplay_common.values.table import TAG_MASK
from selfplay_learner.batch_filter import MALFORMED, STALE, BatchFilter, DroppedError
from selfplay_learner.budget import Budget
from selfplay_learner.copies.merge import MergeRule, adopt_tags
from selfplay_learner.copies.rounds import Rounds
from selfplay_learner.rules.interface import Errors

MAX_CHANGE = 1e6  # far beyond what a run that has not diverged can do to a weight
MAX_STALENESS = 3  # rounds; an older change is dropped
_HISTORY_BYTES = 64 << 20  # of updates, by which a node catches up after fetching whole weights
_HISTORY = 2, 64  # the least and the most updates to keep


class Merger:
    def __init__(
        self, spec: ValueSpec, weights: Floats, budget: Budget, batch_filter: BatchFilter
    ) -> None:
        self._spec, self._weights, self._budget, self._filter = spec, weights, budget, batch_filter
        self._size = len(spec.numbers(weights))
        self._rule, self._rounds = MergeRule(self._size), Rounds(len(weights))
        self._total, self._squares = np.zeros((2, self._size), np.float32)
        self.games = self._copies = 0  # of this round so far
        self._errors, self.seconds = (0.0, 0), 0.0  # the most that an actor worked
        self.sent = weights.copy()  # as the nodes have them
        self.answered: set[int] = set()  # the producers whom the next update is to name
        self._learner = secrets.randbits(62)

    def add(self, entry: bytes, published: dict[int, int], report: RoleReport) -> None:
        """A stale change is damped. `published` has the games of each recent version."""
        try:
            message = decode(Change, entry, self._size, 2 + self._spec.has_tags)
            _check(message)
        except SelfplayError as error:
            raise DroppedError(MALFORMED, str(error)) from error
        change = message.header
        self._filter.require_new(change.producer, change.sequence, 1)
        self._rounds.hear(change.producer)
        if change.base not in published:
            raise DroppedError(STALE)
        staleness = list(reversed(published)).index(change.base)
        # The change that ends the budget is cut down to the games that were left.
        games = min(change.games, max(self._budget.games_left - self.games, 0))
        self._add_share(message, games / change.games / (1 + staleness))
        self.games, self._copies = self.games + games, self._copies + change.copies
        self._errors = self._errors[0] + change.error_squares, self._errors[1] + change.updates
        self.seconds = max(self.seconds, change.seconds)
        report.count("changes", "damped" if staleness else "fresh")
        report.count("games", SELFPLAY, games)
        report.count("positions", SELFPLAY, change.positions * games // change.games)
        report.count("lag", "", (self._budget.games - published[change.base]) * games)

    def _add_share(self, message: Message[Change], share: float) -> None:
        indices, rows = message.indices, message.rows
        if self._spec.has_tags:  # a slot goes to the first position to claim it
            tags = self._spec.tags(self._weights)
            claimed = tags[indices]
            kept = ~adopt_tags(claimed, rows[2])
            tags[indices] = claimed
            indices, rows = indices[kept], rows[:, kept]
        np.add.at(self._total, indices, np.float32(share) * rows[0])
        np.add.at(self._squares, indices, np.float32(share**2) * rows[1])

    @property
    def is_due(self) -> bool:
        return self.games >= self._budget.games_left or self._rounds.is_over(self._budget.games)

    def merge(self, report: RoleReport) -> Errors:
        """End the round. Returns the TD errors of its games."""
        games, copies, errors = self.games, self._copies, self._errors
        report.levels |= {"copies": copies, "round_games": games}
        report.count("games_in_rounds", "planned", self._rounds.games(self._budget.games))
        report.count("games_in_rounds", "played", games)
        if copies:
            self._rule.step(self._spec.numbers(self._weights), self._total, self._squares)
        self._budget.count(games, replayed=False)
        self.answered |= self._rounds.heard
        self._rounds.begin_next(games, copies)
        self.games, self._copies, self._errors, self.seconds = 0, 0, (0.0, 0), 0.0
        return errors

    def publish_update(self, channel: Channel, base: int, version: int) -> None:
        header = Update(base=base, version=version, producers=sorted(self.answered))
        keep = min(max(_HISTORY_BYTES // self.sent.nbytes, _HISTORY[0]), _HISTORY[1])
        channel.publish_update(encode(header, self._weights != self.sent, [self._weights]), keep)
        self.sent[:], self.answered = self._weights, set()

    def status(self) -> RoundStatus:
        return RoundStatus(
            learner=self._learner,
            games=min(self._rounds.games(self._budget.games), self._budget.games_left),
            seconds=self._rounds.seconds(self._budget.games),
            sampled=self._rounds.sampled,
        )


def _check(message: Message[Change]) -> None:
    """Raise SelfplayError unless the numbers can be Σd and Σd² of that many copies."""
    total, squares, *tags = message.rows
    if squares.max(initial=0) > MAX_CHANGE**2 or np.abs(total).max(initial=0) > MAX_CHANGE:
        raise SelfplayError("it changes a weight by more than learning can")
    if squares.min(initial=0) < 0:
        raise SelfplayError("it has a negative sum of squares")
    if tags and (tags[0] != np.clip(np.rint(tags[0]), 1, TAG_MASK + 1)).any():
        raise SelfplayError("it has tags that no position has")
