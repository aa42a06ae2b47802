"""The board as each side sees it: playing up the board, and mirrored to put its king on a to d."""

from selfplay_common.compiler.intrinsics import reverse_bits, swap_bytes, word
from selfplay_common.compiler.jit import inline
from selfplay_common.games.chess.board import Position, kings
from selfplay_common.games.interface import Board
from selfplay_common.games.tools.bitboard_grid import cell_names

BOARD = Board(cell_names(8, 8), 12, (tuple(range(64)),))
_FILES_E_TO_H = word(0xF0F0F0F0F0F0F0F0)


@inline
def planes(position: Position, side: int, mirror: bool) -> tuple[int, ...]:
    """Its pawns, knights, bishops, rooks, queens and king, and then the other side's."""
    own = position.mine if side == position.side else position.theirs
    mirrored = mirror and kings(position) & own & _FILES_E_TO_H != 0
    other = _seen((position.mine | position.theirs) ^ own, side, mirrored)
    own, pawns = _seen(own, side, mirrored), _seen(position.pawns, side, mirrored)
    knights = _seen(position.knights, side, mirrored)
    diagonal = _seen(position.diagonal, side, mirrored)
    straight = _seen(position.straight, side, mirrored)
    return _by_kind(own, pawns, knights, diagonal, straight) + _by_kind(
        other, pawns, knights, diagonal, straight
    )


@inline
def _seen(bits: int, side: int, mirrored: bool) -> int:
    bits = reverse_bits(bits) if mirrored else bits  # which turns the board half round
    return swap_bytes(bits) if side != mirrored else bits


@inline
def _by_kind(own: int, pawns: int, knights: int, diagonal: int, straight: int) -> tuple[int, ...]:
    return (
        own & pawns,
        own & knights,
        own & diagonal & ~straight,
        own & straight & ~diagonal,
        own & diagonal & straight,
        own & ~(pawns | knights | diagonal | straight),
    )
