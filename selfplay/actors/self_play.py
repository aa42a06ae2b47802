"""The self-play actor: it plays batches of games with recent weights, and sends them."""

from collections.abc import Sequence

from selfplay.actors.opponents import Opponent
from selfplay.actors.self_play_games import SelfPlayGames
from selfplay_common.channels.interface import LEAGUE, LIVE, Channel, LearnerStatus, Poll
from selfplay_common.episodes.batches import encode
from selfplay_common.machine import allocate_weights
from selfplay_common.run.pacing import Pacing, pacing
from selfplay_common.run.roles import Job, Role

BATCH_SECONDS = 0.5


class SelfPlayActor(Role):
    name = "actor"

    def __init__(
        self, job: Job, channel: Channel, index: int, opponents: Sequence[Opponent]
    ) -> None:
        super().__init__(job, channel)
        self._index = index
        self._weights = allocate_weights(self.config.value.size(self.game))
        self._past, self._league = allocate_weights(self.config.value.size(self.game)), 0
        self._games = SelfPlayGames(job, index, opponents, BATCH_SECONDS)
        self._games.use(self._weights, self._past)
        self._version, self._published_at = -1, 0
        self._unsent: bytes | None = None
        self._polled: Poll | None = None  # that came back with the last batch, and saves a poll

    def step(self) -> bool:
        if self._unsent is None:
            polled, self._polled = self._polled or self.channel.poll(), None
            if (status := polled.status) is None:
                return False
            pace = pacing(self.config.learner.lag, status.published_at, polled.producers)
            if polled.backlog >= pace.concurrency or not self._may_play(status, pace):
                return False
            batch = self._games.play(pace.batch, self._version, status.progress, self.report)
            self._unsent = encode(self.game, batch)
        polled = self.channel.send(self._unsent)  # if this fails, the next step sends it again
        self._unsent = None
        # In a serial run, the learner's turn comes before the next step.
        self._polled = None if self.job.serial else polled
        return True

    def _may_play(self, status: LearnerStatus, pace: Pacing) -> bool:
        if self._index >= pace.publish_every or (status.progress >= 1 and not self.config.endless):
            return False
        if self._version != status.version:
            if (label := self.channel.fetch(LIVE, self._weights)) is None:
                return False
            self._version, self._published_at = label
        if self._league != status.league and self.channel.fetch(LEAGUE, self._past):
            self._league = status.league
        return status.games - self._published_at <= pace.budget // 2
