"""Playing training games: the agent, with its exploration, against its mix of opponents."""

import time
from collections.abc import Sequence

import numpy as np

from selfplay.actors.opponents import Opponent, OwnWeights
from selfplay.actors.teacher import Teacher
from selfplay.actors.training_search import at_progress, training_player
from selfplay.matches.players.spec import PlayerSpec
from selfplay.search.deepening import AlphaBeta
from selfplay.search.interface import Observer
from selfplay.search.luck import with_luck
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import Exploration, Player
from selfplay.search.selective.root import Selective
from selfplay_common.compiler.array_types import Floats
from selfplay_common.config.schedules import scheduled
from selfplay_common.episodes.arrays import Episodes, games_at_once
from selfplay_common.episodes.batches import SELFPLAY, Batch
from selfplay_common.episodes.search_trace import MAX_TRACE_NODES, NO_TRACE
from selfplay_common.errors import GameError
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.run.pacing import MAX_BATCH
from selfplay_common.run.roles import Job, RoleReport
from selfplay_common.run.stopwatch import Stopwatch
from selfplay_learner.rules import rules, tracing

SLOW_BATCH = 32  # games, where there is a search or an engine, however quick they have been
# While a proposer is alone, one game in so many has its luck found, so that the other can play.
_EARLY_LUCK = 128
_ENOUGH_TO_END = 50  # games, of which at least one should have ended
_MANY_CUT_OFF = 0.1  # of the games


class SelfPlayGames:
    def __init__(self, job: Job, index: int, opponents: Sequence[Opponent], seconds: float) -> None:
        """Slow players play smaller batches, so that each takes about `seconds`."""
        self._config, self._game, self._serial = job.config, job.source.load(), job.serial
        self._index, self._opponents, self._seconds = index, opponents, seconds
        self._teachers = {
            one.name: Teacher(self._game, one)
            for one in opponents
            if isinstance(one, PlayerSpec) and one.is_engine
        }
        self._openings = job.openings
        self._wants_luck, self._with_luck = rules()[job.config.learner.rule].wants_luck, 0
        self._start = Simulator(self._game).initial()
        self._rng: np.random.Generator | None = None
        self._producer = self._played = 0
        self._games_in_time, self._cut_off, self._has_warned = 1, 0, False

    def use(self, weights: Floats, league: Floats) -> None:
        """Play with these vectors, whatever they hold at the time."""

        def ready(opponent: Opponent) -> Player:
            if isinstance(opponent, PlayerSpec):
                return opponent.player(self._game)
            vector = league if opponent.from_league else weights
            value = self._config.value.value(self._game, vector, training=True)
            nodes = NO_TRACE if opponent.from_league else tracing(self._config)
            return training_player(self._config.play, self._game, value, nodes, opponent.depth)

        self._agent = ready(OwnWeights(None, from_league=False))
        # Against itself the agent is one player, so that both sides share what its search keeps.
        self._players = [
            self._agent if one == OwnWeights(None, from_league=False) else ready(one)
            for one in self._opponents
        ]

    def watch(self, observer: Observer) -> None:
        """Show it each position of the games to come."""
        self._agent = self._agent._replace(observer=observer)

    def play(self, most: int, version: int, progress: float, report: RoleReport) -> Batch:
        if self._rng is None:  # seeded by the version too, so that a restart plays new games
            self._rng = np.random.default_rng([self._config.seed, self._index, version])
            self._producer = int(self._rng.integers(1 << 63))
        finds_luck = self._wants_luck and not (
            self._config.proposer_is_alone(progress)
            and self._with_luck * _EARLY_LUCK > self._played
        )
        slow = finds_luck or self._teachers or isinstance(self._agent.search, AlphaBeta | Selective)
        games = min(most, games_at_once(self._game, SLOW_BATCH if slow else MAX_BATCH))
        games = games if self._serial else min(games, self._games_in_time)
        started, stopwatch = time.monotonic(), Stopwatch()
        episodes = self._play(games, progress, self._rng, report)
        if finds_luck:
            episodes = with_luck(self._game, self._at(self._agent, progress).value, episodes)
            self._with_luck += games
        self._games_in_time = 1 + int(games * self._seconds / (time.monotonic() - started))
        self._played += games
        self._check_endings(episodes, report)
        seconds = stopwatch.seconds if self._teachers else stopwatch.cpu_seconds
        return Batch(episodes, SELFPLAY, version, self._producer, self._played - games, seconds)

    def _check_endings(self, episodes: Episodes, report: RoleReport) -> None:
        """A user's game whose `is_over` is always true, or never, has nothing to teach."""
        if not len(episodes.moves) and Simulator(self._game).score(self._start) is not None:
            raise GameError("the game is over before its first move: check `is_over`")
        most = self._game.max_plies
        cut_off = int(np.isnan(episodes.results[np.diff(episodes.offsets) == most]).sum())
        report.count("cut_off_games", "", cut_off)
        self._cut_off += cut_off
        if self._played < _ENOUGH_TO_END:
            return
        if self._cut_off == self._played and not self._config.value.adds_points(self._game):
            report.warn(
                f"no game has ended within max_plies ({most}), so there is no "
                "result to learn from: check `is_over`, or raise max_plies"
            )
        elif self._cut_off > _MANY_CUT_OFF * self._played and not self._has_warned:
            self._has_warned = True
            report.warn(f"many games are cut off at max_plies ({most:,}), and teach no result")

    def _play(
        self, games: int, progress: float, rng: np.random.Generator, report: RoleReport
    ) -> Episodes:
        play = self._config.play
        plies = self._game.max_plies if play.epsilon_plies is None else play.epsilon_plies
        exploration = Exploration(
            epsilon=scheduled(play.epsilon, progress),
            temperature=scheduled(play.temperature, progress),
            noise=scheduled(play.noise, progress),
            epsilon_decay=scheduled(play.epsilon_decay, progress),
            epsilon_plies=plies,
            random_ties=play.ties == "random",
        )
        agent = self._at(self._agent, progress)._replace(exploration=exploration)
        buffers = empty_buffers(
            self._game, self._start, games, rng, MAX_TRACE_NODES[tracing(self._config)]
        )
        buffers.random_plies[:] = rng.integers(play.random_plies + 1, size=games)
        if book := self._openings:
            for g, number in enumerate(rng.integers(book.games, size=games)):
                buffers.write_opening(g, book.between(number, number + 1))
                buffers.explored[g, : buffers.lengths[g]] = True
        shares = np.array(list(play.opponents.values()))
        begin = 0
        counts = rng.multinomial(games, shares / shares.sum()).tolist()
        for who, opponent, count in zip(self._opponents, self._players, counts, strict=True):
            if isinstance(who, OwnWeights):
                opponent = self._at(opponent, progress)._replace(exploration=exploration)
            # Even for no games, so that all compiling is done before the run's clock starts.
            play_games(self._game.rules, agent, opponent, buffers, begin, begin + count)
            if isinstance(who, PlayerSpec) and who.is_engine:
                for g in range(begin, begin + count):
                    self._teachers[who.name].finish((agent, opponent), buffers, g, report)
            begin += count
        return buffers.episodes()

    def _at(self, player: Player, progress: float) -> Player:
        """One that has the run's own weights, as it plays at this point of the budget."""
        if self._config.proposer_leads(progress):
            player = player._replace(value=player.value.proposer())
        return at_progress(self._config.play, player, progress)
