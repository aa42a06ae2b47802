"""Checkers and dice. The browser lays out the points."""

from selfplay.frontends.web.any_board import Json, TextBoard
from selfplay.matches.position import Position
from selfplay_common.games.backgammon.board import ROLLS, to_counts
from selfplay_common.games.backgammon.cube import Cube
from selfplay_common.games.backgammon.notation import SetUp, format_set_up, parse_set_up, steps
from selfplay_common.games.interface import Game, State


class BackgammonBoard(TextBoard):
    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self.sides = ["White", "Red"]

    def set_up(self, text: str | None, with_cube: bool) -> tuple[Position, str]:
        """A cube that has been turned or offered is kept, even if none was asked for."""
        if text is None:
            return super().set_up(text, with_cube)
        (state, cube, doubled), ignored = parse_set_up(text)
        kept = cube if with_cube or doubled or cube != Cube() else None
        return Position(self.simulator, state, kept, move="double" if doubled else None), ignored

    def text(self, position: Position) -> str:
        cube = position.cube or Cube()
        return format_set_up(SetUp(position.state, cube, position.move == "double"))

    def remark(self, position: Position) -> str:
        return "the double is passed" * (position.move == "pass")

    def standings(self, state: State) -> list[str]:
        sides = to_counts(state)[:: -1 if state.side else 1]
        return [f"{sum(point * n for point, n in enumerate(side, 1))} pips" for side in sides]

    def draw(self, state: State, legal: list[int]) -> Json:
        """Each side's checkers, from its ace point to its bar."""
        counts = to_counts(state)[:: -1 if state.side else 1]
        dice = ROLLS[state.dice] if state.dice >= 0 else []
        return {"kind": "backgammon", "counts": counts, "dice": dice, "mover": state.side}

    def name(self, state: State, move: int) -> str:
        return "{}{}: {}".format(*ROLLS[state.dice], super().name(state, move))

    def clicks(self, state: State, move: int) -> Json:
        """One order of its steps. The browser accepts any that leaves the same position."""
        return {"path": [], "steps": steps(state, move)}


BOARD = BackgammonBoard
