"""What games of X and O on a square grid share. Cell a1 is bit 0, b1 is bit 1, and so on."""

from string import ascii_lowercase

import numpy as np

from selfplay.common.arrays import Ints
from selfplay.common.errors import SelfplayError, excerpt
from selfplay.common.games.interface import Board
from selfplay.common.intrinsics import lowest_bit, word
from selfplay.common.jit import inline


def square_board(size: int) -> Board:
    names = tuple(f"{column}{row + 1}" for row in range(size) for column in ascii_lowercase[:size])
    cells = np.arange(size * size).reshape(size, size)
    images = [np.rot90(face, turns) for face in (cells, cells.T) for turns in range(4)]
    return Board(names, 2, tuple(tuple(image.ravel().tolist()) for image in images))


def parse_cells(text: str, cells: int) -> tuple[int, int]:
    """The bitboards of X and of O."""
    if len(text) != cells:
        raise SelfplayError(f"a position has {cells} cells, and this one has {len(text)}")
    if stray := [mark for mark in text if mark not in "XOxo-"]:
        raise SelfplayError(f"a cell is X, O or -, not {excerpt(stray[0])}")
    crosses, noughts = (
        word(sum(1 << cell for cell, mark in enumerate(text.upper()) if mark == wanted))
        for wanted in "XO"
    )
    return crosses, noughts


def format_cells(crosses: int, noughts: int, cells: int) -> str:
    return "".join(
        "-XO"[(crosses >> cell & 1) + 2 * (noughts >> cell & 1)] for cell in range(cells)
    )


@inline
def list_cells(bits: int, out: Ints) -> int:
    """Write the numbers of the set bits to `out`, and return how many there are."""
    count = 0
    while bits:
        out[count] = lowest_bit(bits)
        bits &= bits - 1
        count += 1
    return count
