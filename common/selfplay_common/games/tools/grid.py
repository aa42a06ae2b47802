"""A board that is declared by its shape, and whose pieces are in the state's field `cells`.

Cells are numbered row by row, from a1 at the top left. Each row of a hexagonal grid lies half a
cell further right than the one above it.

    a b c        a b c
  1 0 1 2     1   0 1 2
  2 3 4 5      2   3 4 5
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.cells import Cells, Packing
from selfplay_common.compiler.cells_type import has_constant_attributes
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.games.interface import Board
from selfplay_common.games.tools.bitboard_grid import cell_names

MAX_SIDE, MAX_PIECES = 19, 63
OFF_BOARD = -1
# As steps in column and row. The second half are the opposites of the first.
SQUARE_STEPS = (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)
HEX_STEPS = (1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)
TRANSFORMS: dict[str, Callable[[Ints], Ints]] = {
    "same": np.asarray,
    "mirror": np.fliplr,
    "flip": np.flipud,
    "half_turn": np.flip,
    "quarter_turn": np.rot90,
    "transpose": np.transpose,
}
Permutation = tuple[int, ...]


@has_constant_attributes
@dataclass(frozen=True, kw_only=True, repr=False)
class Grid(Board):
    """Piece k, from 1, is plane k − 1. The first side's come first, and then the second's."""

    columns: int
    rows: int
    hexagonal: bool
    pieces: tuple[str, ...]  # by number, with the empty cell first
    own_kinds: int  # of pieces, for each side
    second_view: Permutation | None  # where the second side sees each cell, if that is declared

    def __repr__(self) -> str:
        return f"Grid({self.columns}, {self.rows})"

    @property
    def size(self) -> int:
        return len(self.cells)

    @cached_property
    def packing(self) -> Packing:
        return Packing(self.size, len(self.pieces))

    @cached_property
    def empty(self) -> Cells:
        return Cells.of(self.packing, ())

    @cached_property
    def neighbours(self) -> Ints:
        """[cell, direction]: the next cell that way, or OFF_BOARD, which has the last row."""
        table = _neighbours(self.columns, self.rows, self.hexagonal)
        return np.pad(table, ((0, 1), (0, 0)), constant_values=OFF_BOARD)

    def owner(self, piece: int) -> int | None:
        return (piece - 1) // self.own_kinds if 0 < piece <= 2 * self.own_kinds else None

    def swapped(self, piece: int) -> int:
        """The other side's piece of this kind."""
        side = self.owner(piece)
        return piece if side is None else piece + self.own_kinds * (1 - 2 * side)

    def format(self, cells: Cells) -> str:
        """Each cell's piece, row by row. Commas come between them if any name is long."""
        return self._separator.join(self.pieces[piece] for piece in cells)

    def parse(self, text: str) -> Cells:
        """As `format` writes it. Spaces and line breaks are ignored."""
        if self._separator:
            names = re.split(r"\s*,\s*|\s+", text.strip()) if text.strip() else []
        else:
            names = list("".join(text.split()))
        if len(names) != self.size:
            raise SelfplayError(f"a position has {self.size} cells, and this one has {len(names)}")
        numbers = {name.lower(): piece for piece, name in enumerate(self.pieces)}
        numbers |= {name: piece for piece, name in enumerate(self.pieces)}
        if stray := [name for name in names if name not in numbers]:
            known = ", ".join(self.pieces)
            raise SelfplayError(f"a cell is one of {known}, not {excerpt(stray[0])}")
        return Cells.of(self.packing, (numbers[name] for name in names))

    @cached_property
    def _separator(self) -> str:
        return "," * any(len(name) > 1 for name in self.pieces)


def grid(
    columns: int,
    rows: int,
    *,
    hexagonal: bool = False,
    first: Sequence[str] = "X",
    second: Sequence[str] = "O",
    neutral: Sequence[str] = (),
    empty: str = "-",
    symmetries: Sequence[str] = (),
    second_view: str | None = None,
) -> Grid:
    """Declare a board.

    `first`, `second` and `neutral` name the kinds of pieces. `symmetries` are changes of the board
    that leave the game as it is, and all their combinations follow. `second_view` is the change
    after which the second side, with the colours swapped, plays by the first side's rules.
    """
    if not all(type(one) is int and 1 <= one <= MAX_SIDE for one in (columns, rows)):
        raise ValueError(f"a grid has 1 to {MAX_SIDE} columns and rows")
    first, second, neutral, symmetries = map(_listed, (first, second, neutral, symmetries))
    pieces = (empty, *first, *second, *neutral)
    if not all(isinstance(name, str) and re.fullmatch(r"[^\s,]{1,8}", name) for name in pieces):
        raise ValueError("a piece's name is up to 8 characters, with no space or comma")
    if len(first) != len(second):
        raise ValueError("a grid has as many kinds of piece in `second` as in `first`")
    if twice := [name for name in pieces if pieces.count(name) > 1]:
        raise ValueError(f"the name {excerpt(twice[0])} is given twice")
    if not 1 <= len(pieces) - 1 <= MAX_PIECES:
        raise ValueError(f"a grid has 1 to {MAX_PIECES} kinds of piece, not {len(pieces) - 1}")
    neighbours = _neighbours(columns, rows, hexagonal)
    numbers = np.arange(columns * rows, dtype=np.int32).reshape(rows, columns)
    return Grid(
        cell_names(columns, rows),
        len(pieces) - 1,
        _combinations([_permutation(name, numbers, neighbours) for name in ("same", *symmetries)]),
        columns=columns,
        rows=rows,
        hexagonal=hexagonal,
        pieces=pieces,
        own_kinds=len(first),
        second_view=None if second_view is None else _permutation(second_view, numbers, neighbours),
    )


def _listed(names: Sequence[str] | None) -> Sequence[str]:
    """A string is one name."""
    return [names] if isinstance(names, str) else names or ()


def _neighbours(columns: int, rows: int, hexagonal: bool) -> Ints:
    steps = np.array(HEX_STEPS if hexagonal else SQUARE_STEPS)
    row, column = np.divmod(np.arange(columns * rows)[:, None], columns)
    column, row = column + steps[:, 0], row + steps[:, 1]
    inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
    return np.where(inside, row * columns + column, OFF_BOARD).astype(np.int32)


def _permutation(name: str, numbers: Ints, neighbours: Ints) -> Permutation:
    if not isinstance(name, str) or name not in TRANSFORMS:
        hint = suggestion(str(name), TRANSFORMS)
        raise ValueError(f"{excerpt(str(name))} is not a symmetry: {hint}")
    image = TRANSFORMS[name](numbers)
    places = np.append(image, OFF_BOARD)  # so that OFF_BOARD, as an index, stays what it is
    keeps_neighbours = np.array_equal(np.sort(places[neighbours]), np.sort(neighbours[places[:-1]]))
    if image.shape != numbers.shape or not keeps_neighbours:
        raise ValueError(f"{name} is not a symmetry of a grid of this shape")
    return tuple(places[:-1].tolist())


def _combinations(given: list[Permutation]) -> tuple[Permutation, ...]:
    found = list(dict.fromkeys(given))
    for one in found:  # which grows
        for other in given:
            if (product := tuple(one[cell] for cell in other)) not in found:
                found.append(product)
    return tuple(found)
