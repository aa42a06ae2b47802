"""An outside program that speaks the Go Text Protocol, as Othello engines do."""

import math

from selfplay.matches.engines import program
from selfplay.matches.engines.interface import Engine, MoveRequest, Resignation, checked_move
from selfplay.matches.options import ProgramOptions, split_options
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.interface import PASS, Game
from selfplay_common.games.tools.simulator import Simulator

COLOURS = ("black", "white")


class GtpEngine(Engine):
    def __init__(self, game: Game, argument: str) -> None:
        if game.board is None:
            raise SelfplayError(f"GTP cannot describe {game.name}")
        command, given = split_options(argument, only="timeout")
        self._seconds = ProgramOptions.parse(given).timeout
        self._game, self._simulator = game, Simulator(game)
        self._state, self._known = self._simulator.initial(), list[int]()
        self._resigned = False
        self._program = program.Program(command)
        size = math.isqrt(len(game.board.cells))
        try:
            self._ask(f"boardsize {size}", program.GREETING_SECONDS)
            self._ask("clear_board")
        except BaseException:
            self.close()
            raise

    def choose(self, request: MoveRequest) -> int:
        if request.start != self._simulator.initial():
            raise SelfplayError("a GTP engine plays only games that begin at the usual start")
        if self._resigned or list(request.moves[: len(self._known)]) != self._known:
            self._ask("clear_board")
            self._state, self._known, self._resigned = request.start, [], False
        for move in request.moves[len(self._known) :]:
            text = self._game.notation.format_move(self._state, move)
            # Some engines need to be told of a forced pass, and others refuse to hear of it.
            self._ask(f"play {self._colour()} {text}", may_refuse=move == PASS)
            self._advance(move)
        answer = self._ask(f"genmove {self._colour()}")
        if answer.lower() == "resign":
            self._resigned = True
            raise Resignation(f"{self._program.name} resigns")
        move = checked_move(self._game, request.state, answer, self._program)
        self._advance(move)
        return move

    def interrupt(self) -> None:
        self._program.kill()

    def close(self) -> None:
        self._program.close()

    def _colour(self) -> str:
        return COLOURS[self._simulator.to_move(self._state)]

    def _advance(self, move: int) -> None:
        self._state = self._simulator.play(self._state, move)
        self._known.append(move)

    def _ask(self, command: str, seconds: float | None = None, may_refuse: bool = False) -> str:
        self._program.ask(command, seconds=seconds or self._seconds)
        while not (line := self._program.read_line()).startswith(("=", "?")):
            pass  # blank lines, banners and boards
        if line.startswith("?") and not may_refuse:
            raise self._program.failure(f"refused {command!r}: {excerpt(line[1:].strip())}")
        return line[1:].strip()
