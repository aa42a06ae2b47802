"""Positions of any game as the browser draws them, and the places to click for each move."""

import re
from typing import Any

from selfplay.drawing import picture, spans
from selfplay.matches.position import Position, set_up
from selfplay_common.games.interface import PASS, Game, Narrated, State
from selfplay_common.games.tools.bitboard_grid import cell_names
from selfplay_common.games.tools.grid import Grid
from selfplay_common.games.tools.simulator import Simulator

Json = dict[str, Any]
_DIRECTIONS = "left", "right", "up", "down"  # moves of these names have arrows


class TextBoard:
    """For any game: its picture for the terminal, or else its position. Moves come from a list."""

    def __init__(self, game: Game) -> None:
        self.game, self.simulator = game, Simulator(game)
        self.sides = [re.sub(r" \(.*\)$", "", side) for side in game.sides]  # without their marks

    def draw(self, state: State, legal: list[int]) -> Json:
        return {"kind": "text", "spans": list(map(list, spans(picture(self.game, state, legal))))}

    def set_up(self, text: str | None, with_cube: bool) -> tuple[Position, str]:
        return set_up(self.game, text, with_cube)

    def text(self, position: Position) -> str:
        return str(position)

    def standings(self, state: State) -> list[str]:
        """What is told of each side, such as its count of discs."""
        return []

    def remark(self, position: Position) -> str:
        """Such as why the game is drawn."""
        if position.result is None or self.simulator.score(position.state) is not None:
            return ""
        is_drawn = self.simulator.result([position.afterstate]) == 0
        return self.drawing_rule(position.state) if is_drawn else "threefold repetition"

    def drawing_rule(self, state: State) -> str:
        return "a rule of the game"

    def name(self, state: State, move: int) -> str:
        notation = self.game.notation
        roll = notation.format_roll(state) if isinstance(notation, Narrated) else ""
        return f"{roll}: " * bool(roll) + notation.format_move(state, move)

    def clicks(self, state: State, move: int) -> Json:
        """`path` has the cells to click, in order."""
        return {"path": []}

    def describe(self, state: State, move: int) -> Json:
        about = {"move": move, "name": self.name(state, move), "passes": move == PASS}
        return about | self.clicks(state, move)


def grid(look: str, rows: list[list[tuple[str, str]]], **more: Any) -> Json:
    """Rows from the top, of each cell's name and piece."""
    return {"kind": "grid", "look": look, "rows": rows, **more}


class PlacingBoard(TextBoard):
    """For a game whose n-tuples see two colours on a rectangle of cells, named from a1."""

    look = "marks"

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        assert game.board
        self._cells, self._stacked = game.board.cells, bool(game.board.stacks)

    @staticmethod
    def suits(game: Game) -> bool:
        if not (board := game.board) or board.planes != 2 + bool(board.stacks):
            return False
        width = _width(board.cells)
        return width > 0 and board.cells == cell_names(width, len(board.cells) // width)

    def _pieces(self, state: State) -> list[str]:
        first, second = self.simulator.planes(state)[:2]
        return [
            "first" if first >> cell & 1 else "second" * (second >> cell & 1)
            for cell in range(len(self._cells))
        ]

    def draw(self, state: State, legal: list[int]) -> Json:
        cells, width = list(zip(self._cells, self._pieces(state), strict=True)), _width(self._cells)
        rows = [cells[at : at + width] for at in range(0, len(cells), width)]
        return grid("stacks", rows[::-1]) if self._stacked else grid(self.look, rows)

    def clicks(self, state: State, move: int) -> Json:
        """The cells that it empties, and then those that it fills."""
        before, after = self._pieces(state), self._pieces(self.simulator.play(state, move))
        changes = list(zip(self._cells, before, after, strict=True))
        emptied = [name for name, old, new in changes if old and not new]
        return {"path": emptied + [name for name, old, new in changes if new and not old]}


class GridBoard(TextBoard):
    """For a game on a Grid. A side's only kind of piece is a stone, and others show their names."""

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        assert isinstance(game.board, Grid)
        board = self._grid = game.board
        words = {0: "first", 1: "second", None: "neutral"}
        owners = [words[board.owner(piece)] for piece in range(len(board.pieces))]
        self._pieces = [
            owner if board.own_kinds == 1 and owner != "neutral" else f"{owner} {name}"
            for owner, name in zip(owners, board.pieces, strict=True)
        ]
        self._pieces[0] = ""
        if game.sides == ("X", "O") and board.own_kinds:
            self.sides = ["Black", "White"]  # as they are drawn
        self._edges = self._find_edges() if board.hexagonal and game.players == 2 else []

    def _find_edges(self) -> list[tuple[str, str]]:
        """Those that each side joins, as in Hex: it wins by a column, and the other by a row."""
        cells, columns = self._grid.cells, self._grid.columns
        lines = {("top", "bottom"): cells[::columns], ("left", "right"): cells[:columns]}
        won = [[ends for ends in lines if self._wins_by(side, lines[ends])] for side in range(2)]
        return won[0] + won[1] if len(won[0]) == len(won[1]) == 1 and won[0] != won[1] else []

    def _wins_by(self, side: int, line: tuple[str, ...]) -> bool:
        position, left = Position.at(self.game), set(line)
        while left and position.result is None and not position.rolls:
            moves = position.legal_by_name
            names = [one for one in self._grid.cells if one in moves]
            fitting = [one for one in names if (one in left) == (position.side == side)]
            if not fitting or position.plies > self._grid.size:
                return False
            position, left = position.after(moves[fitting[-1]]), left - {fitting[-1]}
        return not left and (position.result or 0) * (1 - 2 * side) > 0

    def standings(self, state: State) -> list[str]:
        return ["{} to {}".format(*ends) for ends in self._edges]

    def draw(self, state: State, legal: list[int]) -> Json:
        board = self._grid
        cells = [
            (name, self._pieces[one]) for name, one in zip(board.cells, state.cells, strict=True)
        ]
        rows = [cells[at : at + board.columns] for at in range(0, len(cells), board.columns)]
        look = "hexagons" if board.hexagonal else "squares" if board.own_kinds else "tiles"
        return grid(look, rows, named=True, edges=self._edges)

    def clicks(self, state: State, move: int) -> Json:
        """The cells in its name, as in `b2` or `a2-a4`. Another move is chosen from the list."""
        name = self.name(state, move)
        path = [one for one in re.findall(r"[a-z]\d+", name.lower()) if one in self._grid.cells]
        return {"path": path} | ({"direction": name} if name in _DIRECTIONS else {})


def _width(cells: tuple[str, ...]) -> int:
    return sum(name[1:] == "1" for name in cells)
