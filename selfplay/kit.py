"""What a game of your own is made from. See docs/how-to/own-game.md."""

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.intrinsics import count_bits, lowest_bit, shift_down
from selfplay_common.compiler.jit import inline
from selfplay_common.games.interface import PASS, Board, Game

__all__ = [
    "PASS",
    "Board",
    "Floats",
    "Game",
    "Ints",
    "count_bits",
    "inline",
    "lowest_bit",
    "shift_down",
]
