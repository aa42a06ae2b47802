"""The self-play actor: it plays batches of games with recent weights, and sends them."""

import time
from collections.abc import Sequence

import numpy as np

from selfplay.actors.opponents import Kin, Opponent
from selfplay.actors.teacher import Teacher
from selfplay.matches.players.spec import Contestant
from selfplay.search.deepening import AlphaBeta
from selfplay.search.play import blank_sheets, play_games
from selfplay.search.player import Exploration, Limits, Player, make_player
from selfplay_common.channels.interface import LEAGUE, LIVE, Bulletin, Channel, News
from selfplay_common.compiler.machine import room_for_weights
from selfplay_common.config.schedules import scheduled
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.batches import SELFPLAY, Batch, encode
from selfplay_common.episodes.search_trace import MOST_NOTES, NO_NOTES
from selfplay_common.games.tools.simulator import Referee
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
        self._weights = room_for_weights(self.config.value.size(self.game))
        self._agent = self._ready(Kin(self.config.play.depth, from_league=False))
        self._past, self._league = room_for_weights(self.config.value.size(self.game)), 0
        self._opponents = [(one, self._ready(one)) for one in opponents]
        self._teachers = {
            one.name: Teacher(self.game, one)
            for one in opponents
            if isinstance(one, Contestant) and one.is_engine
        }
        slow = self._teachers or isinstance(self._agent.search, AlphaBeta)
        self._most_games = SLOW_BATCH if slow else MAX_BATCH
        self._start = Referee(self.game).initial()
        self._version, self._published_at = -1, 0
        self._rng: np.random.Generator | None = None
        self._producer = self._sent = 0
        self._unsent: bytes | None = None
        self._news: News | None = None  # that came back with the last batch, and saves a poll
        self._affordable = 1  # games in BATCH_SECONDS

    def _ready(self, opponent: Opponent) -> Player:
        if isinstance(opponent, Contestant):
            return opponent.player(self.game)
        weights = self._past if opponent.from_league else self._weights
        return make_player(
            self.game,
            self.config.value.value(self.game, weights),
            opponent.depth,
            limits=Limits(endgame=self.config.play.endgame),
            noting=NO_NOTES if opponent.from_league else self.config.learner.noting,
        )

    def step(self) -> bool:
        if self._unsent is None:
            news, self._news = self._news or self.channel.poll(), None
            if (bulletin := news.bulletin) is None:
                return False
            pace = pacing(self.config.learner.lag, bulletin.published_at, news.producers)
            if news.backlog >= pace.seats or not self._may_play(bulletin, pace):
                return False
            self._unsent = self._play_batch(bulletin, min(pace.batch, self._most_games))
        news = self.channel.send(self._unsent)  # if this fails, the next step sends the same batch
        self._unsent = None
        self._news = None if self.job.serial else news  # there, the learner's turn comes between
        return True

    def _may_play(self, bulletin: Bulletin, pace: Pacing) -> bool:
        if self._index >= pace.publish_every or (
            bulletin.progress >= 1 and not self.config.endless
        ):
            return False
        if self._version != bulletin.version:
            if (label := self.channel.fetch(LIVE, self._weights)) is None:
                return False
            self._version, self._published_at = label
        if self._league != bulletin.league and self.channel.fetch(LEAGUE, self._past):
            self._league = bulletin.league
        return bulletin.games - self._published_at <= pace.budget // 2

    def _play_batch(self, bulletin: Bulletin, games: int) -> bytes:
        if self._rng is None:  # seeded by the version too, so that a restart plays new games
            self._rng = np.random.default_rng([self.config.seed, self._index, self._version])
            self._producer = int(self._rng.integers(1 << 63))
        games = games if self.job.serial else min(games, self._affordable)
        started = time.monotonic()
        episodes = self._play(games, bulletin.progress, self._rng)
        self._affordable = 1 + int(games * BATCH_SECONDS / (time.monotonic() - started))
        batch = Batch(episodes, SELFPLAY, self._version, self._producer, self._sent)
        self._sent += games
        return encode(self.game, batch)

    def _play(self, games: int, progress: float, rng: np.random.Generator) -> Episodes:
        play = self.config.play
        schedules = play.epsilon, play.temperature, play.noise
        exploration = Exploration(*(scheduled(schedule, progress) for schedule in schedules))
        agent = self._agent._replace(exploration=exploration)
        sheets = blank_sheets(
            self.game, self._start, games, rng, MOST_NOTES[self.config.learner.noting]
        )
        sheets.random_plies[:] = rng.integers(play.random_plies + 1, size=games)
        shares = np.array(list(play.opponents.values()))
        begin = 0
        counts = rng.multinomial(games, shares / shares.sum()).tolist()
        for (who, opponent), count in zip(self._opponents, counts, strict=True):
            if isinstance(who, Kin):
                opponent = opponent._replace(exploration=exploration)
            # Even for no games, so that all compiling is done before the run's clock starts.
            play_games(self.game.rules, agent, opponent, sheets, begin, begin + count)
            if isinstance(who, Contestant) and who.is_engine:
                for g in range(begin, begin + count):
                    self._teachers[who.name].finish((agent, opponent), sheets, g, self.report)
            begin += count
        return sheets.episodes()
