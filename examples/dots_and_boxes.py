"""Dots and Boxes on 3 × 3 boxes. Whoever draws a box's fourth side takes it, and moves again.

    selfplay check-game examples/dots_and_boxes.py
    selfplay train examples/dots_and_boxes.py

A move is the number of a line, and is written as its two dots: line 0 is a1b1.

    +  0  +  1  +  2  +
   12    13    14    15
    +  3  +  4  +  5  +
   16    17    18    19
    +  6  +  7  +  8  +
   20    21    22    23
    +  9  + 10  + 11  +
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from selfplay import SelfplayError, kit

LINES, BOXES = 24, 9
ALL_LINES = (1 << LINES) - 1
# Each box's top, bottom, left and right, as a bit for each line.
SIDES = tuple(
    1 << box | 1 << box + 3 | 1 << 12 + box + box // 3 | 1 << 13 + box + box // 3
    for box in range(BOXES)
)
NAMES = [f"{'abc'[x]}{y + 1}{'bcd'[x]}{y + 1}" for y in range(4) for x in range(3)]
NAMES += [f"{'abcd'[x]}{y + 1}{'abcd'[x]}{y + 2}" for y in range(3) for x in range(4)]


class State(NamedTuple):
    """A few integers hold all there is to know."""

    lines: int  # a bit for each line that is drawn
    first: int  # a bit for each box that side 0 took
    side: int  # to move


@kit.inline
def closed_boxes(lines: int) -> int:
    boxes = 0
    for box in range(BOXES):
        if lines & SIDES[box] == SIDES[box]:
            boxes |= 1 << box
    return boxes


@kit.inline
def lead(state: State, side: int) -> int:
    """How many more boxes a side has than the other."""
    ahead = 2 * kit.count_bits(state.first) - kit.count_bits(closed_boxes(state.lines))
    return -ahead if side else ahead


class DotsAndBoxes(NamedTuple):
    """The rules. numba compiles them, so they use numbers and tuples, and make no lists."""

    def initial(self) -> State:
        return State(0, 0, 0)

    def to_move(self, state: State) -> int:
        return state.side

    def legal_moves(self, state: State, out: kit.Ints) -> int:
        count = 0
        for line in range(LINES):
            if not state.lines >> line & 1:
                out[count] = line
                count += 1
        return count

    def play(self, state: State, move: int) -> State:
        lines = state.lines | 1 << move
        taken = closed_boxes(lines) & ~closed_boxes(state.lines)
        first = state.first if state.side else state.first | taken
        return State(lines, first, state.side if taken else 1 - state.side)

    def is_over(self, state: State) -> bool:
        return state.lines == ALL_LINES

    def score(self, state: State) -> int:
        return lead(state, 0)

    def heuristic(self, state: State, which: int) -> float:
        """At depth 1, this takes a box whenever it can, and otherwise draws any line."""
        return float(lead(state, state.side))

    def features(self, state: State, side: int, which: int, out: kit.Floats) -> None:
        for line in range(LINES):
            out[line] = state.lines >> line & 1
        for box in range(BOXES):
            out[LINES + 5 * box + kit.count_bits(state.lines & SIDES[box])] = 1
        out[LINES + 5 * BOXES] = lead(state, side) / 3


class Notation:
    """Plain Python. A position is a digit for each line, X, O or - for each box, and the mover."""

    def parse_position(self, text: str) -> State:
        if not (match := re.fullmatch(r"([01]{24}) ([XO-]{9}) ([XO])", text.strip().upper())):
            raise SelfplayError("a position is 24 of 0 or 1, then 9 of X, O or -, then X or O")
        first = sum(1 << box for box, owner in enumerate(match[2]) if owner == "X")
        state = State(int(match[1][::-1], 2), first, "XO".index(match[3]))
        if [owner == "-" for owner in match[2]] != [state.lines & s != s for s in SIDES]:
            raise SelfplayError("a box has an owner if it has four sides, and not otherwise")
        return state

    def format_position(self, state: State) -> str:
        owners = "".join(
            "-" if state.lines & sides != sides else "OX"[state.first >> box & 1]
            for box, sides in enumerate(SIDES)
        )
        return f"{state.lines:024b}"[::-1] + f" {owners} {'XO'[state.side]}"

    def format_move(self, state: State, move: int) -> str:
        return NAMES[move]

    def draw(self, state: State, legal: Sequence[int]) -> str:
        lines, owners, _ = self.format_position(state).split()
        marks = {"X": " [first]X[/] ", "O": " [second]O[/] ", "-": "   "}
        across = ["---" if drawn == "1" else "   " for drawn in lines[:12]]
        down = ["|" if drawn == "1" else " " for drawn in lines[12:]]
        rows = ["  a   b   c   d"]
        for y in range(4):
            rows.append(f"{y + 1} +{'+'.join(across[3 * y : 3 * y + 3])}+")
            if y < 3:
                boxes = "".join(down[4 * y + x] + marks[owners[3 * y + x]] for x in range(3))
                rows.append(f"  {boxes}{down[4 * y + 3]}")
        return "\n".join(rows)


BOX_FEATURES = [f"box {box} with {count} sides" for box in range(BOXES) for count in range(5)]

GAME = kit.Game(
    name="dots-and-boxes",
    rules=DotsAndBoxes(),
    notation=Notation(),
    state_type=State,
    max_moves=LINES,
    max_plies=LINES,
    max_score=BOXES,
    heuristics={"greedy": 1, "heuristic": 4},  # the same judgement, at two depths
    feature_sets={"lines": (*NAMES, *BOX_FEATURES, "lead")},
    preset="""
minutes = 2
value = { kind = "mlp", hidden = [128], reward = "score", reward_scale = 6 }
learner = { step_size = [0.005, 0.0005], lambda = 0.5, lag = 4000 }
play = { epsilon = [0.2, 0.05], random_plies = 12 }
evaluation = { opponents = ["greedy", "heuristic"], games = 200, random_plies = 2 }
""",
)
