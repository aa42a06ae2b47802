"""A weighted sum of a game's features. The weights are [output, input], and start at zero."""

from typing import Literal, NamedTuple

import numpy as np

from selfplay.common.arrays import Floats
from selfplay.common.games.interface import Changes, Game, Rules, State
from selfplay.common.intrinsics import unsigned
from selfplay.common.jit import inline
from selfplay.common.values.inputs import FeatureSpec, Inputs, anchor_inputs, changed_inputs
from selfplay.common.values.interface import Sink


class Linear(NamedTuple):
    weights: Floats
    inputs: Inputs
    anchor_sums: Floats  # [output]

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        count = anchor_inputs(rules, self.inputs, state, side)
        for k in range(len(self.anchor_sums)):
            self.anchor_sums[k] = _weigh(self, k, self.inputs.active, count)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        count = changed_inputs(rules, self.inputs, state)
        for k in range(len(sums)):
            sums[k] = self.anchor_sums[k] + _weigh(self, k, self.inputs.changes, count)

    def backward(self, steps: Floats, sink: Sink) -> None:
        _, indices, values = self.inputs.active
        for k in range(len(steps)):
            for i in range(self.inputs.active_count[0]):
                sink.nudge(k * self.inputs.size + indices[i], steps[k] * values[i])


@inline
def _weigh(model: Linear, output: int, changes: Changes, count: int) -> np.float32:
    start, total = output * model.inputs.size, np.float32(0)
    for i in range(count):
        total += model.weights[unsigned(start + changes.indices[i])] * changes.amounts[i]
    return total


class LinearSpec(FeatureSpec):
    kind: Literal["linear"] = "linear"

    def _size(self, game: Game) -> int:
        return self.outputs(game) * len(self.input_names(game))

    def _model(self, game: Game, weights: Floats) -> Linear:
        return Linear(weights, self._inputs(game), np.zeros(self.outputs(game), np.float32))
