"""A multilayer perceptron's forward and backward passes."""

import math
from abc import abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline, interface
from selfplay_common.compiler.vectors import (
    add_rows,
    add_scaled,
    clip_and_square,
    squash,
    transform,
)
from selfplay_common.games.interface import Changes, Rules, State
from selfplay_common.values.inputs.features import list_differences
from selfplay_common.values.interface import GradientSink

ZERO, ONE, TWO = np.float32(0), np.float32(1), np.float32(2)
RELU, SIGMOID, CLIPPED_SQUARE = range(3)


@interface
class FirstLayer(Protocol):
    """It has a row of weights for each input, and then one of biases.

    Its sums are not computed afresh for each state. They are another state's, corrected by the rows
    of the few inputs in which the two differ.
    """

    @abstractmethod
    def anchor_layer(self, rules: Rules, weights: Floats, state: State, side: int) -> None:
        """As `Model.anchor`."""

    def follows_states(self) -> bool:
        """Whether it is as quick far from its anchor as near it."""
        return False

    @abstractmethod
    def write_sums(
        self, rules: Rules, weights: Floats, state: State, floor: float, out: Floats
    ) -> None:
        """Those of the units, but no lower than `floor`."""

    @abstractmethod
    def send_gradient(self, errors: Floats, sink: GradientSink) -> None:
        """For the anchor, given the gradient with respect to the sums."""


class MLP(NamedTuple):
    weights: Floats
    first: Any  # a NamedTuple with the methods of FirstLayer
    layers: Words  # [layer]: its units, their padded number, and where its weights and biases begin
    activation: int
    output_step: np.float32
    zeros: Floats  # [unit]
    units: Floats  # [layer, unit]: of the state last evaluated
    active_units: Changes  # room to list the units of a layer that are not 0
    errors: Floats  # [layer, unit]: the gradient with respect to the units' sums

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        self.first.anchor_layer(rules, self.weights, state, side)

    def move_anchor(self, rules: Rules, state: State, side: int) -> None:
        if not self.first.follows_states():
            self.anchor(rules, state, side)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        units = self.units[0][: self.layers[0, 1]]
        self.first.write_sums(rules, self.weights, state, _floor(self), units)
        _activate(self, 0)
        last = len(self.units)
        for layer in range(1, last):
            _pass_forward(self, layer)
        size, _, start, _ = _layer(self, last)
        transform(self.units[last - 1][: self.layers[last - 1, 1]], self.weights, start, size, sums)

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        last = len(self.units)
        size, _, start, biases = _layer(self, last)
        width = self.layers[last - 1, 1]
        units, errors = self.units[last - 1][:width], self.errors[last - 1][:width]
        for k in range(size):
            first = start + k * width
            row = self.weights[first : first + width]
            add_scaled(errors, errors if k else self.zeros, row, steps[k])
            sink.add_gradient_row(first, units, self.output_step * steps[k])
            sink.add_gradient(biases + k, self.output_step * steps[k])
        _apply_slopes(errors, units, self.activation)
        for layer in range(last - 1, 0, -1):
            _pass_back(self, layer, sink)
        self.first.send_gradient(self.errors[0][: self.layers[0, 1]], sink)


@inline
def _floor(net: MLP) -> float:
    """A ReLU costs nothing as the sum is stored."""
    return -math.inf if net.activation == SIGMOID else 0.0


@inline
def _pass_forward(net: MLP, layer: int) -> None:
    """Set a later hidden layer's units."""
    _, width, start, biases = _layer(net, layer)
    count = list_differences(net.units[layer - 1], net.active_units)
    _, indices, amounts = net.active_units
    units, rows = net.units[layer][:width], net.weights[start:]
    add_rows(units, net.weights[biases:], rows, indices, amounts, count, _floor(net))
    _activate(net, layer)


@inline
def _activate(net: MLP, layer: int) -> None:
    """Finish what `_floor` began."""
    if net.activation == SIGMOID:
        squash(net.units[layer][: net.layers[layer, 0]])
    elif net.activation == CLIPPED_SQUARE:
        clip_and_square(net.units[layer][: net.layers[layer, 1]])


@inline
def _pass_back(net: MLP, layer: int, sink: GradientSink) -> None:
    """Send a later hidden layer's gradient, and find the errors of the layer below it."""
    _, width, start, biases = _layer(net, layer)
    above = net.errors[layer][:width]
    units, errors = net.units[layer - 1], net.errors[layer - 1][: net.layers[layer - 1, 1]]
    for i in range(list_differences(units, net.active_units)):
        unit = net.active_units.indices[i]
        first, error = start + unit * width, ZERO
        for k in range(width):
            error += net.weights[unsigned(first + k)] * above[unsigned(k)]
        errors[unit] = error
        sink.add_gradient_row(first, above, units[unit])
    sink.add_gradient_row(biases, above, 1.0)
    _apply_slopes(errors, units, net.activation)  # which also clears those of the silent units


@inline
def _layer(net: MLP, layer: int) -> tuple[int, int, int, int]:
    return net.layers[layer, 0], net.layers[layer, 1], net.layers[layer, 2], net.layers[layer, 3]


@inline
def _apply_slopes(errors: Floats, units: Floats, activation: int) -> None:
    for i in range(len(errors)):
        unit = units[unsigned(i)]
        if activation == CLIPPED_SQUARE:
            errors[unsigned(i)] *= np.sqrt(unit) * (TWO if unit < ONE else ZERO)
        else:
            errors[unsigned(i)] *= unit * (ONE - unit) if activation else np.float32(unit > ZERO)
