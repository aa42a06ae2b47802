"""Broadcasting to nodes that hold the weights already: after each round, only what has changed."""

import secrets
from contextlib import suppress

from selfplay_common.channels.changes import Update, encode
from selfplay_common.channels.interface import LIVE, Channel, RoundStatus
from selfplay_common.compiler.array_types import Floats
from selfplay_common.run.roles import Job
from selfplay_learner.broadcast import Broadcaster
from selfplay_learner.budget import Budget
from selfplay_learner.copies.rounds import Rounds
from selfplay_learner.past_weights import PastWeights

MAX_STALENESS = 3  # rounds; an older change is dropped
_HISTORY_BYTES = 64 << 20  # of updates, by which a node catches up after fetching whole weights
_HISTORY = 2, 64  # the least and the most updates to keep


class UpdateBroadcaster(Broadcaster):
    def __init__(
        self, job: Job, channel: Channel, weights: Floats, past_weights: PastWeights, rounds: Rounds
    ) -> None:
        super().__init__(job, channel, weights, past_weights)
        self._rounds, self._sent = rounds, weights.copy()
        self._history = min(max(_HISTORY_BYTES // weights.nbytes, _HISTORY[0]), _HISTORY[1])
        self._learner = secrets.randbits(62)
        self.answered: set[int] = set()  # the producers whom the next update is to name

    def staleness(self, base: int) -> int | None:
        """The rounds that have ended since that version; None if there were too many."""
        with suppress(ValueError):
            return list(reversed(self.published)).index(base)
        return None

    def publish_whole(self) -> None:
        self._channel.publish(LIVE, *next(reversed(self.published.items())), self._sent)

    def _is_due(self, games: int, refresh: bool) -> bool:
        return bool(self.answered) or not self.published

    def _publish_live(self, version: int, games: int) -> None:
        if self.published:
            base, producers = next(reversed(self.published)), sorted(self.answered)
            header = Update(base=base, version=version, producers=producers)
            update = encode(header, self._weights != self._sent, [self._weights])
            self._channel.publish_update(update, self._history)
            self._sent[:] = self._weights
        else:
            self._channel.publish(LIVE, version, games, self._sent)
        self.published = dict([*self.published.items()][-MAX_STALENESS:]) | {version: games}
        self.answered = set()

    def _round(self, budget: Budget) -> RoundStatus:
        games = min(self._rounds.games(budget.games), budget.games_left)
        seconds = self._rounds.seconds(budget.games)
        return RoundStatus(learner=self._learner, games=games, seconds=seconds)
