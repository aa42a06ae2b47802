"""N-tuple networks: the sum of one weight for each of many small patterns of cells.

A tuple's cells are the digits of an index into its table, the first cell least significant. A
digit is 0 for an empty cell and k + 1 for a piece of plane k. A tuple's mirror images and rotations
share its table. Each stage of the game, told by how full the board is, has its own set of tables.
"""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from selfplay.common.arrays import Floats, Ints, Words
from selfplay.common.errors import SelfplayError, excerpt
from selfplay.common.games.interface import Board, Game, Rules, State
from selfplay.common.intrinsics import count_bits, lowest_bit, unsigned
from selfplay.common.jit import inline
from selfplay.common.values.interface import Sink
from selfplay.common.values.spec import ValueSpec
from selfplay.common.vectors import add_scaled, padded


class NTuple(NamedTuple):
    weights: Floats
    images: int  # of all the tuples together
    places: Ints  # [cell, image]: what the cell's digit is worth in the image's index
    stage_starts: Ints  # [pieces on the board]: where that stage's tables begin
    anchor_planes: Words  # [side, plane]
    anchor_indices: Ints  # [side, image]
    indices: Ints  # [image]: of the state last evaluated, within its stage
    stage_start: Ints  # [1]: of the state last evaluated

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        planes = rules.planes(state, side)
        _reindex(self, planes, side, self.anchor_indices[side])
        for k in range(len(planes)):
            self.anchor_planes[side, k] = planes[k]

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        side = rules.to_move(state)
        planes = rules.planes(state, side)
        _reindex(self, planes, side, self.indices)
        pieces = 0
        for plane in planes:
            pieces += count_bits(plane)
        start = self.stage_start[0] = self.stage_starts[unsigned(pieces)]
        total = np.float32(0)
        for image in range(self.images):
            total += self.weights[unsigned(start + self.indices[unsigned(image)])]
        sums[0] = total

    def backward(self, steps: Floats, sink: Sink) -> None:
        start, step = self.stage_start[0], steps[0]
        for image in range(self.images):
            sink.nudge(start + self.indices[unsigned(image)], step)


@inline
def _reindex(net: NTuple, planes: tuple[int, ...], side: int, indices: Ints) -> None:
    """The anchor's indices, corrected for each cell in which `planes` differ from its own."""
    side = unsigned(side)
    changed = 0
    for k in range(len(planes)):
        changed |= planes[k] ^ net.anchor_planes[side, k]
    source = net.anchor_indices[side]
    while True:  # at least once, to copy; a cell that did not change adds nothing
        cell = lowest_bit(changed) if changed else 0
        difference = 0
        for k in range(len(planes)):
            difference += (k + 1) * (
                (planes[k] >> cell & 1) - (net.anchor_planes[side, k] >> cell & 1)
            )
        add_scaled(indices, source, net.places[unsigned(cell)], difference)
        source = indices
        changed &= changed - 1
        if not changed:
            return


class NTupleSpec(ValueSpec):
    kind: Literal["ntuple"] = "ntuple"
    tuples: Annotated[list[str], Field(min_length=1, max_length=1000)]
    """Each tuple's cells, such as `"a1 b1 c1"`. Its symmetric images are added."""
    stages: Annotated[int, Field(ge=1, le=64)] = 1
    """Into how many equal spans the number of pieces on the board is divided."""

    def size(self, game: Game) -> int:
        self._require_one_output(game, "an n-tuple network")
        board = _board(game)
        lengths = [len(_cells(board, text)) for text in self.tuples]
        return self.stages * sum(int((board.planes + 1) ** length) for length in lengths)

    def model(self, game: Game, weights: Floats) -> NTuple:
        board = _board(game)
        base, cells = board.planes + 1, len(board.cells)
        images: list[tuple[int, list[int]]] = []
        stage_size = 0
        for text in self.tuples:
            pattern = _cells(board, text)
            images += [(stage_size, image) for image in _images(board, pattern)]
            stage_size += base ** len(pattern)
        places = padded((cells, len(images)), np.int32)
        empty_board = padded((2, len(images)), np.int32)
        for column, (table, image) in enumerate(images):
            places[image, column] = base ** np.arange(len(image))
            empty_board[:, column] = table
        stages = np.arange(cells + 1, dtype=np.int32) * self.stages // (cells + 1)
        return NTuple(
            weights=weights,
            images=len(images),
            places=places,
            stage_starts=stages * stage_size,
            anchor_planes=np.zeros((2, board.planes), np.int64),
            anchor_indices=empty_board,
            indices=padded((len(images),), np.int32),
            stage_start=np.zeros(1, np.int32),
        )


def _board(game: Game) -> Board:
    if game.board is None:
        raise SelfplayError(f"{game.name} has no board of cells for n-tuples")
    return game.board


def _cells(board: Board, text: str) -> list[int]:
    names = text.lower().split()
    if stray := [name for name in names if name not in board.cells]:
        raise SelfplayError(f"value.tuples: {excerpt(stray[0])} is not a cell")
    if not names or len(set(names)) < len(names):
        raise SelfplayError(f"value.tuples: {excerpt(text)} is empty or repeats a cell")
    return [board.cells.index(name) for name in names]


def _images(board: Board, pattern: list[int]) -> list[list[int]]:
    """The pattern under each symmetry. Of images that cover the same cells, the first is kept."""
    distinct: dict[frozenset[int], list[int]] = {}
    for symmetry in board.symmetries:
        image = [symmetry[cell] for cell in pattern]
        distinct.setdefault(frozenset(image), image)
    return list(distinct.values())
