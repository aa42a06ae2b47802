"""For games with no readers of their own: moves are found by their names in the game's notation."""

import re
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from selfplay.records.interface import Numbers, Record
from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.jit import kernel
from selfplay_common.episodes.validation import BAD_START, PROBLEMS
from selfplay_common.errors import excerpt
from selfplay_common.games.interface import PASS, Game, Rules, State
from selfplay_common.games.tools.bitboard_grid import cell_names
from selfplay_common.games.tools.grid import Grid
from selfplay_common.games.tools.simulator import Simulator

CELL = re.compile(r"([a-z])([0-9]{1,2})")
_EARLY_PLIES = 4


@dataclass(slots=True, kw_only=True)
class NamedGame(Record):
    """A record whose moves are still names. Its `result` is 1, 0 or −1, as its file states."""

    names: list[str]  # in lower case
    moves: Numbers = field(default_factory=lambda: np.empty(0, np.int64))
    is_board_guessed: bool = False  # its format leaves open how the cells are named
    said_unfinished: bool = False


class Verdict(NamedTuple):
    entry: Record | str
    end: State = None
    finished: bool = False
    misfit: str = ""  # what it shows of the whole file, if many games are skipped as this one is


class Shape(NamedTuple):
    """Of a board whose cells are named a1, b1, … row by row."""

    columns: int
    rows: int
    hexagonal: bool

    @property
    def cells(self) -> tuple[str, ...]:
        return cell_names(self.columns, self.rows)

    def __str__(self) -> str:
        return f"{self.columns}x{self.rows}"


def shape_of(game: Game) -> Shape | None:
    if not game.board or not (last := CELL.fullmatch(game.board.cells[-1])):
        return None
    hexagonal = isinstance(game.board, Grid) and game.board.hexagonal
    shape = Shape(ord(last[1]) - ord("a") + 1, int(last[2]), hexagonal)
    return shape if shape.cells == tuple(game.board.cells) else None


class Referee:
    """Plays a record's moves, to find their numbers and to check its stated result."""

    def __init__(self, game: Game) -> None:
        self.game, self.simulator, self.shape = game, Simulator(game), shape_of(game)
        self._numbers: dict[str, int] = {}  # the move that each name last meant
        state = self.simulator.initial()
        self._initial, first = state, self._legal_names(state)
        self.first_names = list(first)
        for _ in range(_EARLY_PLIES):
            for move in self.simulator.legal_moves(state)[:1]:
                state = self.simulator.play(state, move)
            self._numbers |= self._legal_names(state)
        self.early_names = {*self.first_names, *self._numbers}
        # Whether a move is a cell's name, as where stones are placed.
        cells = {name: at for at, name in enumerate(self.shape.cells if self.shape else ())}
        first.pop("pass", None)
        self.places = bool(first) and first.keys() <= cells.keys()
        self._cell_moves = cells if self.places and first.items() <= cells.items() else {}

    def judge(self, record: NamedGame) -> Verdict:
        simulator, most = self.simulator, self.game.max_plies
        if record.start is not None and not simulator.is_sound(record.start):
            return Verdict(PROBLEMS[BAD_START])
        state = self._initial if record.start is None else record.start
        moves, state = self._place_stones(record, state)
        for at, name in enumerate(record.names[len(moves) : most + 1], len(moves)):
            legal = simulator.legal_moves(state)
            while (move := self._find(state, legal, name)) is None and legal == [PASS]:
                if len(moves) > most:
                    break
                moves.append(PASS)  # it was left out
                legal = simulator.legal_moves(state := simulator.play(state, PASS))
            if move is None and name == "pass" and (not legal or at + 1 == len(record.names)):
                continue  # some programs end a game with passes, or resign with one
            if self.places and move is None and not CELL.fullmatch(name) and name != "pass":
                cause = f"move {at + 1}: {excerpt(name)} is not a legal move"
                return Verdict(cause, misfit="may have a field that needs a header" * (not legal))
            if not legal:
                cause = f"move {at + 1}: {excerpt(name)} comes after the end of the game"
                return Verdict(cause, misfit="may follow other rules")
            if move is None:
                return Verdict(f"move {at + 1}: {excerpt(name)} is not a legal move")
            if record.sides is not None and record.sides[at] != simulator.to_move(state):
                return Verdict(f"move {at + 1}: {excerpt(name)} is made out of turn")
            moves.append(move)
            state = simulator.play(state, move)
        return self._conclude(record, moves, state)

    def _place_stones(self, record: NamedGame, state: State) -> tuple[list[int], State]:
        """The first moves, while they are legal cells. One call is 50 times as fast as the loop."""
        names = takewhile(self._cell_moves.__contains__, record.names)
        if not (moves := [self._cell_moves[name] for name in names]):
            return [], state
        sides = np.array([] if record.sides is None else record.sides, np.int32)
        legal = np.empty(self.game.max_moves, np.int32)
        count, state = _play_while_legal(
            self.game.rules, state, np.array(moves, np.int32), sides, legal
        )
        return moves[:count], state

    def _conclude(self, record: NamedGame, moves: list[int], end: State) -> Verdict:
        score = self.simulator.score(end)
        if score is not None and record.result not in (None, np.sign(score)):
            outcomes = "a draw", "a win for the first side", "a win for the second side"
            stated, played = outcomes[record.result or 0], outcomes[np.sign(score)]
            cause = f"it states {stated}, but its moves end in {played}"
            return Verdict(cause, misfit="may have the sides or their results the other way round")
        result = record.result if self.game.ends_early else None
        sound = Record(
            np.array(moves, np.int64), start=record.start, doubt=record.doubt, result=result
        )
        return Verdict(sound, end, finished=score is not None)

    def _find(self, state: State, legal: list[int], name: str) -> int | None:
        """Naming every legal move is slow, and most names mean the same move in every position."""
        move = self._numbers.get(name)
        if move in legal and self.game.notation.format_move(state, move).lower() == name:
            return move
        if name == "pass" and legal == [PASS]:
            return PASS
        if (move := self._legal_names(state).get(name)) is not None:
            self._numbers[name] = move
        return move

    def _legal_names(self, state: State) -> dict[str, int]:
        name = self.game.notation.format_move
        return {name(state, move).lower(): move for move in self.simulator.legal_moves(state)}


@kernel
def _play_while_legal(
    rules: Rules, state: State, moves: Ints, sides: Ints, legal: Ints
) -> tuple[int, State]:
    for at in range(len(moves)):
        if rules.is_over(state) or (len(sides) > 0 and sides[at] != rules.to_move(state)):
            return at, state
        found = False
        for i in range(rules.legal_moves(state, legal)):
            found |= legal[i] == moves[at]
        if not found:
            return at, state
        state = rules.play(state, moves[at])
    return len(moves), state
