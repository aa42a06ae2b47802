"""When the learner publishes which weights."""

import math
import time

from selfplay_common.channels.interface import EXPORTED, LEAGUE, LIVE, Channel, LearnerStatus
from selfplay_common.compiler.array_types import Floats
from selfplay_common.run.pacing import FAR_PAST, pacing
from selfplay_common.run.roles import Job
from selfplay_learner.budget import Budget
from selfplay_learner.copies.merger import MAX_STALENESS, Merger
from selfplay_learner.past_weights import PastWeights
from selfplay_learner.rules import tracing

REFRESH_SECONDS = 1.0  # for evaluators, for new nodes, and for a Redis that came back empty
REFRESH_SHARE = 0.02  # of the learner's time, at most
LEAGUE_TURN = 4  # publishes of the live weights, before the league's next member takes over


class Broadcaster:
    def __init__(
        self,
        job: Job,
        channel: Channel,
        weights: Floats,
        past_weights: PastWeights,
        merger: Merger | None,
    ) -> None:
        self._job, self._channel, self._merger = job, channel, merger
        self._weights, self._past_weights = weights, past_weights
        self.published: dict[int, int] = {}  # recent versions, oldest first, and their games
        self._turns = 0
        self._refresh_due = -math.inf
        self._exported = -1

    def broadcast(self, version: int, budget: Budget, *, changed: bool) -> None:
        config, started = self._job.config, time.monotonic()
        refresh = started >= self._refresh_due or (budget.finished and self._exported != version)
        if self._is_due(budget.games, refresh):
            self._publish(version, budget.games)
            changed = True
        elif self._merger and refresh:  # for a node that has joined while no round could end
            self._publish_live()
        if changed or refresh:
            latest = next(reversed(self.published))
            status = LearnerStatus(
                version=latest,
                published_at=self.published[latest],
                league=(self._turns + LEAGUE_TURN - 1) // LEAGUE_TURN,
                games=budget.games,
                replayed=budget.replayed,
                progress=budget.spent,
                round=self._merger.status() if self._merger else None,
            )
            self._channel.acknowledge(status)
        if refresh:
            self._refresh_due = started + REFRESH_SECONDS  # also if the channel is full
            if config.evaluation.actors:
                label = {"version": version, "games": budget.games} | self._past_weights.label
                self._channel.publish(EXPORTED, weights=self._past_weights.exported, **label)
            self._exported = version
            spent = time.monotonic() - started
            self._refresh_due = started + max(REFRESH_SECONDS, min(spent / REFRESH_SHARE, 10))

    def _is_due(self, games: int, refresh: bool) -> bool:
        if not self.published:
            return True
        if self._merger:
            return bool(self._merger.answered)
        config, last = self._job.config, next(reversed(self.published.values()))
        enough = games - last >= pacing(config.learner.lag, last).publish_every
        wanted = config.plays or bool(tracing(config, records=True))
        return wanted and (enough or (refresh and not self._job.serial))

    def _publish_live(self) -> None:
        weights = self._merger.sent if self._merger else self._weights
        self._channel.publish(LIVE, *next(reversed(self.published.items())), weights)

    def _publish(self, version: int, games: int) -> None:
        recent = list(self.published.items())
        if not self._merger:
            horizon = games - FAR_PAST * self._job.config.learner.lag
            recent = [(old, at) for old, at in recent if at >= horizon]
        elif recent:
            self._merger.publish_update(self._channel, recent[-1][0], version)
            recent = recent[-MAX_STALENESS:]
        self.published = dict(recent) | {version: games}
        self._publish_live()
        if league := self._past_weights.league:
            turn, within = divmod(self._turns, LEAGUE_TURN)
            if not within:
                self._channel.publish(LEAGUE, version, games, league[turn % len(league)])
            self._turns += 1
