"""N-tuple networks: the sum of one weight for each of many small patterns of cells.

A cell's digit is 0 if it is empty, and k + 1 for a piece of plane k. Each digit of each of a
tuple's cells has an offset, and the sum of the offsets is an index into the tuple's table. Its
mirror images and rotations share the table. Each stage of the game, told by how full the board is,
has its own set of tables.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple, Protocol

import numpy as np
from pydantic import Field

from selfplay_common.compiler.array_types import Floats, Ints, Words
from selfplay_common.compiler.intrinsics import count_bits, lowest_bit, unsigned
from selfplay_common.compiler.jit import inline, interface
from selfplay_common.compiler.vectors import add_scaled, padded
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Board, Game, Rules, State
from selfplay_common.values.gather import sum_at
from selfplay_common.values.interface import GradientSink
from selfplay_common.values.spec import ValueSpec
from selfplay_common.values.tuples import MAX_TUPLES, Cells, expand, images

_Placed = tuple[int, Cells, list[list[int]]]  # where its table begins, its cells, and their offsets


@interface
class PlaneSource(Protocol):
    def input_planes(self, rules: Rules, state: State, side: int) -> tuple[int, ...]:
        return rules.planes(state, side)


class Pieces(NamedTuple):
    """The PlaneSource of the game's own planes."""


class PiecesAndMoves(NamedTuple):
    def input_planes(self, rules: Rules, state: State, side: int) -> tuple[int, ...]:
        return rules.planes(state, side) + (rules.playable_cells(state, side),)  # noqa: RUF005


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
    plane_source: Any  # Pieces or PiecesAndMoves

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
        start = self.stage_start[0] = self.stage_starts[unsigned(pieces)]
        sums[0] = sum_at(self.weights, start, self.indices, self.images)

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        start, step = self.stage_start[0], steps[0]
        for image in range(self.images):
            sink.add_gradient(start + self.indices[unsigned(image)], step)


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


class NTupleSpec(ValueSpec):
    kind: Literal["ntuple"] = "ntuple"
    tuples: Annotated[list[str], Field(min_length=1, max_length=MAX_TUPLES)]
    """Cells, as in `"a1 b1 c1"`; or `"lines 4"`, `"rectangles 2x3"` or `"walks 70x8 seed 1"`."""
    stages: Annotated[int, Field(ge=1, le=64)] = 1
    """Into how many equal spans the number of pieces on the board is divided."""
    playable: bool = False
    """A cell where the mover could play has a digit of its own, after the others."""

    def layout(self, game: Game) -> dict[str, Any]:
        placed, stage_size = _place(self._board(game), tuple(self.tuples))
        tuples = [dict(zip(("table", "cells", "worths"), one, strict=True)) for one in placed]
        return {"cells": self._board(game).cells, "stage_size": stage_size, "tuples": tuples}

    def _size(self, game: Game) -> int:
        self._require_one_output(game, "an n-tuple network")
        return self.stages * _place(self._board(game), tuple(self.tuples))[1]

    def _model(self, game: Game, weights: Floats) -> NTuple:
        board = self._board(game)
        placed, stage_size = _place(board, tuple(self.tuples))
        area, digits = len(board.cells), board.planes + 1
        offsets = padded((area, digits, len(placed)), np.int32)
        empty_board = padded((2, len(placed)), np.int32)
        for column, (table, image, numbering) in enumerate(placed):
            offsets[list(image), :, column] = numbering
            empty_board[:, column] = table
        rows = offsets[:, None] - offsets[:, :, None] if board.stacks else offsets[:, 1]
        shifts = padded((rows.size // rows.shape[-1], len(placed)), np.int32)
        shifts[:] = rows.reshape(shifts.shape)
        stages = np.arange(area + 1, dtype=np.int32) * self.stages // (area + 1)
        return NTuple(
            weights=weights,
            images=len(placed),
            shifts=shifts,
            stacked=bool(board.stacks),
            stage_starts=stages * stage_size,
            anchor_planes=np.zeros((2, board.planes), np.int64),
            anchor_indices=empty_board,
            indices=padded((len(placed),), np.int32),
            stage_start=np.zeros(1, np.int32),
            plane_source=PiecesAndMoves() if self.playable else Pieces(),
        )

    def _board(self, game: Game) -> Board:
        if game.board is None:
            raise SelfplayError(f"{game.name} has no board of cells for n-tuples")
        if self.playable and not game.defines("playable_cells"):
            raise SelfplayError(f"value.playable: {game.name} has no playable cells to add")
        return replace(game.board, planes=game.board.planes + self.playable)


@lru_cache(16)
def _place(board: Board, tuples: tuple[str, ...]) -> tuple[list[_Placed], int]:
    """Every image of every tuple, and the size of all their tables."""
    placed: list[_Placed] = []
    size = 0
    for cells in expand(board, tuples):
        numbering, table_size = _numbering(board, cells)
        placed += [(size, image, numbering) for image in images(board, cells)]
        size += table_size
    return placed, size


def _numbering(board: Board, cells: Cells) -> tuple[list[list[int]], int]:
    """The offset of each digit in each of a tuple's cells, and the size of the tuple's table."""
    base = board.planes + 1
    if not board.stacks:  # an ordinary number, with the first cell least significant
        places = [base**n for n in range(len(cells))]
        return [[digit * place for digit in range(base)] for place in places], base ** len(cells)

    # Only patterns that can occur are numbered. Each stack is one digit of the index. Within it,
    # patterns go by how many cells are filled, then by whether the next is open, then by colours.
    offsets, size, colours = {}, 1, board.planes - 1
    for stack in board.stacks:
        patterns, colourings = 0, 1  # so far: those with an unfilled cell, and those without
        for height, cell in enumerate(stack):
            if cell in cells:
                # That the cell is open adds nothing if the tuple also holds what it rests on.
                if_open = colourings if height and stack[height - 1] not in cells else 0
                unfilled = colourings + if_open
                filled = [unfilled + colour * colourings for colour in range(colours)]
                offsets[cell] = [size * offset for offset in (0, *filled, if_open)]
                patterns, colourings = patterns + unfilled, colourings * colours
        size *= patterns + colourings
    return [offsets[cell] for cell in cells], size
