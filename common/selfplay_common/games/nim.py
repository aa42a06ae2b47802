"""Nim with one pile: take 1, 2 or 3 stones, and the last stone wins. A move is the number taken."""

from collections.abc import Sequence
from typing import NamedTuple

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.rng import split
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.interface import Game

START = 21
MOST_TAKEN = 3
MAX_DIGITS = 18  # of a pile that fits in a word
MAX_DIVISOR = 10


class Pile(NamedTuple):
    stones: int
    side: int


class Nim(NamedTuple):
    def initial(self) -> Pile:
        return Pile(START, 0)

    def to_move(self, state: Pile) -> int:
        return state.side

    def legal_moves(self, state: Pile, out: Ints) -> int:
        count = min(state.stones, MOST_TAKEN)
        for i in range(count):
            out[i] = i + 1
        return count

    def play(self, state: Pile, move: int) -> Pile:
        return Pile(state.stones - move, 1 - state.side)

    def is_over(self, state: Pile) -> bool:
        return state.stones == 0

    def score(self, state: Pile) -> int:
        return 2 * state.side - 1

    def is_sound(self, state: Pile) -> bool:
        return 0 <= state.stones < 10**MAX_DIGITS and 0 <= state.side <= 1

    def heuristic(self, state: Pile, which: int) -> float:
        """It knows only that an empty pile is lost."""
        return -1.0 if state.stones == 0 else 0.0

    def features(self, state: Pile, side: int, which: int, out: Floats) -> None:
        for k in range(2, MAX_DIVISOR + 1):
            out[k - 2] = state.stones % k == 0

    def position_key(self, state: Pile) -> int:
        return split(state.stones, 0)  # a pile is worth the same to either side


class NimNotation:
    def parse_position(self, text: str) -> Pile:
        digits = text.strip()
        if not (digits.isascii() and digits.isdigit()):
            raise SelfplayError(f"a position is the number of stones left, not {excerpt(digits)}")
        if len(digits) > MAX_DIGITS:
            raise SelfplayError(f"the number of stones has at most {MAX_DIGITS} digits")
        return Pile(int(digits), 0)

    def format_position(self, state: Pile) -> str:
        return str(state.stones)

    def format_move(self, state: Pile, move: int) -> str:
        return str(move)

    def draw(self, state: Pile, legal: Sequence[int]) -> str:
        return f"[first]{'o ' * min(state.stones, 50)}[/]({state.stones})"


GAME = Game(
    name="nim",
    rules=Nim(),
    notation=NimNotation(),
    state_type=Pile,
    max_moves=MOST_TAKEN,
    max_plies=200,
    max_score=1,
    heuristics={"heuristic": 2},
    feature_sets={"divisors": tuple(f"divisible by {k}" for k in range(2, MAX_DIVISOR + 1))},
    solver="search",
    sides=("Player 1", "Player 2"),
)
