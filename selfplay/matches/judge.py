"""Taking the luck of the dice out of a match's points, so that fewer games decide it."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from selfplay.matches.players.spec import weights_for
from selfplay.matches.statistics.means import student_margin
from selfplay.matches.statistics.scores import LuckFree, Scores
from selfplay.search.luck import with_luck
from selfplay.search.play import GameBuffers
from selfplay_common.compiler.array_types import Doubles
from selfplay_common.episodes.arrays import no_episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game
from selfplay_common.values.head import equity
from selfplay_common.values.interface import LearnedValue

LEAST_GAMES = 4  # two pairs, to have a spread


class Judge:
    def __init__(self, game: Game, path: Path, games: int, threads: int) -> None:
        if not game.defines("outcomes"):
            raise SelfplayError(f"{game.name} has no chance, so there is no luck to judge")
        if games < LEAST_GAMES:
            raise SelfplayError(f"a judge needs a match of at least {LEAST_GAMES} games")
        weights = weights_for(game.name, path)
        if weights.about.value.per_move:
            raise SelfplayError(f"{path}: these weights value moves, and a judge values positions")
        self._game = game
        self._values = [weights.value() for _ in range(threads if game.is_compiled else 1)]
        self._points: list[Doubles] = []
        with_luck(game, self._values[0], no_episodes(game))  # compiled where Ctrl-C is heard

    def watch(self, buffers: GameBuffers) -> None:
        games, threads = len(buffers.results), min(len(self._values), len(buffers.results))
        bounds = [games * k // threads for k in range(threads + 1)]
        with ThreadPoolExecutor(threads) as pool:
            shares = map(buffers.between, bounds, bounds[1:])
            luck = np.concatenate(list(pool.map(self._luck, self._values, shares)))
        self._points.append(Scores.of(self._game, buffers).points - luck)

    def result(self, paired: bool) -> LuckFree:
        """The two games that have the same dice are one sample."""
        points = np.concatenate(self._points)
        samples = points[: len(points) & ~1].reshape(-1, 2).mean(axis=1) if paired else points
        mean, margin = float(samples.mean()), student_margin(samples)
        return LuckFree(ppg=mean, ppg_interval=(mean - margin, mean + margin))

    def _luck(self, value: LearnedValue, buffers: GameBuffers) -> Doubles:
        """The first player's in each game, in points. A given opening's rolls are not luck."""
        episodes = buffers.episodes()
        episodes = episodes._replace(explored=np.zeros_like(episodes.explored))
        zero, *units = np.eye(len(value.outputs) + 1, len(value.outputs), -1, np.float32)
        worths = [equity(value.head, unit) - equity(value.head, zero) for unit in units]
        plies = np.arange(buffers.lengths.max())
        luck = np.zeros((episodes.games, len(plies)))
        luck[plies < buffers.lengths[:, None]] = (
            with_luck(self._game, value, episodes).luck @ worths
        )
        cube = 2.0 ** buffers.doubled[:, : len(plies)].cumsum(axis=1)
        total: Doubles = (luck * cube * (plies >= buffers.random_plies[:, None])).sum(axis=1)
        return total * (1 - 2.0 * buffers.seats) / value.head.scale
