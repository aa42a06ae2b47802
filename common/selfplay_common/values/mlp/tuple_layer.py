"""A network's first layer on n-tuples: each pattern has a row of weights, in place of one.

The hidden units can then tell what patterns mean together, such as two threats at once.
"""

import math
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints, Words
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import compiled
from selfplay_common.compiler.vectors import add_rows, padded
from selfplay_common.games.interface import Rules, State
from selfplay_common.values.inputs.tuple_images import (
    Images,
    apply_change,
    before_and_after,
    uses_of,
)
from selfplay_common.values.interface import GradientSink


class TupleLayer(NamedTuple):
    images: Images
    side: Words  # [1]: of the anchor
    anchor_sums: Floats  # [unit]
    biases: int  # 1 if it has a row of them, and otherwise 0
    active: Ints  # the anchor's rows, with any biases first
    active_count: Words  # [1]
    ones: Floats
    rows: Ints  # of the changes from the anchor: one that leaves, and then one that comes
    signs: Floats  # −1 and 1 in turn

    def anchor_layer(self, rules: Rules, weights: Floats, state: State, side: int) -> None:
        _anchor(rules, self, weights, state, side)

    def write_sums(
        self, rules: Rules, weights: Floats, state: State, floor: float, out: Floats
    ) -> None:
        images, side, rows = self.images, rules.to_move(state), 0
        if side != self.side[0]:
            _anchor(rules, self, weights, state, side)
        count = images.source.list_changed_cells(rules, state, side)
        for change in range(count):
            first, end, rise = uses_of(images, change)
            for use in range(first, end):
                old, new = before_and_after(images, side, use, rise)
                self.rows[unsigned(rows)], self.rows[unsigned(rows + 1)] = old, new
                rows += 2
            if change < count - 1:
                apply_change(images, side, change, 1)
        for change in range(count - 1):
            apply_change(images, side, change, -1)
        add_rows(out, self.anchor_sums, weights, self.rows, self.signs, rows, floor)

    def send_gradient(self, errors: Floats, sink: GradientSink) -> None:
        for row in self.active[: self.active_count[0]]:
            sink.add_gradient_row(row * len(errors), errors, 1.0)


@compiled
def _anchor(rules: Rules, layer: TupleLayer, weights: Floats, state: State, side: int) -> None:
    images, sums, count = layer.images, layer.anchor_sums, layer.biases
    for change in range(images.source.list_changed_cells(rules, state, side)):
        apply_change(images, side, change, 1)
    images.source.mark_seen(rules, state, side)
    for image, index in enumerate(images.indices[side]):
        layer.active[unsigned(count)] = images.canonical[unsigned(index)]
        count += index != images.blanks[image]
    sums.fill(0)
    add_rows(sums, sums, weights, layer.active, layer.ones, count, -math.inf)
    layer.side[0], layer.active_count[0] = side, count


def tuple_layer(images: Images, units: int) -> TupleLayer:
    most = len(images.blanks) + 1
    return TupleLayer(
        images=images,
        side=np.full(1, -1),
        anchor_sums=padded((units,), np.float32),
        biases=1,
        active=np.full(most, len(images.canonical), np.int32),
        active_count=np.zeros(1, np.int64),
        ones=np.ones(most, np.float32),
        rows=np.zeros(2 * len(images.uses), np.int32),
        signs=np.tile(np.float32([-1, 1]), len(images.uses)),  # type: ignore[arg-type]
    )
