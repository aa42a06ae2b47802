"""A small game as a user would write it, to be edited by tests."""

RACE = """
from typing import NamedTuple
from selfplay import SelfplayError, kit

GOAL = 6

class State(NamedTuple):
    total: int
    side: int

def plain(total):
    return total

class Race(NamedTuple):
    def initial(self):
        return State(0, 0)
    def to_move(self, state):
        return state.side
    def legal_moves(self, state, out):
        out[0], out[1] = 1, 2
        return 2
    def play(self, state, move):
        return State(state.total + move, 1 - state.side)
    def is_over(self, state):
        return state.total >= GOAL
    def score(self, state):
        return 2 * state.side - 1

class Notation:
    def parse_position(self, text):
        if not (text.isascii() and text.isdigit() and len(text) < 4):
            raise SelfplayError("a position is a number")
        return State(int(text), 0)
    def format_position(self, state):
        return str(state.total)
    def format_move(self, state, move):
        return str(move)

GAME = kit.Game(name="race", rules=Race(), notation=Notation(), state_type=State,
                max_moves=2, max_plies=10, max_score=1)
"""


def race(folder, *edits, name="race.py"):
    """The edits are pairs of an old text and its replacement."""
    text = RACE
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (folder / name).write_text(text)
    return folder / name
