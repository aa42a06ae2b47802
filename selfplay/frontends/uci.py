"""An agent as a chess engine: the engine's side of the Universal Chess Interface."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import dropwhile, pairwise, takewhile

from selfplay.frontends.session import MoveLimits, Searcher, Session, share_of_clock
from selfplay.matches.players.spec import PlayerSpec
from selfplay.search.deepening import best_line
from selfplay.search.player import MAX_DEPTH, halt
from selfplay_common.errors import SelfplayError, one_line, printable
from selfplay_common.games.chess.features import PAWN_VALUE
from selfplay_common.games.interface import Game

_NUMBERS = ("wtime", "btime", "winc", "binc", "movestogo", "depth", "nodes", "mate", "movetime")
_COMMANDS = ("uci", "isready", "position", "go", "stop", "ponderhit", "setoption", "quit")
_REPORT_SECONDS = 0.05


class UciServer:
    def __init__(self, game: Game, player_spec: PlayerSpec, say: Callable[[str], None]) -> None:
        self._game, self._player_spec, self._say = game, player_spec, say
        self._searcher = Searcher(game, player_spec)
        self._session: Session | None = None
        self._at_start = True
        self._released = threading.Event()  # an endless search may give its move
        self._endless = False
        # One thread searches and one reports, while the caller's goes on listening.
        self._threads = ThreadPoolExecutor(2)
        self._ready = self._threads.submit(self._compile)
        self._answering: Future[None] = self._ready

    def serve(self, lines: Iterable[str]) -> None:
        with self._threads:
            try:
                for line in lines:
                    # The protocol says to skip unknown words. A new game needs no preparing.
                    words = list(dropwhile(lambda word: word not in _COMMANDS, line.split()))
                    if words[:1] == ["quit"]:
                        return
                    try:
                        self._handle(words)
                    except SelfplayError as error:
                        self._say(f"info string {one_line(error)}")
                if not self._endless:  # so that piped commands get their answers
                    self._answering.result()
            finally:
                self._stop()

    def _compile(self) -> None:
        session = Session(self._game)
        self._game.notation.parse_position(self._game.notation.format_position(session.state))
        session.play(session.legal[0])
        self._searcher.choose(session, MoveLimits(depth=1))
        session.simulator.result(session.states)

    def _handle(self, words: list[str]) -> None:
        match words:
            case ["uci", *_]:
                self._say(f"id name selfplay {printable(self._player_spec.name)}")
                self._say("id author the selfplay project")
                self._say("uciok")
            case ["isready", *_]:
                self._ready.result()
                self._say("readyok")
            case ["position", *rest]:
                self._session, self._at_start = None, False
                self._session = self._read_position(rest)
            case ["go", *rest]:
                self._go(rest)
            case ["stop" | "ponderhit", *_]:
                self._stop()
            case ["setoption", *_]:
                raise SelfplayError("this engine has no options")

    def _read_position(self, words: list[str]) -> Session:
        end = words.index("moves") if "moves" in words else len(words)
        if words[:1] not in (["startpos"], ["fen"]):
            raise SelfplayError("position takes startpos, or fen and a FEN")
        fen = " ".join(words[1:end]) if words[0] == "fen" else None
        session = Session(
            self._game, None if fen is None else self._game.notation.parse_position(fen)
        )
        for text in words[end + 1 :]:
            session.play(session.simulator.parse_move(session.state, text))
        return session

    def _stop(self) -> None:
        halt(self._searcher.player)
        self._released.set()
        self._answering.result()

    def _go(self, words: list[str]) -> None:
        if self._endless:
            self._stop()
        self._answering.result()
        session = Session(self._game) if self._at_start else self._session
        if session is None or not session.legal:
            self._say("bestmove 0000")
            return
        limits = _move_limits(words, session.side)
        unlimited = limits == MoveLimits() and not self._searcher.is_limited
        self._endless = unlimited or "infinite" in words or "ponder" in words
        listed = words[words.index("searchmoves") + 1 :] if "searchmoves" in words else []
        names = session.legal_by_name
        among = [names[word] for word in listed if word in names]
        if self._endless:
            limits = MoveLimits(seconds=math.inf)
        halt(self._searcher.player, halted=False)
        self._searcher.search.info["depth"] = 0
        self._released.clear()
        self._answering = self._threads.submit(self._answer, session, limits, among)

    def _answer(self, session: Session, limits: MoveLimits, among: list[int]) -> None:
        started, reported = time.monotonic(), 0
        searching = self._threads.submit(self._searcher.choose, session, limits, among)
        while not among:
            done = bool(wait([searching], _REPORT_SECONDS).done)
            depth = int(self._searcher.search.info["depth"][0])
            if depth and (done or depth > reported):
                self._say(self._describe(session, depth, time.monotonic() - started))
                reported = depth
            if done:
                break
        move = searching.result()
        if self._endless:
            self._released.wait()
        self._say(f"bestmove {self._game.notation.format_move(session.state, move)}")

    def _describe(self, session: Session, depth: int, seconds: float) -> str:
        search, line = self._searcher.search, Session(self._game, session.state)
        # The search may be writing a new line just now, so each move is checked.
        for move in takewhile(lambda move: move in line.legal, best_line(search)):
            line.play(move)
        value = float(self._searcher.player.move_values[: len(session.legal)].max())
        if line.simulator.score(line.state):
            score = f"mate {(len(line.moves) + 1) // 2 * (1 if line.side != session.side else -1)}"
        else:
            score = f"cp {round(100 * self._pawns(value))}"
        nodes = int(search.info["nodes"][0])
        moves = map(self._game.notation.format_move, line.states, line.moves)
        return (
            f"info depth {depth} score {score} nodes {nodes} nps {round(nodes / seconds)} "
            f"time {round(1000 * seconds)} pv {' '.join(moves)}"
        )

    def _pawns(self, value: float) -> float:
        weights = self._player_spec.weights
        if weights and weights.about.value.output != "linear":
            value = math.atanh(min(max(value, -0.9999999), 0.9999999))
        return value / PAWN_VALUE


def _move_limits(words: list[str], side: int) -> MoveLimits:
    given: dict[str, int] = {}
    for key, number in pairwise(words):
        with suppress(ValueError):
            given |= {key: min(max(int(number), 0), 1 << 50)} if key in _NUMBERS else {}
    clock, times = "wb"[side], []
    if "movetime" in given:
        times.append(given["movetime"] / 1000)
    if f"{clock}time" in given:
        left, increment = given[f"{clock}time"] / 1000, given.get(f"{clock}inc", 0) / 1000
        times.append(share_of_clock(left, increment, given.get("movestogo", 0)))
    depth = given.get("depth", 2 * given["mate"] - 1 if "mate" in given else None)
    return MoveLimits(
        None if depth is None else min(max(depth, 1), MAX_DEPTH),
        max(given["nodes"], 1) if "nodes" in given else None,
        min(times, default=None),
    )
