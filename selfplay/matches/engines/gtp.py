"""An outside program that speaks the Go Text Protocol, as Othello engines do."""

import math

from selfplay.matches.engines import program
from selfplay.matches.engines.interface import MoveRequest, ProgramEngine, Resignation
from selfplay.matches.options import ProgramOptions, split_options
from selfplay.matches.position import Position
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.interface import PASS, Game

COLOURS = ("black", "white")


class GtpEngine(ProgramEngine):
    def __init__(self, game: Game, argument: str) -> None:
        if game.board is None:
            raise SelfplayError(f"GTP cannot describe {game.name}")
        command, given = split_options(argument, only="timeout")
        self._seconds = ProgramOptions.parse(given).timeout
        self._start = self._known = Position.at(game)  # the second is on the engine's board
        self._resigned, size = False, math.isqrt(len(game.board.cells))
        super().__init__(game, command, lambda: self._greet(size))

    def _greet(self, size: int) -> None:
        self._ask(f"boardsize {size}", program.GREETING_SECONDS)
        self._ask("clear_board")

    def choose(self, request: MoveRequest) -> int:
        if request.start != self._start.state:
            raise SelfplayError("a GTP engine plays only games that begin at the usual start")
        if self._resigned or list(request.moves[: self._known.plies]) != self._known.moves:
            self._ask("clear_board")
            self._known, self._resigned = self._start, False
        for move in request.moves[self._known.plies :]:
            text = self._game.notation.format_move(self._known.state, move)
            # Some engines need to be told of a forced pass, and others refuse to hear of it.
            self._ask(f"play {COLOURS[self._known.side]} {text}", may_refuse=move == PASS)
            self._known = self._known.after(move)
        answer = self._ask(f"genmove {COLOURS[self._known.side]}")
        if answer.lower() == "resign":
            self._resigned = True
            raise Resignation(f"{self._program.name} resigns")
        move = self._checked_move(request.state, answer)
        self._known = self._known.after(move)
        return move

    def _ask(self, command: str, seconds: float | None = None, may_refuse: bool = False) -> str:
        self._program.ask(command, seconds=seconds or self._seconds)
        while not (line := self._program.read_line()).startswith(("=", "?")):
            pass  # blank lines, banners and boards
        if line.startswith("?") and not may_refuse:
            raise self._program.failure(f"refused {command!r}: {excerpt(line[1:].strip())}")
        return line[1:].strip()
