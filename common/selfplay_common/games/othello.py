"""Othello on bitboards. Black is side 0. A move is the number of its square.

   a  b  c  d  e  f  g  h
1  0  1  2  3  4  5  6  7
2  8  9 10 11 12 13 14 15
3 16  .  .  .  .  .  . 23
4 24  .  .  O  X  .  . 31
5 32  .  .  X  O  .  . 39
6 40  .  .  .  .  .  . 47
7 48  .  .  .  .  .  . 55
8 56 57 58 59 60 61 62 63
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.intrinsics import (
    count_bits,
    leading_zeros,
    shift_down,
    unsigned,
    word,
)
from selfplay_common.compiler.jit import inline
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import PASS, Game
from selfplay_common.games.tools.grid import format_cells, list_cells, parse_cells, square_board
from selfplay_common.games.tools.picture import PIECES, square_grid

BOARD = square_board(8)
BLACK_START = 1 << 28 | 1 << 35
WHITE_START = 1 << 27 | 1 << 36
INNER_COLUMNS = word(0x7E7E7E7E7E7E7E7E)
NOT_COLUMN_A = word(0xFEFEFEFEFEFEFEFE)
NOT_COLUMN_H = word(0x7F7F7F7F7F7F7F7F)
CORNERS = word(0x8100000000000081)
EDGES = word(0x7E8181818181817E)
H8 = word(1 << 63)


def _ray(square: int, down: int, right: int) -> int:
    steps = ((square // 8 + n * down, square % 8 + n * right) for n in range(1, 8))
    return word(sum(1 << 8 * row + col for row, col in steps if 0 <= row < 8 and 0 <= col < 8))


_DIRECTIONS = ((0, 1), (1, -1), (1, 0), (1, 1))
RAYS_UP = np.array([[_ray(square, r, c) for r, c in _DIRECTIONS] for square in range(64)])
RAYS_DOWN = np.array([[_ray(square, -r, -c) for r, c in _DIRECTIONS] for square in range(64)])

# The standard weighted-squares player in hundredths, as one mask for each distinct weight.
_QUARTER = np.array([[100, -25, 10, 5], [-25, -25, 1, 1], [10, 1, 5, 2], [5, 1, 2, 1]])
_WEIGHTS = np.pad(_QUARTER, (0, 4), mode="symmetric").ravel()
SQUARE_WEIGHTS = tuple(
    (int(weight), word(sum(1 << int(square) for square in np.flatnonzero(weight == _WEIGHTS))))
    for weight in np.unique(_WEIGHTS)
)


class Discs(NamedTuple):
    mine: int  # of the side to move
    theirs: int
    side: int


@inline
def moves_along(mine: int, theirs: int, step: int) -> int:
    """The squares just beyond a run of `theirs` that starts at one of `mine`, both ways."""
    up = theirs & (mine << step)
    down = theirs & shift_down(mine, step)
    up |= theirs & (up << step)
    down |= theirs & shift_down(down, step)
    pairs_up = theirs & (theirs << step)
    pairs_down = shift_down(pairs_up, step)
    for _ in range(2):  # two discs at a time, up to the longest run of six
        up |= pairs_up & (up << 2 * step)
        down |= pairs_down & shift_down(down, 2 * step)
    return up << step | shift_down(down, step)


@inline
def playable(mine: int, theirs: int) -> int:
    inner = theirs & INNER_COLUMNS  # so that no run wraps round the board
    ends = moves_along(mine, inner, 1) | moves_along(mine, theirs, 8)
    ends |= moves_along(mine, inner, 7) | moves_along(mine, inner, 9)
    return ends & ~(mine | theirs)


@inline
def flips(mine: int, theirs: int, square: int) -> int:
    """Along each ray, the discs before the first square that is not theirs, if it is mine."""
    flipped = 0
    for direction in range(4):
        ray = RAYS_UP[unsigned(square), direction]
        stops = ray & ~theirs
        end = stops & -stops & mine
        flipped |= ray & (end - (end != 0))

        ray = RAYS_DOWN[unsigned(square), direction]
        end = shift_down(H8, leading_zeros(ray & ~theirs | 1)) & ray & mine
        flipped |= ray & (-end << 1)
    return flipped


@inline
def neighbours(discs: int) -> int:
    row = discs | (discs << 1 & NOT_COLUMN_A) | (shift_down(discs, 1) & NOT_COLUMN_H)
    return row | row << 8 | shift_down(row, 8)


@inline
def margin(mine: int, theirs: int) -> int:
    """The final disc difference, with the empty squares going to the winner."""
    lead = count_bits(mine) - count_bits(theirs)
    return lead + ((lead > 0) - (lead < 0)) * count_bits(~(mine | theirs))


@inline
def side_value(mine: int, theirs: int) -> int:
    """Mobility, potential mobility, corners and edges, less discs beside an open corner."""
    empty = ~(mine | theirs)
    return (
        10 * count_bits(playable(mine, theirs))
        + 4 * count_bits(neighbours(theirs) & empty)
        + 100 * count_bits(mine & CORNERS)
        + 5 * count_bits(mine & EDGES)
        - 30 * count_bits(mine & neighbours(empty & CORNERS))
    )


class Othello(NamedTuple):
    def initial(self) -> Discs:
        return Discs(BLACK_START, WHITE_START, 0)

    def to_move(self, state: Discs) -> int:
        return state.side

    def legal_moves(self, state: Discs, out: Ints) -> int:
        out[0] = PASS
        return max(list_cells(playable(state.mine, state.theirs), out), 1)

    def play(self, state: Discs, move: int) -> Discs:
        mine, theirs, side = state
        if move == PASS:
            return Discs(theirs, mine, 1 - side)
        flipped = flips(mine, theirs, move)
        return Discs(theirs ^ flipped, mine | flipped | 1 << move, 1 - side)

    def is_over(self, state: Discs) -> bool:
        mine, theirs, _ = state
        # Nearly always some column has X above O, or O above X, beside an empty square.
        unlike = (mine & theirs << 8) | (theirs & mine << 8)
        if (unlike << 8 | shift_down(unlike, 16)) & ~(mine | theirs):
            return False
        return playable(mine, theirs) == 0 and playable(theirs, mine) == 0

    def score(self, state: Discs) -> int:
        return margin(state.mine, state.theirs) * (1 - 2 * state.side)

    def is_sound(self, state: Discs) -> bool:
        return state.mine & state.theirs == 0 and 0 <= state.side <= 1

    def allows(self, state: Discs, move: int) -> bool:
        mine, theirs, _ = state
        return (
            0 <= move < 64 and (mine | theirs) >> move & 1 == 0 and flips(mine, theirs, move) != 0
        )

    def heuristic(self, state: Discs, which: int) -> float:
        mine, theirs, _ = state
        if which == 1:  # as published, `squares` takes no notice of the game's end
            total = 0
            for weight, squares in SQUARE_WEIGHTS:
                total += weight * (count_bits(mine & squares) - count_bits(theirs & squares))
            return total / 100
        if self.is_over(state):
            return 100.0 * margin(mine, theirs)
        return (side_value(mine, theirs) - side_value(theirs, mine)) / 100

    def priority(self, state: Discs, move: int) -> int:
        """Moves that leave few replies come first: they are often best, and quick to refute."""
        mine, theirs, _ = self.play(state, move)
        return 64 - count_bits(playable(mine, theirs))

    def moves_left(self, state: Discs) -> int:
        return count_bits(~(state.mine | state.theirs))

    def planes(self, state: Discs, side: int) -> tuple[int, int]:
        return (state.mine, state.theirs) if side == state.side else (state.theirs, state.mine)

    def playable_cells(self, state: Discs, side: int) -> int:
        mine, theirs = self.planes(state, side)
        return playable(mine, theirs)

    def features(self, state: Discs, side: int, which: int, out: Floats) -> None:
        mine, theirs = self.planes(state, side)
        for square in range(64):
            out[square] = (mine >> square & 1) - (theirs >> square & 1)


class OthelloNotation:
    def parse_position(self, text: str) -> Discs:
        parts = text.split()
        if len(parts) != 2 or parts[1].upper() not in ("X", "O"):
            raise SelfplayError("a position is 64 of X, O or -, a space, then X or O to move")
        black, white = parse_cells(parts[0], 64)
        return Discs(black, white, 0) if parts[1].upper() == "X" else Discs(white, black, 1)

    def format_position(self, state: Discs) -> str:
        black, white = (state.theirs, state.mine) if state.side else (state.mine, state.theirs)
        return f"{format_cells(black, white, 64)} {'XO'[state.side]}"

    def format_move(self, state: Discs, move: int) -> str:
        return "pass" if move == PASS else BOARD.cells[move]

    def draw(self, state: Discs, legal: Sequence[int]) -> str:
        black, white = (state.theirs, state.mine) if state.side else (state.mine, state.theirs)
        counts = [
            f"{piece} {self.format_position(state)[:64].count(mark)}"
            for piece, mark in zip(PIECES, "XO", strict=True)
        ]
        return f"{square_grid(black, white, 8, legal)}\n    {'  '.join(counts)}"


GAME = Game(
    name="othello",
    rules=Othello(),
    notation=OthelloNotation(),
    state_type=Discs,
    max_moves=64,
    max_plies=128,
    max_score=64,
    heuristics={"heuristic": 2, "squares": 1},
    board=BOARD,
    feature_sets={"discs": BOARD.cells},
    protocol="gtp",
    sides=("Black (X)", "White (O)"),
)
