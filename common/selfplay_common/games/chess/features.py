"""What a linear function sees of a chess position.

Each feature has a weight for the middle game and one for the ending, blended by the pieces that are
left. Both sides share the weights, and so do a square and its mirror image on the other wing.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.intrinsics import count_bits, lowest_bit, shift_down, swap_bytes
from selfplay_common.compiler.jit import inline
from selfplay_common.games.chess.board import (
    BISHOP,
    FILE_A,
    KING,
    KNIGHT,
    PAWN,
    QUEEN,
    ROOK,
    Position,
    bishop_reach,
    eastward,
    king_reach,
    kings,
    knight_reach,
    pawn_reach,
    rook_reach,
    westward,
    without_lowest,
)
from selfplay_common.games.interface import FeatureSink

# Every amount is scaled by this, so that weights read in pawns, and a pawn up is about 0.25.
PAWN_VALUE = 0.25
FULL_PHASE = 24  # a knight or bishop counts 1, a rook 2 and a queen 4

KINDS = ("pawn", "knight", "bishop", "rook", "queen", "king")
SQUARES = tuple(f"{file}{rank}" for rank in range(1, 9) for file in "abcd")
MOST_MOVES = {"knight": 8, "bishop": 13, "rook": 14, "queen": 27}
_RANKS = range(2, 8)
_GROUPS = [
    KINDS[:KING],
    [f"{kind} on {square}" for kind in KINDS for square in SQUARES],
    [f"{kind} with {n} moves" for kind, most in MOST_MOVES.items() for n in range(most + 1)],
    [f"{kind} attack near king" for kind in MOST_MOVES],
    [f"king facing {n} attackers" for n in range(4)],
    [f"king with {n} shield pawns" for n in range(4)],
    [f"connected pawn on rank {rank}" for rank in _RANKS],
    [f"passed pawn on rank {rank}" for rank in _RANKS],
    [f"blocked passer on rank {rank}" for rank in _RANKS],
    [f"king's lead to passer on rank {rank}" for rank in _RANKS],
]
(
    MATERIAL,
    PLACE,
    MOBILITY,
    ATTACK,
    ATTACKERS,
    SHIELD,
    CONNECTED,
    PASSED,
    BLOCKED,
    ESCORT,
    _SINGLE,
) = accumulate(map(len, _GROUPS), initial=0)
_SINGLES = [
    "doubled pawn",
    "isolated pawn",
    "bishop pair",
    "rook on open file",
    "rook on half-open file",
    "open file by king",
    "castling right",
    "piece attacked by pawn",
    "major piece attacked by minor",
    "king near bare king",
    "bare king near corner",
    "no pawns",
    "tempo",
]
(
    DOUBLED,
    ISOLATED,
    BISHOP_PAIR,
    OPEN_FILE,
    HALF_OPEN_FILE,
    KING_FILE,
    CASTLING,
    PAWN_THREAT,
    MINOR_THREAT,
    CHASE,
    CORNERED,
    NO_PAWNS,
    TEMPO,
) = range(_SINGLE, _SINGLE + len(_SINGLES))
_MOBILITY_STARTS = (0, *accumulate((n + 1 for n in MOST_MOVES.values()), initial=MOBILITY))

TERMS = tuple(name for group in (*_GROUPS, _SINGLES) for name in group)
NAMES = tuple(f"{term}, {phase}" for term in TERMS for phase in ("middle", "end"))


class Tapered(NamedTuple):
    """A FeatureSink that shares each feature between its two phases."""

    inner: FeatureSink
    middle: np.float32
    end: np.float32

    def term(self, index: int, amount: float) -> float:
        size = np.float32(amount)
        early = self.inner.term(2 * index, size * self.middle)  # type: ignore[arg-type]
        return early + self.inner.term(2 * index + 1, size * self.end)  # type: ignore[arg-type]


@inline
def list_terms(position: Position, side: int, sink: FeatureSink) -> float:
    diagonal, straight = position.diagonal, position.straight
    phase = count_bits(position.knights | diagonal) + 2 * count_bits(straight)
    middle = min(phase + count_bits(diagonal & straight), FULL_PHASE) * (PAWN_VALUE / FULL_PHASE)
    view = _turned(position, position.mine, position.theirs) if position.side else position
    sign = 1 if side == position.side else -1
    total = np.float32(0)
    for waiting in range(2):
        tapered = Tapered(sink, np.float32(sign * middle), np.float32(sign * (PAWN_VALUE - middle)))
        total += _pawns(view, tapered) + _pieces(view, tapered) + _king(view, tapered)
        if not waiting:
            total += tapered.term(TEMPO, 1)
        view, sign = _turned(view, view.theirs, view.mine), -sign
    return total  # type: ignore[return-value]


@inline
def _turned(position: Position, mine: int, theirs: int) -> Position:
    """The board upside down. Each side's terms are listed as if it played up the board."""
    return Position(
        swap_bytes(mine),
        swap_bytes(theirs),
        swap_bytes(position.pawns),
        swap_bytes(position.knights),
        swap_bytes(position.diagonal),
        swap_bytes(position.straight),
        position.side,
        swap_bytes(position.castling),
        position.passant,
        position.clock,
        position.number,
    )


@inline
def _place(kind: int, square: int) -> int:
    return PLACE + 32 * kind + 4 * (square >> 3) + min(square & 7, 7 - (square & 7))


@inline
def _distance(square: int, other: int) -> int:
    return max(abs((square & 7) - (other & 7)), abs((square >> 3) - (other >> 3)))


@inline
def _below(bits: int) -> int:
    """The squares further down the same files."""
    bits = shift_down(bits, 8)
    for ranks in (1, 2, 4):
        bits |= shift_down(bits, 8 * ranks)
    return bits


@inline
def _files(bits: int) -> int:
    return ((bits | _below(bits)) & 0xFF) * FILE_A


@inline
def _beside(bits: int) -> int:
    return westward(bits) | eastward(bits)


@inline
def _pawns(view: Position, sink: FeatureSink) -> float:
    own, other = view.pawns & view.mine, view.pawns & view.theirs
    total = sink.term(MATERIAL + PAWN, count_bits(own)) + sink.term(NO_PAWNS, own == 0)
    total += sink.term(DOUBLED, count_bits(own & _below(own)))
    total += sink.term(ISOLATED, count_bits(own & ~_beside(_files(own))))
    total += sink.term(PAWN_THREAT, count_bits(pawn_reach(own, 0) & view.theirs & ~other))
    connected = own & (_beside(own) | pawn_reach(own, 0))
    passed = own & ~_below(view.pawns | _beside(other))
    while own:
        square = lowest_bit(own)
        own = without_lowest(own)
        total += sink.term(_place(PAWN, square), 1)
        total += sink.term(CONNECTED + (square >> 3) - 1, connected >> square & 1)
    while passed:
        stop = lowest_bit(passed) + 8
        passed = without_lowest(passed)
        rank = (stop >> 3) - 2
        lead = _distance(lowest_bit(kings(view) & view.theirs), stop)
        lead -= _distance(lowest_bit(kings(view) & view.mine), stop)
        total += sink.term(PASSED + rank, 1) + sink.term(ESCORT + rank, lead / 4)
        total += sink.term(BLOCKED + rank, view.theirs >> stop & 1)
    return total


@inline
def _pieces(view: Position, sink: FeatureSink) -> float:
    filled, own_pawns = view.mine | view.theirs, view.pawns & view.mine
    safe = ~(own_pawns | kings(view) & view.mine | pawn_reach(view.pawns & view.theirs, 1))
    near_king = king_reach(lowest_bit(kings(view) & view.theirs))
    bishops, rooks = view.diagonal & ~view.straight, view.straight & ~view.diagonal
    total = sink.term(BISHOP_PAIR, count_bits(bishops & view.mine) > 1)
    total += sink.term(OPEN_FILE, count_bits(rooks & view.mine & ~_files(view.pawns)))
    total += sink.term(HALF_OPEN_FILE, count_bits(rooks & view.mine & ~_files(own_pawns)))
    attackers = minor_reach = 0
    for kind, every in (
        (KNIGHT, view.knights),
        (BISHOP, bishops),
        (ROOK, rooks),
        (QUEEN, view.diagonal & view.straight),
    ):
        pieces, attacks = every & view.mine, 0
        total += sink.term(MATERIAL + kind, count_bits(pieces))
        while pieces:
            square = lowest_bit(pieces)
            pieces = without_lowest(pieces)
            reach = knight_reach(square) if kind == KNIGHT else 0
            reach |= bishop_reach(square, filled) if kind in (BISHOP, QUEEN) else 0
            reach |= rook_reach(square, filled) if kind >= ROOK else 0
            total += sink.term(_place(kind, square), 1)
            total += sink.term(_MOBILITY_STARTS[kind] + count_bits(reach & safe), 1)
            attacks += count_bits(reach & near_king)
            attackers += reach & near_king != 0
            minor_reach |= reach if kind < ROOK else 0
        total += sink.term(ATTACK + kind - KNIGHT, attacks / 2)
    total += sink.term(MINOR_THREAT, count_bits(minor_reach & view.straight & view.theirs))
    # This one is about the other side's king.
    return total + sink.term(ATTACKERS + min(attackers, 3), -1)


@inline
def _king(view: Position, sink: FeatureSink) -> float:
    king, other = lowest_bit(kings(view) & view.mine), lowest_bit(kings(view) & view.theirs)
    own_pawns, abreast = view.pawns & view.mine, 1 << king | _beside(1 << king)
    total = sink.term(_place(KING, king), 1)
    total += sink.term(SHIELD + min(count_bits(own_pawns & (abreast << 8 | abreast << 16)), 3), 1)
    total += sink.term(KING_FILE, count_bits(abreast & ~_files(own_pawns)))
    total += sink.term(CASTLING, view.castling & view.mine != 0)
    if view.theirs == 1 << other:  # no search is deep enough to find these mates unguided
        from_centre = abs(2 * (other & 7) - 7) + abs(2 * (other >> 3) - 7)
        total += sink.term(CHASE, (7 - _distance(king, other)) / 4)
        total += sink.term(CORNERED, from_centre / 8)
    return total
