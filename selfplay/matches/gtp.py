"""An outside program that speaks the Go Text Protocol, as Othello engines do."""

import math
import os
import select
import shlex
import subprocess
import time
from contextlib import suppress

from selfplay.common.errors import SelfplayError, excerpt
from selfplay.common.games.interface import PASS, Game, State
from selfplay.common.games.referee import Referee
from selfplay.matches.engine import Engine

COLOURS = ("black", "white")
GREETING_SECONDS = 20
MOVE_SECONDS = 300
MAX_ANSWER = 1 << 20


class RefusedError(SelfplayError):
    pass


class GtpEngine(Engine):
    def __init__(self, game: Game, command: str) -> None:
        if game.board is None:
            raise SelfplayError(f"GTP cannot describe {game.name}")
        self._game, self._referee = game, Referee(game)
        self._name = f"the engine {excerpt(command, 80)}"
        self._state, self._known = self._referee.initial(), list[int]()
        self._unread = b""
        try:
            self._process = subprocess.Popen(
                shlex.split(command) or [""],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
            )
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise SelfplayError(f"{self._name} cannot be started: {cause}") from error
        try:
            self._ask(f"boardsize {math.isqrt(len(game.board.cells))}", GREETING_SECONDS)
            self._ask("clear_board")
        except BaseException:
            self.close()
            raise

    def choose(self, state: State, history: list[int], key: int) -> int:
        if history[: len(self._known)] != self._known:
            self._ask("clear_board")
            self._state, self._known = self._referee.initial(), []
        for move in history[len(self._known) :]:
            text = self._game.notation.format_move(self._state, move)
            # Some engines need to be told of a forced pass, and others refuse to hear of it.
            with suppress(*[RefusedError] * (move == PASS)):
                self._ask(f"play {self._colour()} {text}")
            self._advance(move)
        if self._state != state:
            raise SelfplayError("a GTP engine plays only games that begin at the usual start")
        answer = self._ask(f"genmove {self._colour()}")
        try:
            move = self._referee.parse_move(state, answer)
        except SelfplayError:
            position = self._game.notation.format_position(state)
            problem = f"{self._name} played {excerpt(answer)}, which is illegal in {position}"
            raise SelfplayError(problem) from None
        self._advance(move)
        return move

    def close(self) -> None:
        with suppress(OSError, subprocess.TimeoutExpired):
            self._process.communicate(b"quit\n", timeout=0.5)
        self._process.kill()
        self._process.wait()

    def _colour(self) -> str:
        return COLOURS[self._referee.to_move(self._state)]

    def _advance(self, move: int) -> None:
        self._state = self._referee.play(self._state, move)
        self._known.append(move)

    def _ask(self, command: str, seconds: float = MOVE_SECONDS) -> str:
        assert self._process.stdin
        with suppress(BrokenPipeError):  # then the reading below says that it stopped
            self._process.stdin.write(f"{command}\n".encode())
        deadline = time.monotonic() + seconds
        while not (line := self._read_line(command, deadline)).startswith(("=", "?")):
            pass  # blank lines, banners and boards
        if line.startswith("?"):
            raise RefusedError(f"{self._name} refused {command!r}: {excerpt(line[1:].strip())}")
        return line[1:].strip()

    def _read_line(self, command: str, deadline: float) -> str:
        assert self._process.stdout
        while b"\n" not in self._unread:
            left = deadline - time.monotonic()
            ready = left > 0 and select.select([self._process.stdout], [], [], left)[0]
            if not ready or len(self._unread) > MAX_ANSWER:
                raise SelfplayError(f"{self._name} did not answer {command!r}")
            if not (more := os.read(self._process.stdout.fileno(), 65536)):
                raise SelfplayError(f"{self._name} stopped before it answered {command!r}")
            self._unread += more
        line, self._unread = self._unread.split(b"\n", 1)
        return line.decode(errors="replace").strip()
