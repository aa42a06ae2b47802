"""A multilayer perceptron on a game's features.

The first layer's weights have a row for each input, so a state costs one row for each input in
which it differs from the anchor. Each later layer has a row for each of its own units, and then its
biases. Rows are padded to whole vectors with units that are always 0.
"""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat, field_validator

from selfplay.common.arrays import Floats, Words
from selfplay.common.games.interface import Game, Rules, State
from selfplay.common.intrinsics import unsigned
from selfplay.common.jit import inline
from selfplay.common.values.inputs import FeatureSpec, Inputs, anchor_inputs, changed_inputs
from selfplay.common.values.interface import Sink
from selfplay.common.vectors import add_rows, add_scaled, padded, squash, transform, whole_vectors

ZERO, ONE = np.float32(0), np.float32(1)
_RARER = -2.0  # the initial bias for each point by which a result is larger than a plain one
_Units = Annotated[int, Field(ge=1, le=65536)]


class MLP(NamedTuple):
    weights: Floats
    inputs: Inputs
    layers: Words  # [layer]: its units, their padded number, and where its weights and biases begin
    sigmoid: bool
    output_step: np.float32
    zeros: Floats  # [unit]
    anchor_sums: Floats  # [unit] of the first layer
    units: Floats  # [layer, unit]: of the state last evaluated
    errors: Floats  # [layer, unit]: the gradient with respect to the units' sums

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        count = anchor_inputs(rules, self.inputs, state, side)
        _, indices, values = self.inputs.active
        add_rows(self.anchor_sums, self.zeros, self.weights, indices, values, count, -math.inf)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        count = changed_inputs(rules, self.inputs, state)
        _, indices, amounts = self.inputs.changes
        below = self.units[0][: len(self.anchor_sums)]
        floor = -math.inf if self.sigmoid else 0.0  # a ReLU costs nothing as the sum is stored
        add_rows(below, self.anchor_sums, self.weights, indices, amounts, count, floor)
        for layer in range(1, len(self.layers)):
            if self.sigmoid:
                squash(below[: self.layers[layer - 1, 0]])
            size, start, _ = _layer(self, layer)
            last = layer == len(self.units)
            above = sums if last else self.units[layer][: self.layers[layer, 1]]
            transform(below, self.weights, start, size, -math.inf if last else floor, above)
            below = above

    def backward(self, steps: Floats, sink: Sink) -> None:
        above, rate = steps, self.output_step
        for layer in range(len(self.layers) - 1, 0, -1):
            size, start, biases = _layer(self, layer)
            width = self.layers[layer - 1, 1]
            units, errors = self.units[layer - 1][:width], self.errors[layer - 1][:width]
            for k in range(size):
                first = start + k * width
                row = self.weights[first : first + width]
                add_scaled(errors, errors if k else self.zeros, row, above[k])
                sink.nudge_row(first, units, rate * above[k])
                sink.nudge(biases + k, rate * above[k])
            _apply_slopes(errors, units, self.sigmoid)
            above, rate = errors, ONE
        _, indices, values = self.inputs.active
        for i in range(self.inputs.active_count[0]):
            sink.nudge_row(indices[i] * len(above), above, values[i])


@inline
def _layer(net: MLP, layer: int) -> tuple[int, int, int]:
    return net.layers[layer, 0], net.layers[layer, 2], net.layers[layer, 3]


@inline
def _apply_slopes(errors: Floats, units: Floats, sigmoid: bool) -> None:
    for i in range(len(units)):
        unit = units[unsigned(i)]
        errors[unsigned(i)] *= unit * (ONE - unit) if sigmoid else np.float32(unit > ZERO)


class MLPSpec(FeatureSpec):
    kind: Literal["mlp"] = "mlp"
    hidden: Annotated[tuple[_Units, ...], Field(min_length=1, max_length=16)] = (64,)
    """The number of units in each hidden layer."""
    activation: Literal["relu", "sigmoid"] = "relu"
    """Of the hidden units."""
    output_step: PositiveFloat = 1.0
    """The output layer's step size, as a share of the other layers'."""
    initial_spread: tuple[PositiveFloat, PositiveFloat] = (0.1, 0.1)
    """The standard deviation of the initial weights: in the first layer, and in the later ones."""

    @field_validator("hidden", mode="before")
    @classmethod
    def _one_number_is_one_layer(cls, hidden: object) -> object:
        return [hidden] if isinstance(hidden, int) else hidden

    def layout(self, game: Game) -> dict[str, Any]:
        keys = "units", "width", "start", "biases"
        layers = [dict(zip(keys, layer, strict=True)) for layer in self._layers(game).tolist()]
        return super().layout(game) | {"layers": layers}

    def _size(self, game: Game) -> int:
        _, width, _, biases = self._layers(game)[-1]
        return int(biases + width)

    def _initial_weights(self, game: Game, seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        weights = padded((self._size(game),), np.float32)
        layers = self._layers(game)
        size, width, _, biases = layers[0]
        rows = weights[:biases].reshape(-1, width)[:, :size]
        rows[:] = rng.normal(0, self.initial_spread[0], rows.shape)
        for (size, width, _, _), (_, _, start, biases) in pairwise(layers):
            rows = weights[start:biases].reshape(-1, width)[:, :size]
            rows[:] = rng.normal(0, self.initial_spread[1], rows.shape)
        levels = self.outputs(game) // 2
        weights[biases + 1 : biases + 1 + 2 * levels] = np.tile(
            _RARER * np.arange(1, levels + 1), 2
        )
        return weights

    def _model(self, game: Game, weights: Floats) -> MLP:
        shape = (len(self.hidden), max(self.hidden))
        return MLP(
            weights=weights,
            inputs=self._inputs(game),
            layers=self._layers(game),
            sigmoid=self.activation == "sigmoid",
            output_step=np.float32(self.output_step),
            zeros=padded(shape[1:], np.float32),
            anchor_sums=padded((self.hidden[0],), np.float32),
            units=padded(shape, np.float32),
            errors=padded(shape, np.float32),
        )

    def _layers(self, game: Game) -> Words:
        width = whole_vectors(self.hidden[0])
        layers = [(self.hidden[0], width, 0, (len(self.input_names(game)) - 1) * width)]
        for size in (*self.hidden[1:], self.outputs(game)):
            _, width, _, biases = layers[-1]
            start = biases + width
            layers.append((size, whole_vectors(size), start, start + size * width))
        return np.array(layers, np.int64)
