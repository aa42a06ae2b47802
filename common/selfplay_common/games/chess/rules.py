"""The rules of chess, as the algorithms ask for them."""

from typing import NamedTuple

from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.intrinsics import count_bits, word
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.compiler.rng import split
from selfplay_common.games.chess.board import (
    END_RANKS,
    FILE_A,
    FILE_H,
    KING,
    LIGHT_SQUARES,
    QUEEN,
    RANK_1,
    Position,
    attackers,
    checkers,
    forward,
    kind_on,
    kings,
    line,
    own_king,
)
from selfplay_common.games.chess.exchange import PIECE_VALUES, exchange_gain, takes_in_passing
from selfplay_common.games.chess.features import list_terms
from selfplay_common.games.chess.heuristics import WEIGHTS
from selfplay_common.games.chess.moves import (
    EVERYWHERE,
    Counted,
    Written,
    generate,
    make_move,
    passant_takers,
    unpack,
)
from selfplay_common.games.chess.planes import planes
from selfplay_common.games.interface import DotProduct, FeatureSink

FIFTY_MOVES = 100  # plies
MAX_COUNT = 1 << 30
MATE = 100.0  # to a heuristic, far beyond any material
CORNERS = END_RANKS & (FILE_A | FILE_H)
KING_HOMES = END_RANKS & FILE_A << 4


def _back_ranks(files: int) -> int:
    return word(files | files << 56)


_START = (
    0xFFFF,
    word(0xFFFF << 48),
    RANK_1 << 8 | RANK_1 << 48,
    _back_ranks(0b01000010),
    _back_ranks(0b00101100),
    _back_ranks(0b10001001),
)


@inline
def _pieces_are_sound(position: Position) -> bool:
    mine, theirs, pawns, knights = position[:4]
    sliders, royal = position.diagonal | position.straight, kings(position)
    if mine & theirs or pawns & (knights | END_RANKS) or (pawns | knights) & sliders:
        return False
    if (pawns | knights | sliders) & ~(mine | theirs):
        return False
    most = max(count_bits(mine), count_bits(theirs))
    return count_bits(royal & mine) == 1 and count_bits(royal & theirs) == 1 and most <= 16


@inline
def possible_castling(position: Position) -> int:
    """The rooks that stand at home, with their king."""
    rooks, possible = position.straight & ~position.diagonal & CORNERS, 0
    for pieces, side in ((position.mine, position.side), (position.theirs, 1 - position.side)):
        at_home = pieces & RANK_1 << 56 * side
        possible |= rooks & at_home if kings(position) & at_home & KING_HOMES else 0
    return possible


@inline
def possible_passant(position: Position) -> int:
    """The position's square for a capture en passant, if there can be one on it."""
    target, side = position.passant, position.side
    vacant = RANK_1 << 40 - 24 * side & ~(position.mine | position.theirs)
    passer = forward(target & vacant, 1 - side) & position.theirs & position.pawns
    return target if count_bits(target) == 1 and passer and passant_takers(position) else 0


@compiled
def _is_sound(position: Position) -> bool:
    mine, theirs, pawns, knights, diagonal, straight, side, castling, passant, clock, number = (
        position
    )
    if not (0 <= side <= 1 and 0 <= min(clock, number) <= max(clock, number) < MAX_COUNT):
        return False
    if not _pieces_are_sound(position) or castling & ~possible_castling(position):
        return False
    waiting = Position(
        theirs, mine, pawns, knights, diagonal, straight, 1 - side, castling, passant, clock, number
    )
    return not checkers(waiting) and not (passant and not possible_passant(position))


class Chess(NamedTuple):
    def initial(self) -> Position:
        return Position(*_START, 0, CORNERS, 0, 0, 1)

    def to_move(self, state: Position) -> int:
        return state.side

    def legal_moves(self, state: Position, out: Ints) -> int:
        return generate(state, Written(out), EVERYWHERE)

    def play(self, state: Position, move: int) -> Position:
        return make_move(state, move)

    def is_over(self, state: Position) -> bool:
        """Checkmate or stalemate. Nearly always a pawn that cannot be pinned is free to step."""
        king = own_king(state)
        loose = state.mine & ~(line(king, 0) | line(king, 2) | line(king, 3))
        steps = forward(loose & state.pawns, state.side) & ~(state.mine | state.theirs)
        if steps and not checkers(state):
            return False
        return generate(state, Counted(), EVERYWHERE) == 0

    def score(self, state: Position) -> int:
        return 2 * state.side - 1 if checkers(state) else 0

    def is_drawn(self, state: Position) -> bool:
        """By fifty moves, or because neither side has the pieces to mate."""
        if state.clock >= FIFTY_MOVES:
            return True
        bishops = state.diagonal
        if state.pawns | state.straight:
            return False
        if state.knights:
            return count_bits(state.knights | bishops) == 1
        return bishops & LIGHT_SQUARES == 0 or bishops & ~LIGHT_SQUARES == 0

    def reversible_plies(self, state: Position) -> int:
        return state.clock

    def fingerprint(self, state: Position) -> int:
        rights = state.castling | state.passant | state.side << 32
        sets = split(state.mine, 0) ^ split(state.theirs, 1) ^ split(state.pawns ^ rights, 2)
        return sets ^ split(state.knights, 3) ^ split(state.diagonal, 4) ^ split(state.straight, 5)

    def position_key(self, state: Position) -> int:
        return self.fingerprint(state)

    def is_sound(self, state: Position) -> bool:
        return _is_sound(state)

    def allows(self, state: Position, move: int) -> bool:
        source, _, promotion = unpack(move)
        if not (0 <= promotion <= QUEEN and state.mine >> source & 1):
            return False
        return _is_sound(make_move(state, move))

    def must_answer(self, state: Position) -> bool:
        return checkers(state) != 0

    def capture_moves(self, state: Position, out: Ints) -> int:
        """Queening, and captures except those of a guarded piece by a greater one."""
        kept = 0
        for i in range(generate(state, Written(out), state.theirs)):
            source, target, promotion = unpack(out[i])
            risky = PIECE_VALUES[kind_on(state, source)] > max(
                PIECE_VALUES[kind_on(state, target)], 1
            )
            if 0 < promotion < QUEEN or (
                risky and attackers(state, target, (state.mine | state.theirs) ^ 1 << source)
            ):
                continue
            out[kept] = out[i]
            kept += 1
        return kept

    def priority(self, state: Position, move: int) -> int:
        """The greatest victim first, and by the least attacker."""
        source, target, promotion = unpack(move)
        queening = 8 * QUEEN * (promotion == QUEEN)
        if not state.theirs >> target & 1:
            return queening
        return queening + 8 * kind_on(state, target) + KING + 1 - kind_on(state, source)

    def is_capture(self, state: Position, move: int) -> bool:
        source, target, promotion = unpack(move)
        takes = state.theirs >> target & 1 != 0 or takes_in_passing(state, source, target)
        return takes or promotion == QUEEN

    def exchange_gain(self, state: Position, move: int) -> int:
        return exchange_gain(state, move)

    def history_slot(self, state: Position, move: int) -> int:
        source, target, _ = unpack(move)
        return 64 * (1 + kind_on(state, source)) + target

    def allows_null_move(self, state: Position) -> bool:
        """With only pawns, to have to move is often a loss."""
        return state.mine & (state.knights | state.diagonal | state.straight) != 0

    def null_move(self, state: Position) -> Position:
        """The clock starts again, so that no repetition is seen across the missing move."""
        mine, theirs, pawns, knights, diagonal, straight, side, castling, _, _, number = state
        pieces = theirs, mine, pawns, knights, diagonal, straight
        return Position(*pieces, 1 - side, castling, 0, 0, number)

    def planes(self, state: Position, side: int) -> tuple[int, ...]:
        return planes(state, side, True)

    def unmirrored_planes(self, state: Position, side: int) -> tuple[int, ...]:
        return planes(state, side, False)

    def heuristic(self, state: Position, which: int) -> float:
        if self.is_over(state):
            return -MATE if checkers(state) else 0.0
        return list_terms(state, state.side, DotProduct(WEIGHTS[which]))

    def list_features(self, state: Position, side: int, which: int, tally: FeatureSink) -> float:
        return list_terms(state, side, tally)
