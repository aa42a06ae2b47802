"""An agent as a chess engine: the engine's side of the Universal Chess Interface."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from itertools import dropwhile, takewhile

from selfplay.frontends.game_folder import EngineGames, GameFolder
from selfplay.frontends.protocols.searcher import Analysis, Searcher
from selfplay.frontends.protocols.time_control import MoveLimits
from selfplay.frontends.protocols.uci_arguments import (
    DECLARATIONS,
    DEFAULTS,
    read_limits,
    read_option,
    read_search_moves,
)
from selfplay.matches.engines.uci import STILL_COMPILING
from selfplay.matches.players.spec import PlayerSpec
from selfplay.matches.position import Position
from selfplay_common.errors import SelfplayError, one_line, printable
from selfplay_common.games.chess.features import PAWN_VALUE
from selfplay_common.games.interface import Game

_COMMANDS = (
    "uci",
    "isready",
    "ucinewgame",
    "position",
    "go",
    "stop",
    "ponderhit",
    "setoption",
    "quit",
)
_REPORT_SECONDS = 0.05
_COMPILING_SECONDS = 2.0  # between the lines that say so


class UciServer:
    def __init__(
        self,
        game: Game,
        player_spec: PlayerSpec,
        say: Callable[[str], None],
        folder: GameFolder | None = None,
    ) -> None:
        self._games = EngineGames(folder, player_spec.name)
        self._game, self._player_spec, self._say = game, player_spec, say
        self._searcher = Searcher(game, player_spec)
        self._position: Position | None = None
        self._words: list[str] = []  # the words that gave that position
        self._at_start = True
        self._options = dict(DEFAULTS)
        self._after_ponderhit: float | None = None  # the seconds for the move, while it ponders
        self._timer: threading.Timer | None = None  # that then ends the search
        self._released = threading.Event()  # an endless search may give its move
        self._endless = False
        self._started = 0.0  # the last search
        # One thread searches and one reports, while the caller's goes on listening.
        self._threads = ThreadPoolExecutor(2)
        self._answering: Future[None] | None = None

    def serve(self, lines: Iterable[str]) -> None:
        with closing(self._games), self._threads:
            try:
                for line in lines:
                    # The protocol says to skip unknown words.
                    words = list(dropwhile(lambda word: word not in _COMMANDS, line.split()))
                    if words[:1] == ["quit"]:
                        return
                    try:
                        self._handle(words)
                    except SelfplayError as error:
                        self._warn(one_line(error))
                if not self._endless:  # so that piped commands get their answers
                    self._finish()
            finally:
                self._stop()

    def _warn(self, line: str) -> None:
        self._say(f"info string {printable(line)}")

    def _handle(self, words: list[str]) -> None:
        if words[:1] in (["isready"], ["position"], ["go"]):
            self._await_compiler()
        match words:
            case ["uci", *_]:
                self._say(f"id name selfplay {printable(self._player_spec.name)}")
                self._say("id author the selfplay project")
                for line in DECLARATIONS:
                    self._say(line)
                self._say("uciok")
            case ["isready", *_]:
                self._say("readyok")
            case ["ucinewgame", *_]:
                self._searcher.new_game()
            case ["position", *rest]:
                earlier, self._position, self._at_start = self._position, None, False
                self._position, self._words = self._read_position(rest, earlier), rest
            case ["go", *rest]:
                self._go(rest)
            case ["stop", *_]:
                self._stop()
            case ["ponderhit", *_]:
                self._ponderhit()
            case ["setoption", *rest]:
                self._set(read_option(rest))

    def _set(self, setting: dict[str, int]) -> None:
        options = self._options | setting
        if options == self._options:
            return
        self._end_search()
        if setting.keys() & {"Threads", "Hash"}:
            self._searcher.resize(options["Threads"], options["Hash"])
        self._options, self._searcher.lines = options, options["MultiPV"]

    def _await_compiler(self) -> None:
        """A client starts its clock after `readyok`, so this costs no move any time."""
        while not wait([self._searcher.compiled], _COMPILING_SECONDS).done:
            self._say(STILL_COMPILING)
        self._searcher.compiled.result()

    def _read_position(self, words: list[str], earlier: Position | None) -> Position:
        """A client sends the whole game at each move, and only the new moves need reading."""
        end = words.index("moves") if "moves" in words else len(words)
        if words[:1] not in (["startpos"], ["fen"]):
            raise SelfplayError("position takes startpos, or fen and a FEN")
        fen = " ".join(words[1:end]) if words[0] == "fen" else None
        start = None if fen is None else self._game.notation.parse_position(fen)
        position = Position.at(self._game, start)
        if earlier and self._words[:end] == words[:end]:
            pairs = zip(self._words[end + 1 :], words[end + 1 :], strict=False)
            same = sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], pairs))
            position = next(one for one in earlier.backwards() if one.plies == same)
        for text in words[end + 1 + position.plies :]:
            position = position.after(position.simulator.parse_move(position.state, text))
        return position

    def _stop(self) -> None:
        self._searcher.halt()
        self._released.set()
        self._finish()

    def _finish(self) -> None:
        if self._answering:
            self._answering.result()
        if self._timer:
            self._timer.cancel()
            self._timer.join()

    def _end_search(self) -> None:
        if self._endless:
            self._stop()
        self._finish()

    def _ponderhit(self) -> None:
        """The expected move was played, so the search goes on, and the clock is now ours."""
        if (seconds := self._after_ponderhit) is None:
            self._stop()
            return
        self._endless, self._after_ponderhit = False, None
        self._released.set()
        if seconds < math.inf:
            self._timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self._searcher.halt)
            self._timer.start()

    def _go(self, words: list[str]) -> None:
        self._end_search()
        position = Position.at(self._game) if self._at_start else self._position
        if position is None:
            self._say("bestmove 0000")
            return
        limits = read_limits(
            words, position.side, self._options["Move Overhead"] / 1000, self._warn
        )
        unlimited = limits == MoveLimits() and not self._searcher.is_limited
        self._endless = unlimited or "infinite" in words or "ponder" in words
        among = read_search_moves(words, position, self._warn)
        self._after_ponderhit = None
        if unlimited or "infinite" in words:
            limits = MoveLimits(seconds=math.inf)
        elif self._endless:
            self._after_ponderhit = min(self._searcher.seconds(limits), limits.target_seconds)
            limits = replace(limits, seconds=math.inf, target_seconds=math.inf)
        self._searcher.halt(halted=False)
        self._released.clear()
        self._answering = self._threads.submit(self._answer, position, limits, among)

    def _answer(self, position: Position, limits: MoveLimits, among: list[int]) -> None:
        self._started, name, move = time.monotonic(), "0000", None
        if position.legal:
            found = self._search(position, limits, among)
            move, line = found[0].line[0], self._report(position, found)
            name = " ponder ".join(line[: 1 + self._options["Ponder"]])
        else:
            lost = position.simulator.score(position.state)
            self._say(f"info depth 0 score {'mate' if lost else 'cp'} 0")
        if self._endless:
            self._released.wait()
        self._say(f"bestmove {name}")
        if not self._endless:  # analysis is no game
            self._games.follow(position, move)

    def _search(self, position: Position, limits: MoveLimits, among: list[int]) -> list[Analysis]:
        searching = self._threads.submit(self._searcher.choose, position, limits, among)
        reported = 0
        while not wait([searching], _REPORT_SECONDS).done:
            if (so_far := self._searcher.analysis()) and so_far[0].depth > reported:
                self._report(position, so_far)
                reported = so_far[0].depth
        return searching.result()

    def _report(self, position: Position, found: list[Analysis]) -> list[str]:
        """Returns the best line."""
        seconds, lines = time.monotonic() - self._started, []
        for rank, one in enumerate(found, start=1):
            line = Position.at(self._game, position.state)
            for move in one.line:
                if move not in line.legal:
                    break
                line = line.after(move)
            if line.simulator.score(line.state):
                sign = 1 if line.side != position.side else -1
                score = f"mate {(line.plies + 1) // 2 * sign}"
            else:
                score = f"cp {round(100 * self._pawns(one.value))}"
            lines.append([self._game.notation.format_move(at.state, m) for at, m in line.turns()])
            number = f" multipv {rank}" if self._options["MultiPV"] > 1 else ""
            self._say(
                f"info depth {one.depth}{number} score {score} nodes {one.nodes} "
                f"nps {round(one.nodes / seconds)} time {round(1000 * seconds)} "
                f"pv {' '.join(lines[-1])}"
            )
        return lines[0]

    def _pawns(self, value: float) -> float:
        weights = self._player_spec.weights
        if weights and weights.about.value.output != "linear":
            value = math.atanh(min(max(value, -0.9999999), 0.9999999))
        return value / PAWN_VALUE
