"""A game in progress: for users' programs, the terminal, the engine protocols and the web page."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import accumulate, islice
from typing import Any, Literal

import numpy as np

from selfplay_common.compiler.array_types import Flags, Words
from selfplay_common.episodes.arrays import Episodes, one_episode
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.backgammon.cube import Cube, require_cube
from selfplay_common.games.backgammon.notation import parse_with_cube
from selfplay_common.games.interface import PASS, Batched, Game, State, Transcribed
from selfplay_common.games.tools.simulator import Simulator

CubeAction = Literal["roll", "double", "take", "pass"]  # `roll` declines to double
Move = int | CubeAction


@dataclass(frozen=True, eq=False, repr=False)
class Position:
    """Get one from `selfplay.new_game`. It never changes: `play` and `roll` return another.

    `str` gives it in the game's notation. Two are equal however they were reached. The members
    from `game` to `play` are public. The others are the package's own, and number the moves.
    """

    simulator: Simulator
    state: State
    cube: Cube | None = None  # None in a game without one; it is turned when a double is taken
    previous: "Position | None" = None
    move: Move | None = None  # that was made in `previous`
    plies: int = 0  # the moves so far, without the cube actions
    transcript: str = ""
    unrolled: State = None  # if this turn's roll has been made, the state before it
    outcome: int = 0  # of that roll

    @classmethod
    def at(cls, game: Game, state: State = None, cube: Cube | None = None) -> "Position":
        """With no moves behind it. By default, the game's usual start."""
        if cube:
            require_cube(game)
        simulator = Simulator(game)
        return cls(simulator, simulator.initial() if state is None else state, cube)

    @property
    def game(self) -> str:
        return self._game.name

    @property
    def side(self) -> int:
        """Who is to move: 0 for the first side, or 1."""
        return self.simulator.to_move(self.state)

    @cached_property
    def result(self) -> float | None:
        """The first side's points: negative for a loss, 0 for a draw. None until the game ends."""
        if self.move == "pass":
            points: float | None = 1 - 2 * self.side
        else:
            reach = self.simulator.reversible_plies(self.afterstate)
            points = self.simulator.result([*self.earlier_states(reach), self.afterstate])
        if points is None and self.unrolled is not None:
            points = self.simulator.score(self.state)
        return points and points * (self.cube or Cube()).value

    @property
    def legal_moves(self) -> list[str]:
        """Empty once the game has a result. A side that cannot move has one move, its pass."""
        return list(self._choices)

    @property
    def rolls(self) -> list[tuple[float, "Position"]]:
        """Where chance comes next: the probability of each outcome, and the position it leaves."""
        chances = self.simulator.chances(self.state) if self.result is None else []
        return [(chance, self._rolled(i, state)) for i, (chance, state) in enumerate(chances)]

    def roll(self, rng: random.Random | np.random.Generator | None = None) -> "Position":
        """One of `rolls`, at random; or this position, if chance does not come next."""
        if not (chances := self.simulator.chances(self.state)) or self.result is not None:
            return self
        draw, ends = (rng or random).random(), accumulate(chance for chance, _ in chances[:-1])
        outcome = sum(end <= draw for end in ends)
        return self._rolled(outcome, chances[outcome][1])

    def play(self, move: str) -> "Position":
        """After one of `legal_moves`, or a move as game records write it, such as `Nf3`."""
        return self.after(self.read_move(move))

    def after(self, move: Move) -> "Position":
        """After one of `legal` or of `cube_actions`, which is not checked."""
        state, cube, plies, text = self.state, self.cube, self.plies, self.transcript
        if isinstance(move, int):
            if text and isinstance(notation := self._game.notation, Transcribed):
                text = notation.append_move(text, notation.format_move(state, move))
            state, plies = self.simulator.play(state, move), plies + 1
        elif cube and move == "take":
            cube = cube.taken_by(1 - self.side)
        return Position(self.simulator, state, cube, self, move, plies, text)

    def after_roll(self, outcome: int) -> "Position":
        return self._rolled(outcome, self.simulator.roll(self.state, outcome))

    def _rolled(self, outcome: int, state: State) -> "Position":
        return replace(self, state=state, unrolled=self.state, outcome=outcome, transcript="")

    @property
    def legal(self) -> list[int]:
        """Also after a rule has drawn the game, since a record or a client may play on."""
        return self.simulator.legal_moves(self.state)

    @property
    def legal_by_name(self) -> dict[str, int]:
        notation, moves = self._game.notation, self.legal
        if isinstance(notation, Batched):
            return dict(zip(notation.format_moves(self.state, moves), moves, strict=True))
        return {notation.format_move(self.state, move): move for move in moves}

    @property
    def cube_actions(self) -> list[CubeAction]:
        """If there are any, one of them comes before the roll."""
        if self.move == "double":
            return ["take", "pass"]
        may_double = self.cube and self.move != "roll" and self.cube.may_double(self.state)
        return ["roll", "double"] if may_double and self.result is None else []

    def read_move(self, text: object) -> int:
        if not isinstance(text, str):
            raise SelfplayError(f"a move is a string from legal_moves, not {text!r:.40}")
        if (move := self._choices.get(text)) is not None:
            return move
        if not self._choices:
            raise SelfplayError(f"{excerpt(text)} comes after the end of the game")
        from selfplay.records.replay import read_move

        try:
            return read_move(self._game, self.state, text)
        except SelfplayError as error:
            raise SelfplayError(f"{error} in {excerpt(str(self), 100)}") from None

    @property
    def afterstate(self) -> State:
        """As the last move left it, before any roll. Repetitions are counted among these."""
        return self.state if self.unrolled is None else self.unrolled

    @property
    def ended_by_roll(self) -> bool:
        return self.unrolled is not None and self.simulator.score(self.state) is not None

    def backwards(self) -> Iterator["Position"]:
        """This position, and each earlier one back to the start."""
        position: Position | None = self
        while position:
            yield position
            position = position.previous

    def turns(self) -> list[tuple["Position", int]]:
        """Each move so far, with the position in which it was chosen."""
        made = ((one.previous, one.move) for one in self.backwards())
        return [(before, move) for before, move in made if before and isinstance(move, int)][::-1]

    @property
    def moves(self) -> list[int]:
        return [move for _, move in self.turns()]

    @property
    def start(self) -> State:
        return [*self.backwards()][-1].afterstate

    def earlier_states(self, most: int | None = None) -> list[State]:
        """Those that could be repeated, oldest first."""
        if not self._game.defines("reversible_plies"):
            return []
        earlier = islice(self.backwards(), 1, None if most is None else most + 1)
        return [one.afterstate for one in earlier][::-1]

    @property
    def past(self) -> Words:
        """For a search. In a game with no repetitions, only its length is used."""
        states = self.earlier_states()
        return self.simulator.fingerprints(states) if states else np.zeros(self.plies, np.int64)

    def episode(self, result: float | None) -> Episodes:
        plies = [*self.turns(), *[(self, PASS)] * self.ended_by_roll]
        moves, rolls = [move for _, move in plies], [turn.outcome for turn, _ in plies]
        return one_episode(self.start, moves, rolls, result)

    def doubled(self) -> Flags:
        """Before which plies a double came, as a game file takes it.

        A double after the last move reads as passed, so one that was taken there is left out.
        """
        flags = np.zeros((1, self.plies + 1), np.bool_)
        for one in self.backwards():
            flags[0, one.plies] |= one.move == ("double" if one.plies < self.plies else "pass")
        return flags

    @property
    def _game(self) -> Game:
        return self.simulator.game

    @cached_property
    def _choices(self) -> dict[str, int]:
        if self.result is not None:
            return {}
        if self.simulator.outcomes(self.state):
            raise SelfplayError("the position needs its roll: call roll() first")
        return self.legal_by_name

    def __str__(self) -> str:
        return self.transcript or self._game.notation.format_position(self.state)

    def __repr__(self) -> str:
        return f"<{self.game} position {str(self)!r}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Position):
            return NotImplemented
        return (self.game, self.state) == (other.game, other.state)

    def __hash__(self) -> int:
        return hash(self.state)

    def __deepcopy__(self, _: Any) -> "Position":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list, since pickle would recurse once for each move of the game."""
        names = [field.name for field in fields(self) if field.name != "previous"]
        return _linked, ([{key: vars(one)[key] for key in names} for one in self.backwards()],)

    def _repr_html_(self) -> str:
        from selfplay.drawing import board_html, card_html, lines_html, picture

        sides, result, legal = self._game.sides, self.result, []
        if result is None and self.simulator.outcomes(self.state):
            title = f"{sides[self.side]} to roll"
        elif result is None:
            title, legal = f"{sides[self.side]} to move", self.legal
        elif self._game.players == 1:
            title = f"{result:,} points"
        else:
            margin = f" by {abs(result)}" if self._game.max_score > 1 or abs(result) != 1 else ""
            title = f"{sides[result < 0]} wins{margin}" if result else "a draw"
        board = board_html(picture(self._game, self.state, legal))
        return card_html(f"{self.game}: {title}", board, lines_html([str(self)]))


def _linked(rows: list[dict[str, Any]]) -> Position | None:
    position = None
    for row in reversed(rows):
        position = Position(previous=position, **row)
    return position


def set_up(game: Game, text: str | None, with_cube: bool) -> tuple[Position, str]:
    """A person's first position, and any rules in its text that money play ignores."""
    if text is None:
        return Position.at(game, cube=Cube() if with_cube else None), ""
    if not with_cube:
        return Position.at(game, game.notation.parse_position(text)), ""
    require_cube(game)
    state, cube, other_rules = parse_with_cube(text)
    return Position.at(game, state, cube), other_rules
