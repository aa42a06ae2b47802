"""A network's first layer on both n-tuples and features. The tuples' rows come first."""

import math
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.vectors import add_rows, padded
from selfplay_common.games.interface import Rules, State
from selfplay_common.values.interface import GradientSink
from selfplay_common.values.mlp.feature_layer import FeatureLayer
from selfplay_common.values.mlp.tuple_layer import TupleLayer
from selfplay_common.values.wrappers import Shifted


class JointLayer(NamedTuple):
    tuples: TupleLayer  # without biases
    features: FeatureLayer
    offset: int  # of the features' rows
    tuple_sums: Floats  # [unit]
    first_row: Ints  # [1]: 0

    def anchor_layer(self, rules: Rules, weights: Floats, state: State, side: int) -> None:
        self.tuples.anchor_layer(rules, weights, state, side)
        self.features.anchor_layer(rules, weights[self.offset :], state, side)

    def write_sums(
        self, rules: Rules, weights: Floats, state: State, floor: float, out: Floats
    ) -> None:
        self.tuples.write_sums(rules, weights, state, -math.inf, self.tuple_sums)
        self.features.write_sums(rules, weights[self.offset :], state, -math.inf, out)
        add_rows(out, out, self.tuple_sums, self.first_row, self.tuples.ones, 1, floor)

    def send_gradient(self, errors: Floats, sink: GradientSink) -> None:
        self.tuples.send_gradient(errors, sink)
        self.features.send_gradient(errors, Shifted(sink, self.offset))  # type: ignore[arg-type]


def joint_layer(tuples: TupleLayer, features: FeatureLayer) -> JointLayer:
    width = len(tuples.anchor_sums)
    offset, sums = len(tuples.images.canonical) * width, padded((width,), np.float32)
    return JointLayer(tuples._replace(biases=0), features, offset, sums, np.zeros(1, np.int32))
