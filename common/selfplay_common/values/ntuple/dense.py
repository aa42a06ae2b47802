"""An n-tuple network that keeps all its indices in a few vectors, and reads every weight afresh.

It suits a board on which a move changes many of the indices.
"""

from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints, Words
from selfplay_common.compiler.gather import precise_sum_at, sum_at
from selfplay_common.compiler.intrinsics import count_bits, lowest_bit, unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.compiler.vectors import add_rows, add_scaled, keep_least, padded, whole_vectors
from selfplay_common.games.interface import Rules, State
from selfplay_common.games.tools.grid import Grid
from selfplay_common.values.inputs.planes import Pieces, PiecesAndMoves, grid_views
from selfplay_common.values.inputs.tuples import Image, Tuples
from selfplay_common.values.interface import GradientSink


class NTuple(NamedTuple):
    weights: Floats
    images: int  # of all the tuples together
    # What a change in one cell adds to each index. On a board with stacks there is a row for each
    # cell, old digit and new digit. Elsewhere a multiple of one row a cell does, and is faster.
    shifts: Ints  # [row, image]
    stacked: bool
    stage_starts: Ints  # [pieces on the board]: where that stage's tables begin
    anchor_planes: Words  # [side, plane]
    anchor_indices: Ints  # [side, image]
    indices: Ints  # [image]: of the state last evaluated, within its stage
    stage_start: Ints  # [1]: of the state last evaluated
    plane_source: Any  # Pieces or PiecesAndMoves; in a GridNTuple, GridDigits
    precise: bool  # slower, but a position's mirror images get its value to the last bit
    # In a symmetric network, the first `tied` images have more indices, for the other orderings of
    # their cells. These follow the images' own, in a block for each ordering.
    tied: int
    block_starts: Ints

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        planes = self.plane_source.input_planes(rules, state, side)
        _reindex(self, planes, side, self.anchor_indices[side])
        for k in range(len(planes)):
            self.anchor_planes[side, k] = planes[k]

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        side = rules.to_move(state)
        _reindex(self, self.plane_source.input_planes(rules, state, side), side, self.indices)
        pieces = 0
        for plane in rules.planes(state, side):
            pieces += count_bits(plane)
        sums[0] = _sum(self, pieces)

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        start, step = self.stage_start[0], steps[0]
        for image in range(self.images):
            sink.expect_gradient(start + self.indices[unsigned(image)])
        for image in range(self.images):
            sink.add_gradient(start + self.indices[unsigned(image)], step)


class GridDigits(NamedTuple):
    places: Ints  # [side, cell]
    digits: Ints  # [side, piece]
    last: Ints  # [cell]: the digits of the state last evaluated


class GridNTuple(NTuple):
    """A small grid is read whole, which has no branch to mispredict. Its anchor stays empty."""

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        pass

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        side, cells, (places, digits, last) = rules.to_move(state), state.cells, self.plane_source
        for cell in range(len(cells)):
            last[cell] = digits[side, unsigned(cells[cell])]
        add_rows(
            self.indices, self.anchor_indices[0], self.shifts, places[side], last, len(cells), 0
        )
        sums[0] = _sum(self, len(cells) - cells.count(0))


class GridDigitsAndMoves(NamedTuple):
    grid: GridDigits
    moves: Ints
    seen: Ints  # [side, cell]: the digits that its `anchor_indices` describe
    changed: Ints  # [change]: the cell
    rises: Ints  # [change]


class PlayableGridNTuple(GridNTuple):
    """An empty cell whose number is a legal move has the digit after the pieces'.

    Each side's indices follow the cells that differ from the state that it last evaluated.
    """

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        (places, digits, last), moves, seen, changed, rises = self.plane_source
        side, cells, count = unsigned(rules.to_move(state)), state.cells, 0
        for cell in range(len(cells)):
            last[cell] = digits[side, unsigned(cells[cell])]
        for move in moves[: 0 if rules.outcomes(state) else rules.legal_moves(state, moves)]:
            if 0 <= move < len(cells) and not last[unsigned(move)]:
                last[unsigned(move)] = digits.shape[1]
        for cell in range(len(cells)):
            rise, seen[side, cell] = last[cell] - seen[side, cell], last[cell]
            changed[unsigned(count)], rises[unsigned(count)] = places[side, cell], rise
            count += rise != 0
        own = self.anchor_indices[side]
        add_rows(own, own, self.shifts, changed, rises, count, 0)
        add_scaled(self.indices, own, own, 0)
        sums[0] = _sum(self, len(cells) - cells.count(0))


@inline
def _sum(net: NTuple, pieces: int) -> float:
    start = net.stage_start[0] = net.stage_starts[unsigned(pieces)]
    for block_start in net.block_starts:
        keep_least(net.indices, block_start, net.tied)
    if net.precise:
        return precise_sum_at(net.weights, start, net.indices, net.images)
    return sum_at(net.weights, start, net.indices, net.images)


@inline
def _reindex(net: NTuple, planes: tuple[int, ...], side: int, indices: Ints) -> None:
    """The anchor's indices, corrected for each cell in which `planes` differ from its own."""
    side, digits = unsigned(side), len(planes) + 1
    changed = 0
    for k in range(len(planes)):
        changed |= planes[k] ^ net.anchor_planes[side, k]
    source = net.anchor_indices[side]
    while True:  # at least once, to copy; a cell that did not change adds nothing
        cell = lowest_bit(changed) if changed else 0
        old = new = 0
        for k in range(len(planes)):
            old += (k + 1) * (net.anchor_planes[side, k] >> cell & 1)
            new += (k + 1) * (planes[k] >> cell & 1)
        row, factor = (
            ((cell * digits + old) * digits + new, 1) if net.stacked else (cell, new - old)
        )
        add_scaled(indices, source, net.shifts[unsigned(row)], factor)
        source = indices
        changed &= changed - 1
        if not changed:
            return


def dense_ntuple(weights: Floats, tuples: Tuples, stage_starts: Ints, moves: int) -> NTuple:
    """It sees the playable cells if it is given room for so many `moves`."""
    board, placed = tuples.board, tuples.images
    blocks = _blocks(placed) if tuples.symmetric else [placed]
    *starts, width = accumulate((whole_vectors(len(one)) for one in blocks), initial=0)
    area, digits = len(board.cells), board.planes + 1
    offsets = padded((area, digits, width), np.int32)
    empty_board = padded((2, width), np.int32)
    for k, (start, block) in enumerate(zip(starts, blocks, strict=True)):
        for column, image in enumerate(block, start):
            offsets[list(image.orderings[k % len(image.orderings)]), :, column] = image.offsets
            empty_board[:, column] = image.table
    rows = offsets[:, None] - offsets[:, :, None] if board.stacks else offsets[:, 1]
    shifts = padded((rows.size // width, width), np.int32)
    shifts[:] = rows.reshape(shifts.shape)
    source: Any = PiecesAndMoves() if moves else Pieces()
    kind = NTuple
    if isinstance(board, Grid):
        kind, source = GridNTuple, GridDigits(*grid_views(board), np.zeros(area, np.int32))
        if moves:
            buffers = (np.zeros(shape, np.int32) for shape in (moves, (2, area), area, area))
            kind, source = PlayableGridNTuple, GridDigitsAndMoves(source, *buffers)
    return kind(
        weights=weights,
        images=len(placed),
        shifts=shifts,
        stacked=bool(board.stacks),
        stage_starts=stage_starts,
        anchor_planes=np.zeros((2, board.planes), np.int64),
        anchor_indices=empty_board,
        indices=padded((width,), np.int32),
        stage_start=np.zeros(1, np.int32),
        plane_source=source,
        precise=tuples.symmetric,
        tied=whole_vectors(len(blocks[-1])),
        block_starts=np.array(starts[1:], np.int32),
    )


def _blocks(placed: list[Image]) -> list[list[Image]]:
    """All the images; and for each further ordering, the vectors of them that may have one."""
    placed = sorted(placed, key=lambda image: -len(image.orderings))
    tied = whole_vectors(sum(len(image.orderings) > 1 for image in placed))
    return [placed, *[placed[:tied]] * (len(placed[0].orderings) - 1)]
