"""Tic-tac-toe. X is side 0 and starts. A move is the number of its cell.

  a b c
1 0 1 2
2 3 4 5
3 6 7 8
"""

from typing import NamedTuple

from selfplay.common.arrays import Ints
from selfplay.common.errors import SelfplayError
from selfplay.common.games.grid import format_cells, list_cells, parse_cells, square_board
from selfplay.common.games.interface import Game
from selfplay.common.intrinsics import count_bits
from selfplay.common.jit import inline

BOARD = square_board(3)
FULL = 0o777  # one octal digit is one row
CENTRE = 0o020
LINES = (0o007, 0o070, 0o700, 0o111, 0o222, 0o444, 0o421, 0o124)


class Marks(NamedTuple):
    crosses: int
    noughts: int


@inline
def lines_within(cells: int) -> int:
    count = 0
    for line in LINES:
        count += cells & line == line
    return count


class TicTacToe(NamedTuple):
    def initial(self) -> Marks:
        return Marks(0, 0)

    def to_move(self, state: Marks) -> int:
        return count_bits(state.crosses | state.noughts) & 1

    def legal_moves(self, state: Marks, out: Ints) -> int:
        return list_cells(FULL & ~(state.crosses | state.noughts), out)

    def play(self, state: Marks, move: int) -> Marks:
        if self.to_move(state) == 0:
            return Marks(state.crosses | 1 << move, state.noughts)
        return Marks(state.crosses, state.noughts | 1 << move)

    def is_over(self, state: Marks) -> bool:
        return state.crosses | state.noughts == FULL or self.score(state) != 0

    def score(self, state: Marks) -> int:
        return 1 if lines_within(state.crosses) else -1 if lines_within(state.noughts) else 0

    def is_sound(self, state: Marks) -> bool:
        return state.crosses & state.noughts == 0 and (state.crosses | state.noughts) & ~FULL == 0

    def heuristic(self, state: Marks, which: int) -> float:
        """Lines still open, and the centre."""
        side = self.to_move(state)
        if self.is_over(state):
            return float(self.score(state) * (1 - 2 * side))
        mine, theirs = self.planes(state, side)
        centre = count_bits(mine & CENTRE) - count_bits(theirs & CENTRE)
        return (lines_within(~theirs) - lines_within(~mine) + centre) / 10

    def planes(self, state: Marks, side: int) -> tuple[int, int]:
        return (state.noughts, state.crosses) if side else (state.crosses, state.noughts)


class TicTacToeNotation:
    def parse_position(self, text: str) -> Marks:
        crosses, noughts = parse_cells(text.strip(), 9)
        lead = crosses.bit_count() - noughts.bit_count()
        if lead not in (0, 1):
            raise SelfplayError("X starts, so it has as many marks as O or one more")
        if any((noughts if lead else crosses) & line == line for line in LINES):
            raise SelfplayError("a move was made after the game was won")
        return Marks(crosses, noughts)

    def format_position(self, state: Marks) -> str:
        return format_cells(state.crosses, state.noughts, 9)

    def format_move(self, state: Marks, move: int) -> str:
        return BOARD.cells[move]


GAME = Game(
    name="tictactoe",
    rules=TicTacToe(),
    notation=TicTacToeNotation(),
    state_type=Marks,
    max_moves=9,
    max_plies=9,
    max_score=1,
    heuristics={"heuristic": 2},
    board=BOARD,
)
