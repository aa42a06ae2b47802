"""The self-play actor: it plays batches of games with recent weights, and sends them."""

import time
from collections.abc import Sequence

import numpy as np

from selfplay.actors.opponents import Opponent, OwnWeights
from selfplay.actors.teacher import Teacher
from selfplay.matches.players.spec import PlayerSpec
from selfplay.search.deepening import AlphaBeta
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import Exploration, Limits, Player, make_player
from selfplay_common.channels.interface import LEAGUE, LIVE, Channel, LearnerStatus, Poll
from selfplay_common.compiler.machine import allocate_weights
from selfplay_common.config.schedules import scheduled
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.batches import SELFPLAY, Batch, encode
from selfplay_common.episodes.search_trace import MAX_TRACE_NODES, NO_TRACE
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.run.pacing import MAX_BATCH, Pacing, pacing
from selfplay_common.run.roles import Job, Role

BATCH_SECONDS = 0.5  # slow players send smaller batches
SLOW_BATCH = 32  # games, where there is a search or an engine, however quick they have been


class SelfPlayActor(Role):
    name = "actor"

    def __init__(
        self, job: Job, channel: Channel, index: int, opponents: Sequence[Opponent]
    ) -> None:
        super().__init__(job, channel)
        self._index = index
        self._weights = allocate_weights(self.config.value.size(self.game))
        self._agent = self._ready(OwnWeights(self.config.play.depth, from_league=False))
        self._past, self._league = allocate_weights(self.config.value.size(self.game)), 0
        self._opponents = [(one, self._ready(one)) for one in opponents]
        self._teachers = {
            one.name: Teacher(self.game, one)
            for one in opponents
            if isinstance(one, PlayerSpec) and one.is_engine
        }
        slow = self._teachers or isinstance(self._agent.search, AlphaBeta)
        self._most_games = SLOW_BATCH if slow else MAX_BATCH
        self._start = Simulator(self.game).initial()
        self._version, self._published_at = -1, 0
        self._rng: np.random.Generator | None = None
        self._producer = self._sent = 0
        self._unsent: bytes | None = None
        self._polled: Poll | None = None  # that came back with the last batch, and saves a poll
        self._games_in_time = 1  # games in BATCH_SECONDS

    def _ready(self, opponent: Opponent) -> Player:
        if isinstance(opponent, PlayerSpec):
            return opponent.player(self.game)
        weights = self._past if opponent.from_league else self._weights
        return make_player(
            self.game,
            self.config.value.value(self.game, weights),
            opponent.depth,
            limits=Limits(endgame=self.config.play.endgame),
            tracing=NO_TRACE if opponent.from_league else self.config.learner.tracing,
        )

    def step(self) -> bool:
        if self._unsent is None:
            polled, self._polled = self._polled or self.channel.poll(), None
            if (status := polled.status) is None:
                return False
            pace = pacing(self.config.learner.lag, status.published_at, polled.producers)
            if polled.backlog >= pace.concurrency or not self._may_play(status, pace):
                return False
            self._unsent = self._play_batch(status, min(pace.batch, self._most_games))
        polled = self.channel.send(
            self._unsent
        )  # if this fails, the next step sends the same batch
        self._unsent = None
        self._polled = (
            None if self.job.serial else polled
        )  # there, the learner's turn comes between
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

    def _play_batch(self, status: LearnerStatus, games: int) -> bytes:
        if self._rng is None:  # seeded by the version too, so that a restart plays new games
            self._rng = np.random.default_rng([self.config.seed, self._index, self._version])
            self._producer = int(self._rng.integers(1 << 63))
        games = games if self.job.serial else min(games, self._games_in_time)
        started = time.monotonic()
        episodes = self._play(games, status.progress, self._rng)
        self._games_in_time = 1 + int(games * BATCH_SECONDS / (time.monotonic() - started))
        batch = Batch(episodes, SELFPLAY, self._version, self._producer, self._sent)
        self._sent += games
        return encode(self.game, batch)

    def _play(self, games: int, progress: float, rng: np.random.Generator) -> Episodes:
        play = self.config.play
        schedules = play.epsilon, play.temperature, play.noise
        exploration = Exploration(*(scheduled(schedule, progress) for schedule in schedules))
        agent = self._agent._replace(exploration=exploration)
        buffers = empty_buffers(
            self.game, self._start, games, rng, MAX_TRACE_NODES[self.config.learner.tracing]
        )
        buffers.random_plies[:] = rng.integers(play.random_plies + 1, size=games)
        shares = np.array(list(play.opponents.values()))
        begin = 0
        counts = rng.multinomial(games, shares / shares.sum()).tolist()
        for (who, opponent), count in zip(self._opponents, counts, strict=True):
            if isinstance(who, OwnWeights):
                opponent = opponent._replace(exploration=exploration)
            # Even for no games, so that all compiling is done before the run's clock starts.
            play_games(self.game.rules, agent, opponent, buffers, begin, begin + count)
            if isinstance(who, PlayerSpec) and who.is_engine:
                for g in range(begin, begin + count):
                    self._teachers[who.name].finish((agent, opponent), buffers, g, self.report)
            begin += count
        return buffers.episodes()
