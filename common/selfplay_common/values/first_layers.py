"""A network's first layer, which has a row of weights for each input and then one of biases.

Its sums are not computed afresh for each state. They are another state's, corrected by the rows of
the few inputs in which the two differ.
"""

import math
from abc import abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.jit import interface
from selfplay_common.compiler.vectors import add_rows, padded
from selfplay_common.games.interface import Rules, State
from selfplay_common.values.inputs import Inputs, anchor_inputs, changed_inputs
from selfplay_common.values.interface import GradientSink


@interface
class FirstLayer(Protocol):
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


class FeatureLayer(NamedTuple):
    """On a game's features. Each state is compared with the anchor."""

    inputs: Inputs
    zeros: Floats  # [unit]
    anchor_sums: Floats  # [unit]

    def anchor_layer(self, rules: Rules, weights: Floats, state: State, side: int) -> None:
        count = anchor_inputs(rules, self.inputs, state, side)
        _, indices, values = self.inputs.active
        add_rows(self.anchor_sums, self.zeros, weights, indices, values, count, -math.inf)

    def write_sums(
        self, rules: Rules, weights: Floats, state: State, floor: float, out: Floats
    ) -> None:
        changes, count = self.inputs.changes, changed_inputs(rules, self.inputs, state)
        add_rows(out, self.anchor_sums, weights, changes.indices, changes.amounts, count, floor)

    def send_gradient(self, errors: Floats, sink: GradientSink) -> None:
        if sink.takes_inputs(self.inputs.changes.before, errors):
            return
        _, indices, values = self.inputs.active
        for i in range(self.inputs.active_count[0]):
            sink.add_gradient_row(indices[i] * len(errors), errors, values[i])


def feature_layer(inputs: Inputs, units: int) -> FeatureLayer:
    return FeatureLayer(inputs, padded((units,), np.float32), padded((units,), np.float32))
