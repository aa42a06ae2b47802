"""What a game of your own is made from. See docs/own-game.md."""

from selfplay.common.arrays import Floats, Ints
from selfplay.common.games.interface import PASS, Board, Game
from selfplay.common.intrinsics import count_bits, lowest_bit, shift_down
from selfplay.common.jit import inline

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
