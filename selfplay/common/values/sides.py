"""A value function for each side to move, made of two of any kind. Side 0's weights come first."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from selfplay.common.arrays import Floats, Words
from selfplay.common.games.interface import Game, Rules, State
from selfplay.common.intrinsics import unsigned
from selfplay.common.values.interface import Sink
from selfplay.common.vectors import padded

if TYPE_CHECKING:
    from selfplay.common.values.spec import ValueSpec


class Shifted(NamedTuple):
    """A Sink for a model whose weights begin at `offset`."""

    sink: Sink
    offset: int

    def nudge(self, index: int, amount: float) -> None:
        self.sink.nudge(self.offset + index, amount)

    def nudge_row(self, start: int, row: Floats, factor: float) -> None:
        self.sink.nudge_row(self.offset + start, row, factor)


class Pair(NamedTuple):
    weights: Floats
    models: tuple[Any, Any]
    side: Words  # [1]: whose model was anchored last; the other's anchor may be out of date

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        self.side[0] = side
        self.models[unsigned(side)].anchor(rules, state, side)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        side = rules.to_move(state)
        if side != self.side[0]:
            self.anchor(rules, state, side)
        self.models[unsigned(side)].forward(rules, state, sums)

    def backward(self, steps: Floats, sink: Sink) -> None:
        side = self.side[0]
        self.models[unsigned(side)].backward(steps, Shifted(sink, side * (len(self.weights) // 2)))


@dataclass(frozen=True)
class BothSides:
    """The methods of ValueSpec that describe the weights, for two functions like `one`."""

    one: "ValueSpec"

    def size(self, game: Game) -> int:
        return 2 * self.one.size(game)

    def model(self, game: Game, weights: Floats) -> Pair:
        first, second = (self.one.model(game, half) for half in np.split(weights, 2))
        return Pair(weights, (first, second), np.full(1, -1))

    def initial_weights(self, game: Game, seed: int) -> Floats:
        weights = padded((self.size(game),), np.float32)[: self.size(game)]
        weights.reshape(2, -1)[:] = self.one.initial_weights(game, seed)
        return weights

    def check_room(self, weights: Floats) -> None:
        for half in np.split(weights, 2):
            self.one.check_room(half)
