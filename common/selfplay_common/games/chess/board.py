"""A chess position as bitboards, and what attacks what. White is side 0.

8 56 57 58 59 60 61 62 63
7 48  .  .  .  .  .  . 55
…
2  8  .  .  .  .  .  . 15
1  0  1  2  3  4  5  6  7
   a  b  c  d  e  f  g  h
"""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.intrinsics import (
    leading_zeros,
    lowest_bit,
    shift_down,
    unsigned,
    word,
)
from selfplay_common.compiler.jit import inline

PAWN, KNIGHT, BISHOP, ROOK, QUEEN, KING = range(6)

FILE_A = 0x0101010101010101
FILE_H = word(FILE_A << 7)
RANK_1 = 0xFF
END_RANKS = word(RANK_1 | RANK_1 << 56)
LIGHT_SQUARES = 0x55AA55AA55AA55AA
H8 = word(1 << 63)


class Position(NamedTuple):
    mine: int  # of the side to move
    theirs: int
    pawns: int
    knights: int
    diagonal: int  # bishops and queens
    straight: int  # rooks and queens; a piece in none of these sets is a king
    side: int
    castling: int  # the rooks that may still castle
    passant: int  # the square of a legal capture en passant, as a bitboard
    clock: int  # plies since a capture or a pawn's move
    number: int  # of the move, from 1


def _reach(square: int, steps: list[tuple[int, int]], most: int = 1) -> int:
    places = (
        (square // 8 + n * up, square % 8 + n * right)
        for up, right in steps
        for n in range(1, most + 1)
    )
    return word(
        sum(1 << 8 * rank + file for rank, file in places if 0 <= rank < 8 and 0 <= file < 8)
    )


_STEPS = [(0, 1), (1, 0), (1, 1), (1, -1)]  # a rook's two lines, then a bishop's
_LEAPS = [(a, b) for a in (-2, -1, 1, 2) for b in (-2, -1, 1, 2) if abs(a) != abs(b)]
_AROUND = _STEPS + [(-up, -right) for up, right in _STEPS]
_KNIGHT_REACH = np.array([_reach(square, _LEAPS) for square in range(64)])
_KING_REACH = np.array([_reach(square, _AROUND) for square in range(64)])
# [square, direction]: the four directions up the board, then their opposites.
_RAYS = np.array([[_reach(square, [step], 7) for step in _AROUND] for square in range(64)])


# As functions, these two keep to 64 bits in plain Python too, where h8 would otherwise overflow.
@inline
def only_lowest(bits: int) -> int:
    return bits & -bits


@inline
def without_lowest(bits: int) -> int:
    return bits & bits - 1


@inline
def kings(position: Position) -> int:
    others = position.pawns | position.knights | position.diagonal | position.straight
    return (position.mine | position.theirs) & ~others


@inline
def own_king(position: Position) -> int:
    return lowest_bit(kings(position) & position.mine)


@inline
def kind_on(position: Position, square: int) -> int:
    """Of the piece on a square. An empty one reads as KING."""
    if position.pawns >> square & 1:
        return PAWN
    if position.knights >> square & 1:
        return KNIGHT
    sliding = (position.diagonal >> square & 1) + 2 * (position.straight >> square & 1)
    return KNIGHT + sliding if sliding else KING


@inline
def forward(bits: int, side: int) -> int:
    return shift_down(bits, 8) if side else bits << 8


@inline
def westward(bits: int) -> int:
    return shift_down(bits & ~FILE_A, 1)


@inline
def eastward(bits: int) -> int:
    return (bits & ~FILE_H) << 1


@inline
def pawn_reach(pawns: int, side: int) -> int:
    return forward(westward(pawns) | eastward(pawns), side)


@inline
def knight_reach(square: int) -> int:
    return _KNIGHT_REACH[unsigned(square)]  # type: ignore[no-any-return]


@inline
def king_reach(square: int) -> int:
    return _KING_REACH[unsigned(square)]  # type: ignore[no-any-return]


@inline
def line(square: int, which: int) -> int:
    """One of the four lines through a square, on an empty board and without the square."""
    rays = _RAYS[unsigned(square)]
    return rays[unsigned(which)] | rays[unsigned(which + 4)]  # type: ignore[no-any-return]


@inline
def slide(square: int, which: int, filled: int) -> int:
    """A line as far as the first piece each way.

    Subtracting the nearest piece below from the pieces above changes just the bits between them.
    """
    rays = _RAYS[unsigned(square)]
    above, below = rays[unsigned(which)] & filled, rays[unsigned(which + 4)] & filled
    nearest_below = shift_down(H8, leading_zeros(below | 1))
    return line(square, which) & (above ^ (above - nearest_below))  # type: ignore[no-any-return]


@inline
def rook_reach(square: int, filled: int) -> int:
    return slide(square, 0, filled) | slide(square, 1, filled)


@inline
def bishop_reach(square: int, filled: int) -> int:
    return slide(square, 2, filled) | slide(square, 3, filled)


@inline
def attackers(position: Position, square: int, filled: int) -> int:
    """The other side's pieces that attack a square, if only those in `filled` stood."""
    theirs = position.theirs & filled
    found = pawn_reach(1 << square, position.side) & position.pawns
    found |= knight_reach(square) & position.knights | king_reach(square) & kings(position)
    if (line(square, 0) | line(square, 1)) & position.straight & theirs:
        found |= rook_reach(square, filled) & position.straight
    if (line(square, 2) | line(square, 3)) & position.diagonal & theirs:
        found |= bishop_reach(square, filled) & position.diagonal
    return found & theirs


@inline
def checkers(position: Position) -> int:
    return attackers(position, own_king(position), position.mine | position.theirs)
