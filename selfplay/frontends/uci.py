"""An agent as a chess engine: the engine's side of the Universal Chess Interface."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import dropwhile, pairwise, takewhile

from selfplay.frontends.session import Allowance, Table, Thinker, share_of_clock
from selfplay.matches.players.spec import Contestant
from selfplay.search.deepening import best_line
from selfplay.search.player import MAX_DEPTH, halt
from selfplay_common.errors import SelfplayError, one_line, printable
from selfplay_common.games.chess.features import PAWN_WORTH
from selfplay_common.games.interface import Game

_NUMBERS = ("wtime", "btime", "winc", "binc", "movestogo", "depth", "nodes", "mate", "movetime")
_COMMANDS = ("uci", "isready", "position", "go", "stop", "ponderhit", "setoption", "quit")
_REPORT_SECONDS = 0.05


class UciServer:
    def __init__(self, game: Game, contestant: Contestant, say: Callable[[str], None]) -> None:
        self._game, self._contestant, self._say = game, contestant, say
        self._thinker = Thinker(game, contestant)
        self._table: Table | None = None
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
                        self._obey(words)
                    except SelfplayError as error:
                        self._say(f"info string {one_line(error)}")
                if not self._endless:  # so that piped commands get their answers
                    self._answering.result()
            finally:
                self._stop()

    def _compile(self) -> None:
        table = Table(self._game)
        self._game.notation.parse_position(self._game.notation.format_position(table.state))
        table.play(table.legal[0])
        self._thinker.think(table, Allowance(depth=1))
        table.referee.result(table.states)

    def _obey(self, words: list[str]) -> None:
        match words:
            case ["uci", *_]:
                self._say(f"id name selfplay {printable(self._contestant.name)}")
                self._say("id author the selfplay project")
                self._say("uciok")
            case ["isready", *_]:
                self._ready.result()
                self._say("readyok")
            case ["position", *rest]:
                self._table, self._at_start = None, False
                self._table = self._read_position(rest)
            case ["go", *rest]:
                self._go(rest)
            case ["stop" | "ponderhit", *_]:
                self._stop()
            case ["setoption", *_]:
                raise SelfplayError("this engine has no options")

    def _read_position(self, words: list[str]) -> Table:
        end = words.index("moves") if "moves" in words else len(words)
        if words[:1] not in (["startpos"], ["fen"]):
            raise SelfplayError("position takes startpos, or fen and a FEN")
        fen = " ".join(words[1:end]) if words[0] == "fen" else None
        table = Table(self._game, None if fen is None else self._game.notation.parse_position(fen))
        for text in words[end + 1 :]:
            table.play(table.referee.parse_move(table.state, text))
        return table

    def _stop(self) -> None:
        halt(self._thinker.player)
        self._released.set()
        self._answering.result()

    def _go(self, words: list[str]) -> None:
        if self._endless:
            self._stop()
        self._answering.result()
        table = Table(self._game) if self._at_start else self._table
        if table is None or not table.legal:
            self._say("bestmove 0000")
            return
        allowance = _allowance(words, table.side)
        unlimited = allowance == Allowance() and not self._thinker.is_limited
        self._endless = unlimited or "infinite" in words or "ponder" in words
        listed = words[words.index("searchmoves") + 1 :] if "searchmoves" in words else []
        names = table.legal_by_name
        among = [names[word] for word in listed if word in names]
        if self._endless:
            allowance = Allowance(seconds=math.inf)
        halt(self._thinker.player, halted=False)
        self._thinker.search.meter["depth"] = 0
        self._released.clear()
        self._answering = self._threads.submit(self._answer, table, allowance, among)

    def _answer(self, table: Table, allowance: Allowance, among: list[int]) -> None:
        started, reported = time.monotonic(), 0
        thinking = self._threads.submit(self._thinker.think, table, allowance, among)
        while not among:
            done = bool(wait([thinking], _REPORT_SECONDS).done)
            depth = int(self._thinker.search.meter["depth"][0])
            if depth and (done or depth > reported):
                self._say(self._describe(table, depth, time.monotonic() - started))
                reported = depth
            if done:
                break
        move = thinking.result()
        if self._endless:
            self._released.wait()
        self._say(f"bestmove {self._game.notation.format_move(table.state, move)}")

    def _describe(self, table: Table, depth: int, seconds: float) -> str:
        search, line = self._thinker.search, Table(self._game, table.state)
        # The search may be writing a new line just now, so each move is checked.
        for move in takewhile(lambda move: move in line.legal, best_line(search)):
            line.play(move)
        worth = float(self._thinker.player.worths[: len(table.legal)].max())
        if line.referee.score(line.state):
            score = f"mate {(len(line.moves) + 1) // 2 * (1 if line.side != table.side else -1)}"
        else:
            score = f"cp {round(100 * self._pawns(worth))}"
        nodes = int(search.meter["nodes"][0])
        moves = map(self._game.notation.format_move, line.states, line.moves)
        return (
            f"info depth {depth} score {score} nodes {nodes} nps {round(nodes / seconds)} "
            f"time {round(1000 * seconds)} pv {' '.join(moves)}"
        )

    def _pawns(self, worth: float) -> float:
        weights = self._contestant.weights
        if weights and weights.about.value.output != "linear":
            worth = math.atanh(min(max(worth, -0.9999999), 0.9999999))
        return worth / PAWN_WORTH


def _allowance(words: list[str], side: int) -> Allowance:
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
    return Allowance(
        None if depth is None else min(max(depth, 1), MAX_DEPTH),
        max(given["nodes"], 1) if "nodes" in given else None,
        min(times, default=None),
    )
