"""A network's first layer on a board's pieces, which follows a search from state to state."""

import math
from abc import abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints, Words
from selfplay_common.compiler.intrinsics import lowest_bit, unsigned
from selfplay_common.compiler.jit import inline, interface
from selfplay_common.compiler.vectors import add_rows, padded
from selfplay_common.games.interface import Rules, State
from selfplay_common.values.inputs.planes import CELL, NEW, OLD, Planes, cell_source
from selfplay_common.values.interface import GradientSink

_MOST_UPDATES = 1000  # before the sums are computed afresh, since each one rounds them


class Accumulator(NamedTuple):
    """On a game's planes, as in NNUE: the sums for the mover's view, and then for the other side's.

    An input is one cell of one plane. Each state is compared with the last one, which in a search
    is seldom more than a move or two away.
    """

    cell_count: int
    biases: int  # the row of them
    inputs: Any  # PlaneInputs or CellInputs
    sums: Floats  # [side, unit]
    updates: Words  # [1]: since the sums were computed afresh
    mover: Words  # [1]: in the last state
    indices: Ints  # [change]
    amounts: Floats  # [change]

    def anchor_layer(self, rules: Rules, weights: Floats, state: State, side: int) -> None:
        self.updates[0] = _MOST_UPDATES

    def follows_states(self) -> bool:
        return True

    def write_sums(
        self, rules: Rules, weights: Floats, state: State, floor: float, out: Floats
    ) -> None:
        if self.updates[0] >= _MOST_UPDATES:
            _empty_board(self, weights)
        self.updates[0] += 1
        mover = self.mover[0] = rules.to_move(state)
        width = self.sums.shape[1]
        for side in range(2):
            count, sums = self.inputs.list_changed_rows(self, rules, state, side), self.sums[side]
            add_rows(sums, sums, weights, self.indices, self.amounts, count, -math.inf)
            half = out[(side ^ mover) * width :][:width]
            add_rows(half, sums, weights, self.indices, self.amounts, 0, floor)

    def send_gradient(self, errors: Floats, sink: GradientSink) -> None:
        width = self.sums.shape[1]
        for side in range(2):
            half = errors[(side ^ self.mover[0]) * width :][:width]
            for i in range(self.inputs.list_active_rows(self, side)):
                sink.add_gradient_row(self.indices[i] * width, half, 1.0)
            sink.add_gradient_row(self.biases * width, half, 1.0)


@inline
def _empty_board(layer: Accumulator, weights: Floats) -> None:
    layer.inputs.forget_board()
    for side in range(2):
        biases = weights[layer.biases * layer.sums.shape[1] :]
        add_rows(layer.sums[side], biases, weights, layer.indices, layer.amounts, 0, -math.inf)
    layer.updates[0] = 0


@interface
class BoardInputs(Protocol):
    """An Accumulator's inputs. It lists rows in the layer's `indices`, and returns their count."""

    @abstractmethod
    def list_changed_rows(self, layer: Accumulator, rules: Rules, state: State, side: int) -> int:
        """With their `amounts`, from this side's last board to the state's, which replaces it."""

    @abstractmethod
    def list_active_rows(self, layer: Accumulator, side: int) -> int: ...

    @abstractmethod
    def forget_board(self) -> None: ...


class PlaneInputs(NamedTuple):
    source: Any  # a PlaneSource
    last_planes: Words  # [side, plane]
    differences: Words  # [plane]

    def list_changed_rows(self, layer: Accumulator, rules: Rules, state: State, side: int) -> int:
        planes, last = self.source.input_planes(rules, state, side), self.last_planes[side]
        changed_planes = count = 0
        for plane in range(len(planes)):  # with no branch, which the processor could not foresee
            self.differences[plane] = planes[plane] ^ last[plane]
            changed_planes |= int(planes[plane] != last[plane]) << plane
            last[plane] = planes[plane]
        while changed_planes:
            plane = lowest_bit(changed_planes)
            changed_planes &= changed_planes - 1
            cells, now = self.differences[unsigned(plane)], last[unsigned(plane)]
            while cells:
                cell = lowest_bit(cells)
                cells &= cells - 1
                count = _add_row(layer, count, plane, cell, 2 * (now >> cell & 1) - 1)
        return count

    def list_active_rows(self, layer: Accumulator, side: int) -> int:
        count = 0
        for plane, cells in enumerate(self.last_planes[side]):
            while cells:
                count = _add_row(layer, count, plane, lowest_bit(cells), 1)
                cells &= cells - 1
        return count

    def forget_board(self) -> None:
        self.last_planes.fill(0)


class CellInputs(NamedTuple):
    source: Any  # a CellSource
    digits: Ints  # [side, cell]

    def list_changed_rows(self, layer: Accumulator, rules: Rules, state: State, side: int) -> int:
        count, changes = 0, self.source.changes
        for i in range(self.source.list_changed_cells(rules, state, side)):
            cell, old, new = changes[i, CELL], changes[i, OLD], changes[i, NEW]
            count = _add_row(layer, count, old - 1, cell, -1) if old else count
            count = _add_row(layer, count, new - 1, cell, 1) if new else count
            self.digits[side, cell] = new
        self.source.mark_seen(rules, state, side)
        return count

    def list_active_rows(self, layer: Accumulator, side: int) -> int:
        count = 0
        for cell, digit in enumerate(self.digits[side]):
            count = _add_row(layer, count, digit - 1, cell, 1) if digit else count
        return count

    def forget_board(self) -> None:
        self.source.seen.fill(0)
        self.digits.fill(0)


@inline
def _add_row(layer: Accumulator, count: int, plane: int, cell: int, amount: int) -> int:
    layer.indices[unsigned(count)] = plane * layer.cell_count + cell
    layer.amounts[unsigned(count)] = amount
    return count + 1


def accumulator(planes: Planes, units: int) -> Accumulator:
    board = planes.board
    most = 2 * len(board.cells)  # each cell may leave one plane and join another
    return Accumulator(
        cell_count=len(board.cells),
        biases=planes.size,
        inputs=(
            CellInputs(cell_source(board), np.zeros((2, len(board.cells)), np.int32))
            if board.packing
            else PlaneInputs(
                planes.source,
                np.zeros((2, board.planes), np.int64),
                np.zeros(board.planes, np.int64),
            )
        ),
        sums=padded((2, units), np.float32),
        updates=np.full(1, _MOST_UPDATES),
        mover=np.zeros(1, np.int64),
        indices=np.zeros(most, np.int32),
        amounts=np.zeros(most, np.float32),
    )
