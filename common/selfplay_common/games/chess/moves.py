"""Legal moves, and making one.

A move is its source square, plus 64 × its target, plus 4096 × the kind that a pawn becomes.
Castling is the king's move.
"""

from abc import abstractmethod
from typing import NamedTuple, Protocol

from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.intrinsics import count_bits, lowest_bit, unsigned
from selfplay_common.compiler.jit import compiled, inline, interface
from selfplay_common.games.chess.board import (
    BISHOP,
    END_RANKS,
    KNIGHT,
    QUEEN,
    RANK_1,
    ROOK,
    Position,
    attackers,
    bishop_reach,
    eastward,
    forward,
    king_reach,
    kings,
    knight_reach,
    line,
    only_lowest,
    own_king,
    pawn_reach,
    rook_reach,
    slide,
    westward,
    without_lowest,
)

EVERYWHERE = -1
# On White's first rank: the squares that must be empty to castle.
KING_SIDE_GAP, QUEEN_SIDE_GAP = 0b01100000, 0b00001110


@inline
def unpack(move: int) -> tuple[int, int, int]:
    """The source, the target and the promotion."""
    return move & 63, move >> 6 & 63, move >> 12


@interface
class MoveList(Protocol):
    @abstractmethod
    def add_moves(self, count: int, targets: int, first: int, stride: int) -> int:
        """After `count` moves add `first + stride × square` for each target. Returns the count."""


class Written(NamedTuple):
    out: Ints

    def add_moves(self, count: int, targets: int, first: int, stride: int) -> int:
        while targets:
            self.out[unsigned(count)] = first + stride * lowest_bit(targets)
            targets = without_lowest(targets)
            count += 1
        return count


class Counted(NamedTuple):
    def add_moves(self, count: int, targets: int, first: int, stride: int) -> int:
        return count + count_bits(targets)


@compiled
def generate(position: Position, moves: MoveList, wanted: int) -> int:
    """List the legal moves to the squares in `wanted`, and all promotions. Returns the count."""
    mine, filled, king = position.mine, position.mine | position.theirs, own_king(position)
    checking = attackers(position, king, filled)
    count = moves.add_moves(0, _king_targets(position, king, wanted, checking), king, 64)
    if checking & checking - 1:
        return count

    allowed, pinned = (checking if checking else ~mine), 0
    for which in range(4):
        sliders = position.theirs & (position.straight if which < 2 else position.diagonal)
        if line(king, which) & sliders:
            seen = slide(king, which, filled)
            while line(king, which) & sliders:
                slider = lowest_bit(line(king, which) & sliders)
                sliders ^= 1 << slider
                between = seen & slide(slider, which, filled)
                if checking >> slider & 1:
                    allowed |= between
                else:
                    pinned |= between & mine

    count = _pawn_moves(position, moves, count, mine & ~pinned, allowed & (wanted | END_RANKS))
    pieces = mine & ~(1 << king) & (pinned | ~position.pawns)
    while pieces:
        source = lowest_bit(pieces)
        piece, targets = only_lowest(pieces), allowed
        pieces ^= piece
        for which in range(4 if piece & pinned else 0):
            if line(king, which) & piece:
                targets &= line(king, which)
        if piece & position.pawns:
            count = _pawn_moves(position, moves, count, piece, targets & (wanted | END_RANKS))
            continue
        reach = knight_reach(source) if piece & position.knights else 0
        reach |= bishop_reach(source, filled) if piece & position.diagonal else 0
        reach |= rook_reach(source, filled) if piece & position.straight else 0
        count = moves.add_moves(count, reach & targets & wanted, source, 64)
    if position.passant:
        count = moves.add_moves(
            count, passant_takers(position), lowest_bit(position.passant) << 6, 1
        )
    return count


@inline
def _king_targets(position: Position, king: int, wanted: int, checking: int) -> int:
    others, home = (position.mine | position.theirs) ^ 1 << king, 56 * position.side
    steps, safe = king_reach(king) & ~position.mine & wanted, 0
    while steps:
        if not attackers(position, lowest_bit(steps), others):
            safe |= only_lowest(steps)
        steps = without_lowest(steps)
    if position.castling & position.mine and not checking:
        for rook, gap, step in ((7, KING_SIDE_GAP, 1), (0, QUEEN_SIDE_GAP, -1)):
            ready = position.castling >> home + rook & 1 and not others & gap << home
            if (
                ready
                and safe >> king + step & 1
                and not attackers(position, king + 2 * step, others)
            ):
                safe |= 1 << king + 2 * step
    return safe


@inline
def _pawn_moves(position: Position, moves: MoveList, count: int, pieces: int, allowed: int) -> int:
    side, empty = position.side, ~(position.mine | position.theirs)
    ahead, step = forward(pieces & position.pawns, side), 8 - 16 * side
    third_rank = RANK_1 << 16 + 24 * side
    for targets, distance in (
        (ahead & empty, step),
        (forward(ahead & empty & third_rank, side) & empty, 2 * step),
        (westward(ahead) & position.theirs, step - 1),
        (eastward(ahead) & position.theirs, step + 1),
    ):
        # The source is the target less the distance, so the move is 65 × target − distance.
        count = moves.add_moves(count, targets & allowed & ~END_RANKS, -distance, 65)
        promotions = targets & allowed & END_RANKS
        for kind in range(KNIGHT, QUEEN + 1 if promotions else 0):
            count = moves.add_moves(count, promotions, (kind << 12) - distance, 65)
    return count


@compiled
def passant_takers(position: Position) -> int:
    """The pawns that can capture en passant. Two pawns leave a line, so each capture is tried."""
    target, behind = position.passant, 1 - position.side
    after = (position.mine | position.theirs | target) & ~forward(target, behind)
    takers = 0
    for taker in (westward(forward(target, behind)), eastward(forward(target, behind))):
        if taker & position.mine & position.pawns and not attackers(
            position, own_king(position), after ^ taker
        ):
            takers |= taker
    return takers


@inline
def _carry(pieces: int, leaving: int, arriving: int, taken: int) -> int:
    return pieces & ~taken ^ (leaving | arriving if pieces & leaving else 0)


@inline
def make_move(position: Position, move: int) -> Position:
    mine, theirs, pawns, knights, diagonal, straight, side, castling, passant, clock, number = (
        position
    )
    source, target, promotion = unpack(move)
    leaving, arriving = 1 << source, 1 << target
    by_pawn = pawns & leaving != 0
    taken = forward(arriving, 1 - side) if by_pawn and arriving == passant else theirs & arriving
    if kings(position) & leaving:
        castling &= ~mine
        if abs(target - source) == 2:
            corner = source | 7 if target > source else source & ~7
            rook = 1 << corner | 1 << (source + target) // 2
            mine, straight = mine ^ rook, straight ^ rook
    pawns = _carry(pawns, leaving, arriving, taken)
    knights = _carry(knights, leaving, arriving, taken)
    diagonal = _carry(diagonal, leaving, arriving, taken)
    straight = _carry(straight, leaving, arriving, taken)
    if promotion:
        pawns &= ~arriving
        knights |= arriving if promotion == KNIGHT else 0
        diagonal |= arriving if promotion in (BISHOP, QUEEN) else 0
        straight |= arriving if promotion >= ROOK else 0
    pieces = theirs & ~taken, mine ^ leaving ^ arriving, pawns, knights, diagonal, straight
    castling &= ~(leaving | arriving)
    counts = 0 if by_pawn or taken else clock + 1, number + side
    passant = forward(leaving, side) if by_pawn and abs(target - source) == 16 else 0
    if not (
        pawn_reach(passant, side) & theirs & pawns
        and passant_takers(Position(*pieces, 1 - side, castling, passant, *counts))
    ):
        passant = 0
    return Position(*pieces, 1 - side, castling, passant, *counts)
