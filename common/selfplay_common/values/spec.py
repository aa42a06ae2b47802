"""The settings of every kind of value function. With the game, they fix the weights' layout."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from selfplay_common.compiler.array_types import Floats
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game
from selfplay_common.machine import allocate_weights
from selfplay_common.needs import Choice, Need, conflicts, game_choice
from selfplay_common.settings import Settings
from selfplay_common.values.head import LINEAR, PROBABILITIES, TANH, WIN_AND_LOSS, Head
from selfplay_common.values.inputs.rows import (
    Columns,
    bound_columns,
    points_column,
    side_column,
    win_column,
)
from selfplay_common.values.inputs.wins import ToldWins, tried_moves
from selfplay_common.values.interface import LearnedValue
from selfplay_common.values.wrappers import Pair, PlayerPair, WithPoints

MAX_WEIGHTS = 100_000_000  # 400 MB, which a Redis value can hold
_HEADS = {
    "linear": LINEAR,
    "tanh": TANH,
    "probabilities": PROBABILITIES,
    "sigmoid": PROBABILITIES,
    "win_and_loss": WIN_AND_LOSS,
}


class ValueSpec(Settings):
    output: Literal["linear", "tanh", "probabilities", "sigmoid", "win_and_loss"] = "linear"
    """How the sum becomes a value. The last three have an output for each kind of result."""
    reward: Literal["win", "score"] = "win"
    """What is predicted: +1, 0 or −1, or the final score."""
    reward_scale: PositiveFloat = 1.0
    """With a `linear` or `tanh` output, the reward is divided by this."""
    clip_reward: bool = False
    """With a `tanh` output, a margin above `reward_scale` counts as that margin."""
    sides: Annotated[int, Field(ge=1, le=2)] = 1
    """1: one function sees every position from the mover's side. 2: each side has its own."""
    per_player: bool = False
    """With 2 sides: a side uses its own function throughout its search, whoever is to move."""
    per_move: bool = False
    """For Q-learning with a table: an entry for each move of a position, not for each position."""
    symmetric: bool = False
    """A table or an n-tuple network gives a position's mirror images and rotations its value."""
    win_in_one: bool = False
    """The function is told whether the mover can win with its next move."""

    def size(self, game: Game) -> int:
        """The number of weights. Raises SelfplayError if these settings do not suit the game."""
        return self.sides * self._size(game)

    def model(self, game: Game, weights: Floats, *, training: bool = False) -> Any:
        """A Model that reads and changes `weights` in place. For `training`, it may round more."""
        models = tuple(self._model(game, part) for part in np.split(weights, self.sides))
        models = tuple(map(self._for_training, models)) if training else models
        model = Pair(weights, models, np.full(1, -1)) if self.sides == 2 else models[0]
        if self.per_player:
            model = PlayerPair(weights, models, np.zeros(1, np.int64))
        return (
            WithPoints(weights, model, 1 / self.reward_scale) if self.adds_points(game) else model
        )

    def adds_points(self, game: Game) -> bool:
        """Whether the weights predict only the points that are still to come."""
        return game.defines("points_so_far") and (self.reward, self.output) == ("score", "linear")

    def initial_weights(self, game: Game, seed: int) -> Floats:
        weights = allocate_weights(self.size(game))
        weights.reshape(self.sides, -1)[:] = self._initial_weights(game, seed)
        return weights

    has_tags: ClassVar[bool] = False

    def numbers(self, weights: Floats) -> Floats:
        """A view of the weights that are learned, and so can be added and averaged."""
        return weights[1::2] if self.has_tags else weights

    def tags(self, weights: Floats) -> Floats:
        """A view of the others: in a table, each says which position has the number beside it."""
        return weights[::2] if self.has_tags else weights[:0]

    def check_room(self, weights: Floats) -> None:
        """Raise SelfplayError if the weights can learn no more."""
        for part in np.split(weights, self.sides):
            self._check_room(part)

    def layout(self, game: Game) -> dict[str, Any]:
        """What a program without this package must know to use one side's weights."""
        return {}

    def for_layout(self, game: Game, weights: Floats) -> Floats:
        """The weights to store: they give the same values, here and to a reader of `layout`."""
        if not self.symmetric or self.has_tags:
            return weights
        halves = weights.reshape(self.sides, -1).copy()
        for half in halves:
            self._copy_to_mirror_images(game, half)
        return halves.ravel()

    def columns(self, game: Game) -> dict[str, Columns]:
        """All that an unfinished state's value depends on, in the order of `Agent.inputs`."""
        columns = self.position_columns(game)
        if self.sides == 2:
            columns["side"] = side_column(game)
        if self.win_in_one:
            finder = tried_moves(game) if self.tries_moves(game) else ToldWins()
            columns["win"] = win_column(game, finder)
        if self.adds_points(game):
            columns["points"] = points_column(game)
        if game.defines("final_score_bounds"):
            columns["bounds"] = bound_columns(game)
        return columns

    # Each kind answers the same questions for one side's function.

    @abstractmethod
    def position_columns(self, game: Game) -> dict[str, Columns]: ...

    @abstractmethod
    def _size(self, game: Game) -> int: ...

    @abstractmethod
    def _model(self, game: Game, weights: Floats) -> Any: ...

    def _initial_weights(self, game: Game, seed: int) -> Floats:
        return np.zeros(self._size(game), np.float32)

    def _check_room(self, weights: Floats) -> None: ...

    def _copy_to_mirror_images(self, game: Game, weights: Floats) -> None:
        """The layout has no canonical indices, so their weights are copied to the others."""

    def _for_training(self, model: Any) -> Any:
        return model

    @property
    def has_probabilities(self) -> bool:
        return _HEADS[self.output] == PROBABILITIES

    def outputs(self, game: Game) -> int:
        if self.output == "win_and_loss":
            return 2
        return 2 * self._cap(game) - 1 if self.has_probabilities else 1

    def choices(self, game: Game) -> Iterator[Choice]:
        """Each kind adds its own."""
        if self.output != "linear":
            yield Choice("value.output", lacks=[Need.LINEAR])
        if self.output != "tanh":
            yield Choice("value.output", ignores=["value.clip_reward"])
        if self.output not in ("linear", "tanh"):
            yield Choice("value.output", ignores=["value.reward_scale"])
        if self.outputs(game) > 1:
            yield Choice("value.output", [Need.TWO_PLAYERS], [Need.ONE_OUTPUT])
        if self.output == "win_and_loss":
            yield Choice("value.output", [Need.ONLY_WINS])
        if self._cap(game) < game.max_score:
            yield Choice("value.reward", [Need.TWO_PLAYERS])
        if self._cap(game) > 1 or (self.reward == "score" and self.tries_moves(game)):
            yield Choice("value.reward", lacks=[Need.ONLY_WINS])
        if self.adds_points(game):
            yield Choice("game", lacks=[Need.DISCOUNTING])
        if self.sides == 2:
            yield Choice("value.sides", [Need.TWO_PLAYERS], [Need.ONE_SIDE])
        else:
            yield Choice("value.sides", lacks=[Need.TWO_SIDES])
        if self.per_player:
            yield Choice("value.per_player", [Need.TWO_SIDES, Need.NO_CHANCE], [Need.ONE_VALUE])
        if self.per_move:
            yield Choice("value.per_move", [Need.TABLE], [Need.STATE_VALUES])
        else:
            yield Choice("value.per_move", lacks=[Need.MOVE_VALUES])
        if self.symmetric:
            yield Choice("value.symmetric", [Need.SYMMETRIES, Need.BOARD])
        if self.tries_moves(game):
            yield Choice("value.win_in_one", [Need.TWO_PLAYERS, Need.ONLY_WINS, Need.STATE_VALUES])

    def tries_moves(self, game: Game) -> bool:
        """To find a win in one, which then overrules the weights."""
        return self.win_in_one

    def check(self, game: Game) -> None:
        """Raise SelfplayError unless these settings suit the game and one another."""
        for conflict in conflicts([game_choice(game), *self.choices(game)]):
            settings = {"game": game.name, "value": self.model_dump(mode="json")}
            raise SelfplayError(conflict.words(settings))
        if self._clips and self._cap(game) < self.reward_scale:
            raise SelfplayError(
                f"with value.clip_reward, set value.reward_scale to {self._cap(game)} or less"
            )
        if self.output == "tanh" and not self._clips and self._cap(game) > self.reward_scale:
            raise SelfplayError(
                f"tanh cannot reach a reward over 1: set value.reward_scale to {self._cap(game)}, "
                "or value.clip_reward = true"
            )
        if (size := self.size(game)) > MAX_WEIGHTS:
            raise SelfplayError(
                f"the value function has {size:,} weights; the limit is {MAX_WEIGHTS:,}"
            )

    def value(self, game: Game, weights: Floats, *, training: bool = False) -> LearnedValue:
        outputs = np.zeros(self.outputs(game), np.float32)
        value = LearnedValue(
            self.model(game, weights, training=training), self._head(game), outputs
        )
        return value._replace(wins=tried_moves(game)) if self.tries_moves(game) else value

    def _head(self, game: Game) -> Head:
        cap = float(self.reward_scale if self._clips else self._cap(game))
        squared_error = self.output in ("sigmoid", "win_and_loss")
        return Head(
            _HEADS[self.output], cap, 1 / self.reward_scale, squared_error, self.reward == "win"
        )

    def _cap(self, game: Game) -> int:
        return game.max_score if self.reward == "score" else 1

    @property
    def _clips(self) -> bool:
        return self.clip_reward and self.output == "tanh"
