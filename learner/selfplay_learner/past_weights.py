"""The learner's earlier weights: those it starts from, their moving average, and a league."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import kernel
from selfplay_common.config.schedules import cycle
from selfplay_common.config.sections import LEAGUE, Config
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.interface import Rules
from selfplay_common.machine import allocate_weights
from selfplay_common.values.weights import Weights, read_weights

SAMPLES_IN_SPAN = 25
LEAGUE_GROWTH = 1.5  # a member joins each time that the games learned have grown by this factor
_LIVE, _AVERAGE = "live", "average"


def first_weights(config: Config) -> Floats:
    game = load_game(config.game)
    weights = config.value.initial_weights(game, config.seed)
    if config.learner.start_from:
        start = read_weights(Path(config.learner.start_from))
        ours, theirs = (
            {"game": name} | value.model_dump(exclude={"initial", "frozen", "material"})
            for name, value in ((game.name, config.value), (start.about.game, start.about.value))
        )
        if differing := [key for key in ours if ours[key] != theirs.get(key)]:
            raise SelfplayError(
                f"learner.start_from: {config.learner.start_from} is for another game or has "
                f"other value settings: its `{differing[0]}` differs"
            )
        start.check_fit()
        weights[:] = start.vector
    return weights


def live_weights(checkpoint: Weights) -> Floats:
    """The weights that were being learned; a checkpoint's main vector is the one to play with."""
    weights = allocate_weights(len(checkpoint.vector))
    weights[:] = checkpoint.memory.get(_LIVE, checkpoint.vector)
    return weights


class PastWeights:
    """`exported` is for play: the weights, their average, or either as the last cycle left it."""

    def __init__(
        self, config: Config, weights: Floats, saved: Weights | None, progress: float
    ) -> None:
        self._weights, self._span = weights, config.learner.average
        self._rules = load_game(config.game).rules
        self._league_size = config.play.league if config.play.has_league else 0
        self._games = self._averaged_at = saved.about.games if saved else 0
        memory, vector = (saved.memory, saved.vector) if saved else ({}, weights)
        self._average = memory.get(_AVERAGE, vector).copy() if self._span else weights
        begin, end = cycle(progress) if config.has_cycles else (0, math.inf)
        self._cycle_end: float = end
        self.exported = vector.copy() if begin else self._average
        self.label: dict[str, int] = {}  # of `exported`, while it is from an earlier version
        if saved and begin:
            self.label = saved.for_play().about.model_dump(include={"version", "games"})
        names = [f"{LEAGUE}.{number}" for number in range(self._league_size)]
        self.league = [memory[name] for name in names if name in memory]

    def update(self, version: int, games: int, progress: float) -> None:
        """Call after each update, with the games learned and the budgets spent by now."""
        span, fresh = self._span * games, games - self._averaged_at
        if span and fresh * SAMPLES_IN_SPAN >= span:
            rate = np.float32(1 - math.exp(-fresh / span))
            _add_to_average(self._rules, self._average, self._weights, rate)
            self._averaged_at = games
        if progress >= self._cycle_end:
            self.exported, self._cycle_end = self._average.copy(), cycle(progress)[1]
            self.label = {"version": version, "games": games}
        if self._league_size and _generation(games) > _generation(self._games):
            self.league = [*self.league, self._weights.copy()][-self._league_size :]
        self._games = games

    def memory(self) -> Mapping[str, Floats]:
        members = {f"{LEAGUE}.{number}": each for number, each in enumerate(self.league)}
        others = {_LIVE: self._weights} | ({_AVERAGE: self._average} if self._span else {})
        return members | {name: one for name, one in others.items() if one is not self.exported}


@kernel
def _add_to_average(rules: Rules, average: Floats, weights: Floats, rate: np.float32) -> None:
    """A weight's average begins when it is first changed. That also keeps a table's tags."""
    for index in range(len(average)):
        i = unsigned(index)
        old, new = average[i], weights[i]
        average[i] = new if (old == 0) | (old == new) else old + rate * (new - old)


def _generation(games: int) -> int:
    return int(math.log(games + 1, LEAGUE_GROWTH))
