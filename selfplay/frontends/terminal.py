"""A game between a person and a player, in the terminal."""

import random
import re
from collections.abc import Callable
from difflib import get_close_matches

from rich.console import Console
from rich.theme import Theme

from selfplay.drawing import picture
from selfplay.frontends.game_folder import GameFolder
from selfplay.matches.engines.interface import Engine, MoveRequest, Resignation
from selfplay.matches.players.cube import DOUBLE_PASS, CubeDecision, CubePlayer
from selfplay.matches.players.spec import PlayerSpec, parse_player
from selfplay.matches.position import Position
from selfplay.records.replay import read_move
from selfplay.search.choice import rank_moves
from selfplay_common.errors import SelfplayError, printable
from selfplay_common.games.backgammon.cube import Cube
from selfplay_common.games.interface import PASS, Game, Narrated, State

_THEME = Theme(
    {
        "first": "bold bright_yellow",
        "second": "bold bright_cyan",
        "legal": "green",
        "light": "on grey35",
        "dark": "on grey19",
    }
)
_HELP = "Type a move, or: hint, undo, moves, board, position, help, quit."
_MOST_LISTED = 40  # moves, unless all are asked for
_HINTS = 5
_CUBE_WORDS = {"r": "roll", "d": "double", "redouble": "double", "t": "take", "drop": "pass"}


class Terminal:
    def __init__(
        self,
        game: Game,
        player_spec: PlayerSpec,
        engine: Engine | None,
        seat: int,
        start: State,
        seed: int | None,
        cube: Cube | None = None,
    ) -> None:
        self._game, self._player_spec, self._engine, self._seat = game, player_spec, engine, seat
        self._position, self._player = Position.at(game, start, cube), player_spec.player(game)
        self._cube_player = CubePlayer(game, player_spec, self._player, engine) if cube else None
        self._resigned: int | None = None  # the side that did
        # A player with no opinions of its own leaves hints to the game's heuristic.
        fallback = next(iter(game.heuristics), None) if player_spec.depth < 1 else None
        self._hint_spec = parse_player(game, fallback) if fallback else player_spec
        self._hint_player = self._hint_spec.player(game) if fallback else self._player
        self._rng = random.Random(seed)
        self._dice: dict[int, float] = {}  # by ply, so that undo brings no new luck
        self._choices: list[Position] = []  # where the person chose
        self._console = Console(theme=_THEME, highlight=False, markup=False, emoji=False)

    def play(self, ask: Callable[[str], str | None]) -> None:
        """`ask` shows a prompt, and returns None at the end of the input."""
        name = self._player_spec.name
        if self._game.players == 1:
            self._say(f"{name} plays." if self._seat else f"{name} gives the hints. {_HELP}")
        else:
            self._say(f"You are {self._game.sides[self._seat]}, against {name}. {_HELP}")
        self._advance()
        while (line := ask("> ")) is not None:
            match line.strip().lower():
                case "resign" if self._result() is None and self._game.players == 2:
                    self._resigned = self._seat
                    return
                case "quit" | "exit" | "q" | "resign":
                    return
                case "" if "roll" in self._position.cube_actions:
                    self._cube_action("roll")
                case "help" | "?" | "":
                    self._say(_HELP)
                case "hint" | "h":
                    self._hint()
                case "undo" | "u":
                    self._undo()
                case "moves":
                    self._say(", ".join(self._position.cube_actions or self._names()))
                case "board":
                    self._show()
                case "position":
                    self._say(str(self._position))
                case word if self._position.cube_actions:
                    self._cube_action(_CUBE_WORDS.get(word, word))
                case _:
                    self._move(line.strip())

    def save(self, folder: GameFolder) -> None:
        first, second = ("person", self._player_spec.name)[:: 1 - 2 * self._seat]
        if path := folder.save(self._position, (first, second), self._result()):
            self._say(f"The game is saved in {path}.")

    def _say(self, line: str, style: str = "") -> None:
        self._console.print(printable(line), style=style)

    def _result(self) -> float | None:
        if self._resigned is not None:
            return self._game.max_score * (2 * self._resigned - 1)
        return self._position.result

    def _names(self) -> list[str]:
        names = self._position.legal_by_name if self._result() is None else {}
        return sorted(
            names, key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(9), name)
        )

    def _advance(self) -> None:
        """Play on until the person has a choice to make, or the game is over."""
        while self._result() is None:
            side, actions = self._position.side, self._position.cube_actions
            if "double" in actions and side != self._seat and self._opinion().double:
                self._say(f"{self._game.sides[side]} doubles.", "bold")
                self._position = self._position.after("double")
                break
            if actions and side == self._seat:
                break
            roll, position = self._roll(), self._position
            if not position.legal:
                self._say("The roll ends the game.", "bold")
                break
            if position.side == self._seat and position.legal != [PASS]:
                break
            try:
                move = position.legal[0] if len(position.legal) == 1 else self._choose()
            except Resignation:
                self._say(f"{self._game.sides[position.side]} resigns.", "bold")
                self._resigned = position.side
                break
            name = self._game.notation.format_move(position.state, move)
            if move == PASS and not self._game.is_compiled:
                pass  # it only stands between two rolls
            elif position.side == self._seat:
                self._say(f"You cannot move{roll}, and pass.")
            else:
                deed = "must pass" if move == PASS else f"plays {name}"
                self._say(f"{self._game.sides[position.side]} {deed}{roll}.", "bold")
            self._position = position.after(move)
        self._show()

    def _roll(self) -> str:
        if not self._position.rolls:
            return ""
        draw = self._dice.setdefault(self._position.plies, self._rng.random())
        self._position = self._position.roll(random.Random(draw))
        if isinstance(notation := self._game.notation, Narrated):
            if roll := notation.format_roll(self._position.state):
                self._say(f"Chance gives {roll}.")
            return ""
        if self._game.packing:  # the board shows what chance did
            return ""
        return f" with {str(self._position).split()[-1]}"

    def _choose(self) -> int:
        position, own = self._position, self._player_spec
        if self._rng.random() < own.epsilon or (own.depth < 1 and not self._engine):
            return self._rng.choice(position.legal)
        if self._engine:
            key = self._rng.getrandbits(63)
            return self._engine.choose(
                MoveRequest(position.state, position.start, position.moves, key)
            )
        ranked = rank_moves(
            self._game.rules, self._player, position.state, position.past, exact=False
        )
        best = [move for move, value in ranked if value == ranked[0][1]]
        return self._rng.choice(best) if own.random_ties else best[0]

    def _opinion(self) -> CubeDecision:
        assert self._cube_player
        return self._cube_player.decide(self._position.state, self._position.cube or Cube())

    def _cube_action(self, word: str) -> None:
        position, actions = self._position, self._position.cube_actions
        if word not in actions:
            self._say(f"Sorry, first type {' or '.join(actions)}.")
            return
        self._choices.append(position)
        if word == "roll":
            self._say(f"You roll{self._roll().removeprefix(' with')}.")
        elif word == "double":
            take = self._opinion().take
            self._position = position.after("double").after("take" if take else "pass")
            deed = "takes" if take else "passes"
            self._say(f"{self._game.sides[1 - self._seat]} {deed}.", "bold")
        else:
            self._position = position.after("take" if word == "take" else "pass")
        self._advance()

    def _show(self) -> None:
        position, result = self._position, self._result()
        legal = position.legal if result is None and not position.cube_actions else []
        board = picture(self._game, position.state, legal)
        self._console.print("", board, "", sep="\n", soft_wrap=True)
        if cube := position.cube:
            place = "centred" if cube.owner is None else f"owned by {self._game.sides[cube.owner]}"
            self._say(f"The cube is at {cube.value}, {place}.")
        if actions := position.cube_actions:
            self._say(f"Type {' or '.join(actions)}.", "legal")
            return
        if result is None and self._game.defines("points_so_far"):
            whose = f" for {self._game.sides[0]}" * (self._game.players - 1)
            self._say(f"Points{whose}: {position.simulator.points_so_far(position.state):,}")
        if result is None:
            names = self._names()
            more = (
                f" and {len(names) - _MOST_LISTED} more (type moves)"
                if names[_MOST_LISTED:]
                else ""
            )
            self._say(f"Your moves: {', '.join(names[:_MOST_LISTED])}{more}", "legal")
            return
        points = result * (1 - 2 * self._seat)
        margin = f" by {abs(points)}" if self._game.max_score > 1 or abs(points) != 1 else ""
        verdict = "It is a draw" if not points else f"You {'win' if points > 0 else 'lose'}{margin}"
        if self._game.players == 1:
            verdict = f"The game ends with {result:,} points"
        self._say(f"{verdict}. Type undo to go back, or quit.", "bold")

    def _move(self, text: str) -> None:
        position, names = self._position, self._names()
        if not names:
            self._say("The game is over. Type undo to go back, or quit.")
            return
        try:
            move = read_move(self._game, position.state, text)
        except SelfplayError as error:
            near = get_close_matches(
                text.lower()[:40], [*names, "hint", "undo", "help", "quit"], 3, 0.5
            )
            advice = (
                f"Did you mean {' or '.join(near)}?"
                if near
                else f"Try one such as {names[0]}, or type help."
            )
            self._say(f"Sorry, {error} here. {advice}")
            return
        self._choices.append(position)
        self._position = position.after(move)
        self._advance()

    def _undo(self) -> None:
        if not self._choices:
            self._say("You have made no move to take back.")
            return
        self._position, self._resigned = self._choices.pop(), None
        self._show()

    def _hint(self) -> None:
        position = self._position
        if self._result() is not None or self._hint_player.depth < 1:
            self._say("There is nothing to advise.")
            return
        if position.cube and position.cube_actions:
            adviser = CubePlayer(self._game, self._hint_spec, self._hint_player)
            decision = adviser.decide(position.state, position.cube)
            sign = -1 if position.move == "double" else 1
            self._say(f"  {sign * decision.no_double:+.3f}  no double")
            self._say(f"  {sign * decision.double_take:+.3f}  double, take")
            self._say(f"  {sign * DOUBLE_PASS:+.3f}  double, pass")
            self._say(f"Best: {decision}.")
            return
        ranked = rank_moves(self._game.rules, self._hint_player, position.state, position.past)[
            :_HINTS
        ]
        for move, value in ranked:
            self._say(f"  {value:+.3f}  {self._game.notation.format_move(position.state, move)}")
