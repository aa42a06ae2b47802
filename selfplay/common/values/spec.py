"""The settings of every kind of value function. With the game, they fix the weights' layout."""

from abc import abstractmethod
from typing import Any, Literal

import numpy as np
from pydantic import PositiveFloat

from selfplay.common.arrays import Floats
from selfplay.common.errors import SelfplayError
from selfplay.common.games.interface import Game
from selfplay.common.settings import Settings
from selfplay.common.values.head import LINEAR, PROBABILITIES, TANH, Head
from selfplay.common.values.interface import Learned

MAX_WEIGHTS = 100_000_000  # 400 MB, which a Redis value can hold
_HEADS = {"linear": LINEAR, "tanh": TANH, "probabilities": PROBABILITIES}


class ValueSpec(Settings):
    output: Literal["linear", "tanh", "probabilities"] = "linear"
    """How the sum becomes a value. `probabilities` has an output for each size of win and loss."""
    reward: Literal["win", "score"] = "win"
    """What is predicted: +1, 0 or −1, or the final score."""
    reward_scale: PositiveFloat = 1.0
    """The reward is divided by this."""

    @abstractmethod
    def size(self, game: Game) -> int:
        """The number of weights. Raises SelfplayError if these settings do not suit the game."""

    @abstractmethod
    def model(self, game: Game, weights: Floats) -> Any:
        """A Model that reads and changes `weights` in place."""

    def initial_weights(self, game: Game, seed: int) -> Floats:
        return np.zeros(self.size(game), np.float32)

    def check_room(self, weights: Floats) -> None:
        """Raise SelfplayError if the weights can learn no more."""

    def outputs(self, game: Game) -> int:
        return 2 * self._cap(game) - 1 if self.output == "probabilities" else 1

    def check(self, game: Game) -> None:
        if self.output == "tanh" and self._cap(game) > self.reward_scale:
            raise SelfplayError(
                f"tanh cannot reach a reward over 1: set value.reward_scale to {self._cap(game)}"
            )
        if (size := self.size(game)) > MAX_WEIGHTS:
            raise SelfplayError(
                f"the value function has {size:,} weights; the limit is {MAX_WEIGHTS:,}"
            )

    def value(self, game: Game, weights: Floats) -> Learned:
        head = Head(_HEADS[self.output], float(self._cap(game)), 1 / self.reward_scale)
        return Learned(self.model(game, weights), head, np.zeros(self.outputs(game), np.float32))

    def _cap(self, game: Game) -> int:
        return game.max_score if self.reward == "score" else 1

    def _require_one_output(self, game: Game, kind: str) -> None:
        if self.outputs(game) > 1:
            raise SelfplayError(f"{kind} has one output, too few for the probability of each score")
