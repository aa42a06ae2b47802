"""What a game of your own is made from. See docs/how-to/own-game.md."""

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.cells import Cells
from selfplay_common.compiler.intrinsics import count_bits, lowest_bit, shift_down
from selfplay_common.compiler.jit import inline
from selfplay_common.compiler.user_code.scratch import scratch
from selfplay_common.games.interface import PASS, Board, Game
from selfplay_common.games.tools.grid import OFF_BOARD, grid

__all__ = [
    "OFF_BOARD",
    "PASS",
    "Board",
    "Cells",
    "Floats",
    "Game",
    "Ints",
    "count_bits",
    "grid",
    "inline",
    "lowest_bit",
    "scratch",
    "shift_down",
]
