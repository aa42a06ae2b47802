"""A board's planes as inputs: the cells in which it differs from a board that was seen before.

A cell's digit is 0 if it is empty, and k + 1 for a piece of plane k, as one side sees it.
"""

from abc import abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from selfplay_common.compiler.array_types import Ints, Words
from selfplay_common.compiler.intrinsics import lowest_bit, shift_down, store, unsigned
from selfplay_common.compiler.jit import interface
from selfplay_common.games.interface import Board, Rules, State
from selfplay_common.games.tools.grid import Grid

CELL, OLD, NEW = range(3)  # the columns of `changes`


@interface
class PlaneSource(Protocol):
    def input_planes(self, rules: Rules, state: State, side: int) -> tuple[int, ...]:
        return rules.planes(state, side)


class Pieces(NamedTuple):
    """The PlaneSource of the game's own planes."""


class PiecesAndMoves(NamedTuple):
    def input_planes(self, rules: Rules, state: State, side: int) -> tuple[int, ...]:
        return rules.planes(state, side) + (rules.playable_cells(state, side),)  # noqa: RUF005


@interface
class MirroringRules(Protocol):
    """Rules whose `planes` mirror the board in some states, as those of chess do."""

    @abstractmethod
    def unmirrored_planes(self, state: State, side: int) -> tuple[int, ...]: ...


class UnmirroredPieces(NamedTuple):
    def input_planes(self, rules: MirroringRules, state: State, side: int) -> tuple[int, ...]:
        return rules.unmirrored_planes(state, side)


class Planes:
    """An input for each cell of each plane."""

    def __init__(self, board: Board, *, mirror: bool = True) -> None:
        self.board, self.size = board, board.planes * len(board.cells)
        self.source = Pieces() if mirror else UnmirroredPieces()

    @property
    def names(self) -> list[str]:
        return [f"plane {k}, {cell}" for k in range(self.board.planes) for cell in self.board.cells]

    def layout(self) -> dict[str, Any]:
        return {"inputs": (*self.names, "bias")}


@interface
class CellSource(Protocol):
    """A NamedTuple that has `seen`, by side, which starts as an empty board; and `changes`."""

    @abstractmethod
    def list_changed_cells(self, rules: Rules, state: State, side: int) -> int:
        """From what this side has seen to this state. Returns how many `changes` there are."""

    @abstractmethod
    def mark_seen(self, rules: Rules, state: State, side: int) -> None: ...


class PlaneCells(NamedTuple):
    seen: Words  # [side, plane]
    changes: Ints

    def list_changed_cells(self, rules: Rules, state: State, side: int) -> int:
        planes, seen, changed, count = rules.planes(state, side), self.seen[side], 0, 0
        for k in range(len(planes)):
            changed |= planes[k] ^ seen[k]
        while changed:
            cell, old, new = lowest_bit(changed), 0, 0
            for k in range(len(planes)):
                old += (k + 1) * (seen[k] >> cell & 1)
                new += (k + 1) * (planes[k] >> cell & 1)
            store((cell, old, new), self.changes[count])
            changed, count = changed & changed - 1, count + 1
        return count

    def mark_seen(self, rules: Rules, state: State, side: int) -> None:
        store(rules.planes(state, side), self.seen[side])


class GridCells(NamedTuple):
    seen: Words  # [side, word]
    changes: Ints
    mask: int  # of one cell's bits
    shifts: Ints  # [bit]: the lowest bit of its cell
    places: Ints  # [side, word, bit]: the cell, as that side sees it
    digits: Ints  # [side, piece]

    def list_changed_cells(self, rules: Rules, state: State, side: int) -> int:
        words, side, count = state.cells.words, unsigned(side), 0
        for k in range(len(words)):
            word, seen = words[k], self.seen[side, k]
            changed = word ^ seen
            while changed:
                shift, at = self.shifts[unsigned(lowest_bit(changed))], unsigned(count)
                old, new = shift_down(seen, shift) & self.mask, shift_down(word, shift) & self.mask
                self.changes[at, CELL] = self.places[side, k, unsigned(shift)]
                self.changes[at, OLD] = self.digits[side, unsigned(old)]
                self.changes[at, NEW] = self.digits[side, unsigned(new)]
                changed, count = changed & ~(self.mask << shift), count + 1
        return count

    def mark_seen(self, rules: Rules, state: State, side: int) -> None:
        store(state.cells.words, self.seen[unsigned(side)])


def grid_views(board: Grid) -> tuple[Ints, Ints]:
    """By side: where it sees each cell, and each piece's digit, which is at most `board.planes`."""
    places = board.symmetries[0], board.second_view or board.symmetries[0]
    pieces = range(len(board.pieces))
    digits = np.array([pieces, list(map(board.swapped, pieces))], np.int32)
    return np.array(places, np.int32), digits.clip(0, board.planes)


def cell_source(board: Board) -> Any:
    changes = np.zeros((len(board.cells), 3), np.int32)
    if not isinstance(board, Grid):
        return PlaneCells(np.zeros((2, board.planes), np.int64), changes)
    packing, bits = board.packing, np.arange(64, dtype=np.int32)
    cells = np.arange(packing.word_count)[:, None] * packing.per_word + bits // packing.bits
    places, digits = grid_views(board)
    return GridCells(
        seen=np.zeros((2, packing.word_count), np.int64),
        changes=changes,
        mask=(1 << packing.bits) - 1,
        shifts=bits - bits % packing.bits,
        places=places.take(cells, axis=1, mode="clip"),
        digits=digits,
    )
