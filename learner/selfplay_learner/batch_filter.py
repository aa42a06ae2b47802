"""Which batches from the stream are learned: those that are sound, fresh and new."""

from dataclasses import replace

from selfplay_common.episodes.batches import RECORDS, Batch, decode
from selfplay_common.episodes.validation import PROBLEMS, validate_episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game
from selfplay_common.run.pacing import FAR_PAST, pacing
from selfplay_learner.budget import Budget

MALFORMED, STALE, DUPLICATE, OUT_OF_ORDER = REASONS = (
    "malformed",
    "stale",
    "duplicate",
    "out_of_order",
)
_MOST_PRODUCERS = 16_384


class DroppedError(Exception):
    def __init__(self, reason: str, detail: str = "") -> None:
        self.reason, self.detail = reason, detail


class BatchFilter:
    def __init__(self, game: Game, lag: int) -> None:
        self._game, self._lag = game, lag
        self._next: dict[int, int] = {}  # producer: the sequence number that is due

    def admit(self, batch: Batch, budget: Budget, published: dict[int, int]) -> tuple[Batch, int]:
        """The games to learn and their lag. `published` has the games of each recent version."""
        if batch.source == RECORDS:
            return _next_records(batch, budget.replayed), 0

        self.require_new(batch.producer, batch.sequence, batch.episodes.games)
        if batch.version not in published:
            raise DroppedError(STALE)
        lag = budget.games - published[batch.version]
        if lag > FAR_PAST * pacing(self._lag, budget.games).budget:
            raise DroppedError(STALE)
        return batch, lag

    def decode(self, entry: bytes) -> Batch:
        try:
            batch = decode(self._game, entry)
        except SelfplayError as error:
            raise DroppedError(MALFORMED, str(error)) from error
        if problem := validate_episodes(self._game, batch.episodes, thorough=False).max():
            raise DroppedError(MALFORMED, PROBLEMS[problem])
        return batch

    def require_new(self, producer: int, sequence: int, count: int) -> None:
        if sequence < self._next.get(producer, 0):
            raise DroppedError(DUPLICATE)
        self._next.pop(producer, None)  # so that the longest silent comes first
        self._next[producer] = sequence + count
        if len(self._next) > _MOST_PRODUCERS:
            del self._next[next(iter(self._next))]


def _next_records(batch: Batch, replayed: int) -> Batch:
    """Records are learned strictly in order, so one number says which have been."""
    known = replayed - batch.sequence
    if known < 0:
        raise DroppedError(OUT_OF_ORDER)
    if known >= batch.episodes.games:
        raise DroppedError(DUPLICATE)
    episodes = batch.episodes.between(known, batch.episodes.games)
    return replace(batch, episodes=episodes, sequence=replayed)
