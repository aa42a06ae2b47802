"""The learner's earlier weights: those it starts from, their moving average, and a league."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.machine import allocate_weights
from selfplay_common.config.sections import LEAGUE, Config
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.values.weights import Weights, read_weights

SAMPLES_IN_SPAN = 25
LEAGUE_GROWTH = 1.5  # a member joins each time that the games learned have grown by this factor
_LIVE = "live"


def first_weights(config: Config) -> Floats:
    game = load_game(config.game)
    weights = config.value.initial_weights(game, config.seed)
    if config.learner.start_from:
        start = read_weights(Path(config.learner.start_from))
        ours, theirs = (
            (name, value.model_dump(exclude={"initial", "frozen"}))
            for name, value in ((game.name, config.value), (start.about.game, start.about.value))
        )
        if ours != theirs:
            raise SelfplayError(
                f"learner.start_from: {config.learner.start_from} is for another game or has "
                "other value settings"
            )
        weights[:] = start.vector
    return weights


def live_weights(checkpoint: Weights) -> Floats:
    """The weights that were being learned; a checkpoint's main vector is the one to play with."""
    weights = allocate_weights(len(checkpoint.vector))
    weights[:] = checkpoint.memory.get(_LIVE, checkpoint.vector)
    return weights


class PastWeights:
    def __init__(self, config: Config, weights: Floats, saved: Weights | None) -> None:
        self._weights, self._span = weights, config.average
        self._league_size = config.play.league if config.play.has_league else 0
        self._games = self._averaged_at = saved.about.games if saved else 0
        self.exported = (saved.vector if saved else weights).copy() if self._span else weights
        memory = saved.memory if saved else {}
        names = [f"{LEAGUE}.{number}" for number in range(self._league_size)]
        self.league = [memory[name] for name in names if name in memory]

    def update(self, games: int) -> None:
        """Call after each update, with the games learned by now."""
        span, fresh = self._span * games, games - self._averaged_at
        if span and fresh * SAMPLES_IN_SPAN >= span:
            rate = np.float32(1 - math.exp(-fresh / span))
            # A weight's average begins when it is first changed. That also keeps a table's tags.
            np.copyto(self.exported, self._weights, where=self.exported == 0)
            self.exported += rate * (self._weights - self.exported)
            self._averaged_at = games
        if self._league_size and _generation(games) > _generation(self._games):
            self.league = [*self.league, self._weights.copy()][-self._league_size :]
        self._games = games

    def memory(self) -> Mapping[str, Floats]:
        members = {f"{LEAGUE}.{number}": each for number, each in enumerate(self.league)}
        return members | ({_LIVE: self._weights} if self._span else {})


def _generation(games: int) -> int:
    return int(math.log(games + 1, LEAGUE_GROWTH))
