"""A network's first layer on a game's features. Each state is compared with the anchor."""

import math
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.vectors import add_rows, padded
from selfplay_common.games.interface import Rules, State
from selfplay_common.values.inputs.features import Inputs, anchor_inputs, changed_inputs
from selfplay_common.values.interface import GradientSink


class FeatureLayer(NamedTuple):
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
        if sink.takes_inputs(0, self.inputs.changes.before, errors):
            return
        _, indices, values = self.inputs.active
        for i in range(self.inputs.active_count[0]):
            sink.add_gradient_row(indices[i] * len(errors), errors, values[i])


def feature_layer(inputs: Inputs, units: int) -> FeatureLayer:
    return FeatureLayer(inputs, padded((units,), np.float32), padded((units,), np.float32))
