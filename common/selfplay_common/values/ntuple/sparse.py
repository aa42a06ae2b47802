"""An n-tuple network whose sum follows a move by its difference."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Doubles, Flags, Floats, Ints, Words
from selfplay_common.compiler.gather import item_at
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.games.interface import Rules, State
from selfplay_common.values.inputs.planes import NEW, OLD
from selfplay_common.values.inputs.tuple_images import (
    Images,
    apply_change,
    before_and_after,
    uses_of,
)
from selfplay_common.values.interface import GradientSink


class SparseNTuple(NamedTuple):
    weights: Floats
    images: Images
    stage_starts: Ints  # [pieces on the board]
    # Of each side's anchor:
    pieces: Words  # [side]
    sums: Doubles  # [side]
    is_summed: Flags  # [side]: since the weights may have changed
    side: Words  # [1]: of the state last evaluated

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        self.is_summed[0] = self.is_summed[1] = False
        _move_anchor(rules, self, state, side)

    def move_anchor(self, rules: Rules, state: State, side: int) -> None:
        _move_anchor(rules, self, state, side)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        side = self.side[0] = rules.to_move(state)
        count = self.images.source.list_changed_cells(rules, state, side)
        if not _keeps_sum(self, side, count):
            _move_anchor(rules, self, state, side)
            count = 0
        total = self.sums[side]
        for change in range(count):
            total += _difference(self, side, change)
            if change < count - 1:
                apply_change(self.images, side, change, 1)
        for change in range(count - 1):
            apply_change(self.images, side, change, -1)
        sums[0] = total

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        images, start = self.images, _stage_start(self, self.side[0])
        for image, index in enumerate(images.indices[self.side[0]]):
            if index != images.blanks[image]:
                sink.add_gradient(start + images.canonical[unsigned(index)], steps[0])


@inline
def _stage_start(net: SparseNTuple, side: int) -> int:
    return int(net.stage_starts[unsigned(net.pieces[unsigned(side)])])


@inline
def _pieces(net: SparseNTuple, side: int, count: int) -> int:
    pieces, changes = net.pieces[unsigned(side)], net.images.source.changes
    for change in range(count):
        pieces += min(changes[change, NEW], 1) - min(changes[change, OLD], 1)
    return int(pieces)


@inline
def _keeps_sum(net: SparseNTuple, side: int, count: int) -> bool:
    start = net.stage_starts[unsigned(_pieces(net, side, count))]
    return bool(net.is_summed[unsigned(side)] and start == _stage_start(net, side))


@inline
def _difference(net: SparseNTuple, side: int, change: int) -> float:
    (first, end, rise), start, total = uses_of(net.images, change), _stage_start(net, side), 0.0
    for use in range(first, end):
        old, new = before_and_after(net.images, side, use, rise)
        total += float(item_at(net.weights, start + new)) - float(item_at(net.weights, start + old))
    return total


@compiled
def _move_anchor(rules: Rules, net: SparseNTuple, state: State, side: int) -> None:
    images = net.images
    count = images.source.list_changed_cells(rules, state, side)
    images.source.mark_seen(rules, state, side)
    keeps_sum = _keeps_sum(net, side, count)
    total = net.sums[side] if keeps_sum else 0.0
    for change in range(count):
        total += _difference(net, side, change) if keeps_sum else 0.0
        apply_change(images, side, change, 1)
    net.pieces[side] = _pieces(net, side, count)
    if not keeps_sum:
        for index in images.indices[side]:
            total += item_at(
                net.weights, _stage_start(net, side) + item_at(images.canonical, index)
            )
    net.sums[side], net.is_summed[side] = total, True


def sparse_ntuple(weights: Floats, images: Images, stage_starts: Ints) -> SparseNTuple:
    pieces, side = np.zeros(2, np.int64), np.zeros(1, np.int64)
    return SparseNTuple(weights, images, stage_starts, pieces, np.zeros(2), np.zeros(2, bool), side)
