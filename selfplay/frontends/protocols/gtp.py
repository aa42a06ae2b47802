"""An agent as an Othello engine: the engine's side of the Go Text Protocol, version 2."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import closing

from selfplay.frontends.game_folder import EngineGames, GameFolder
from selfplay.frontends.protocols.searcher import Searcher
from selfplay.frontends.protocols.time_control import MoveLimits, on_clock
from selfplay.matches.players.spec import PlayerSpec
from selfplay.matches.position import Position
from selfplay_common import __version__
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import PASS, Game

_SIDES = {"b": 0, "black": 0, "w": 1, "white": 1}
_COMMAND = re.compile(r"\s*([0-9]*)\s*(\S+)(.*)", re.DOTALL)
_SYNTAX = "syntax error"
# These are answered at once. The others wait for the compiler, so it is done before a clock starts.
_GREETINGS = (
    *("protocol_version", "name", "version", "known_command", "list_commands"),
    *("list_games", "set_game", "boardsize", "quit"),
)


class GtpServer:
    def __init__(
        self,
        game: Game,
        player_spec: PlayerSpec,
        say: Callable[[str], None],
        folder: GameFolder | None = None,
    ) -> None:
        assert game.board
        self._games = EngineGames(folder, player_spec.name)
        self._game, self._say, self._size = game, say, math.isqrt(len(game.board.cells))
        self._start = self._position = Position.at(game)
        self._searcher = Searcher(game, player_spec)
        self._undo_points: list[Position] = []  # from before each command that made a move
        self._first_limits = MoveLimits()  # for a move, until `time_left` says otherwise
        self._limits = [self._first_limits] * 2  # for each side's next move
        self._commands: dict[str, tuple[int, Callable[..., object]]] = {  # arguments, and action
            "protocol_version": (0, lambda: 2),
            "name": (0, lambda: "selfplay"),
            "version": (0, lambda: __version__),
            "known_command": (1, lambda name: str(name in self._commands).lower()),
            "list_commands": (0, lambda: "\n".join(self._commands)),
            "quit": (0, lambda: None),
            "list_games": (0, game.name.title),
            "set_game": (1, self._set_game),
            "boardsize": (1, self._boardsize),
            "clear_board": (0, self._clear),
            "komi": (1, lambda komi: None),
            "play": (2, self._play),
            "genmove": (1, self._genmove),
            "undo": (0, self._undo),
            "showboard": (0, lambda: game.notation.format_position(self._position.state)),
            "final_score": (0, self._final_score),
            "time_settings": (3, self._time_settings),
            "time_left": (3, self._time_left),
        }

    def serve(self, lines: Iterable[str]) -> None:
        with closing(self._games):
            self._serve(lines)

    def _serve(self, lines: Iterable[str]) -> None:
        for line in lines:
            if not (match := _COMMAND.match(line.partition("#")[0].lower())):
                continue
            number, name, arguments = match[1], match[2], match[3].split()
            try:
                if name not in self._commands:
                    raise SelfplayError("unknown command")
                count, action = self._commands[name]
                if len(arguments) != count:
                    raise SelfplayError(_SYNTAX)
                if name not in _GREETINGS:
                    self._searcher.compiled.result()
                answer = action(*arguments)
                self._say(f"={number} {'' if answer is None else answer}\n")
            except SelfplayError as error:
                self._say(f"?{number} {error}\n")
            if name == "quit":
                return

    def _set_game(self, name: str) -> None:
        if name != self._game.name.lower():
            raise SelfplayError("unsupported game")

    def _boardsize(self, size: str) -> None:
        if _number(size) != self._size:
            raise SelfplayError("unacceptable size")
        self._clear()

    def _clear(self) -> None:
        self._games.close()
        self._position = self._start
        self._undo_points.clear()
        self._searcher.new_game()
        self._limits = [self._first_limits] * 2

    def _turn_to(self, colour: str) -> bool:
        """Whether it is this side's turn, once a forced pass that went unsaid has been made."""
        side = _side(colour)
        self._undo_points.append(self._position)
        if self._position.side != side and self._position.legal == [PASS]:
            self._position = self._position.after(PASS)
        return self._position.side == side and bool(self._position.legal)

    def _play(self, colour: str, vertex: str) -> None:
        its_turn = self._turn_to(colour)
        if vertex == "pass" and not its_turn:
            return
        names = self._position.legal_by_name
        if not its_turn or vertex not in names:
            self._undo()
            raise SelfplayError("illegal move")
        self._position = self._position.after(names[vertex])
        self._games.follow(self._position)

    def _genmove(self, colour: str) -> str:
        if not self._turn_to(colour):
            return "pass"
        position = self._position
        legal, limits = position.legal, self._limits[position.side]
        move = legal[0] if len(legal) == 1 else self._searcher.choose(position, limits)[0].line[0]
        self._games.follow(position, move)
        self._position = position.after(move)
        return self._game.notation.format_move(position.state, move)

    def _undo(self) -> None:
        if not self._undo_points:
            raise SelfplayError("cannot undo")
        self._position = self._undo_points.pop()
        self._games.take_back(self._position)

    def _final_score(self) -> str:
        if (score := self._position.simulator.score(self._position.state)) is None:
            raise SelfplayError("cannot score")
        return f"{'B' if score > 0 else 'W'}+{abs(score)}" if score else "0"

    def _time_settings(self, main: str, overtime: str, moves: str) -> None:
        untimed = _number(overtime) and not _number(moves)
        each = _number(overtime) / max(_number(moves), 1)
        left = 0 if untimed else _number(main) + each
        self._first_limits = on_clock(left, each) if left else MoveLimits()
        self._limits = [self._first_limits] * 2

    def _time_left(self, colour: str, seconds: str, moves: str) -> None:
        self._limits[_side(colour)] = on_clock(_number(seconds), 0, int(_number(moves)))


def _side(colour: str) -> int:
    if colour not in _SIDES:
        raise SelfplayError(_SYNTAX)
    return _SIDES[colour]


def _number(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]*)?", text):
        raise SelfplayError(_SYNTAX)
    return float(text)
