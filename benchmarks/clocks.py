"""Matches on equal clocks. python-chess referees chess, and our own rules referee checkers."""

import importlib
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmarks.harness import COMMAND, with_elo
from selfplay.frontends.protocols.searcher import Searcher
from selfplay.frontends.protocols.time_control import on_clock
from selfplay.matches.openings import read_openings
from selfplay.matches.players.spec import parse_player
from selfplay.matches.position import Position
from selfplay.matches.statistics.scores import Scores, summarise
from selfplay_common.games import load_game
from selfplay_common.games.chess.openings import MAIN_LINES
from selfplay_common.machine import cpu_count

SECONDS, INCREMENT = 5.0, 0.05
_MOST_CRASHES = 10  # in one game
_NAMES = ("first", "second")


@dataclass(frozen=True)
class Engine:
    command: Sequence[str]
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Played:
    points: int  # the first player's
    moves: tuple[str, ...]
    faults: tuple[str, ...] = ()  # a forfeit, crashes, and a mate that could have been put off


# Plays the game of that number. The first player starts the even ones.
Referee = Callable[[int], Played]


def ours(player: object, **options: Any) -> Engine:
    return Engine([*COMMAND, "engine", "chess", str(player)], options)


def _forfeit(loser: int, moves: Sequence[object], cause: str, *faults: str) -> Played:
    return Played(2 * loser - 1, tuple(map(str, moves)), (*faults, f"{_NAMES[loser]} {cause}"))


def _could_have_put_off_mate(board: Any) -> bool:
    """Whether the side that is mated had a last move that allowed no mate in one."""

    def after(position: Any) -> Iterator[Any]:
        for move in position.legal_moves:
            child = position.copy(stack=False)
            child.push(move)
            yield child

    board.pop()
    board.pop()
    return any(not any(end.is_checkmate() for end in after(one)) for one in after(board))


@contextmanager
def chess_referee(
    first: Engine, second: Engine, seconds: float = SECONDS, increment: float = INCREMENT
) -> Iterator[Referee]:
    """An engine that crashes is started again, and gets that move's time back."""
    chess, uci = importlib.import_module("chess"), importlib.import_module("chess.engine")

    def start(one: Engine) -> Any:
        engine = stack.enter_context(uci.SimpleEngine.popen_uci(list(one.command), timeout=600))
        engine.configure(one.options)
        engine.ping()  # ours waits for its compiler
        return engine

    def play(number: int) -> Played:
        faults: list[str] = []
        board, clocks = chess.Board(), [seconds, seconds]  # White's first
        for move in MAIN_LINES[number // 2 % len(MAIN_LINES)].split():
            board.push_uci(move)
        while not (board.is_game_over() or board.is_repetition() or board.is_fifty_moves()):
            side = int(board.turn == chess.BLACK)
            mover, started = (side + number) % 2, time.monotonic()
            limit = uci.Limit(
                white_clock=clocks[0],
                black_clock=clocks[1],
                white_inc=increment,
                black_inc=increment,
            )
            try:
                move = engines[mover].play(board, limit, game=number).move
            except uci.EngineTerminatedError:
                faults.append(f"{_NAMES[mover]} crashed")
                if len(faults) > _MOST_CRASHES:
                    raise
                engines[mover] = start((first, second)[mover])
                continue
            except uci.EngineError:
                move = None
            clocks[side] -= time.monotonic() - started
            if move not in board.legal_moves:
                return _forfeit(mover, board.move_stack, "played an illegal move", *faults)
            if clocks[side] < 0:
                return _forfeit(mover, board.move_stack, "lost on time", *faults)
            clocks[side] += increment
            board.push(move)
        points = {"1-0": 1, "0-1": -1}.get(board.result(), 0)
        if points and _could_have_put_off_mate(board.copy()):
            faults.append(f"{_NAMES[1 - mover]} allowed a mate in one")
        return Played(points * (-1) ** number, tuple(map(str, board.move_stack)), tuple(faults))

    with ExitStack() as stack:
        engines = [start(first), start(second)]
        yield play


@contextmanager
def checkers_referee(first: str, second: str) -> Iterator[Referee]:
    game = load_game("checkers")
    book = read_openings(game, Path("three-move"), print)
    searchers = [Searcher(game, parse_player(game, one)) for one in (first, second)]
    for searcher in searchers:
        searcher.compiled.result()

    def play(number: int) -> Played:
        position, clocks, opening = Position.at(game), [SECONDS, SECONDS], number // 2 % book.games
        for move in book.between(opening, opening + 1).moves.tolist():
            position = position.after(move)
        for searcher in searchers:
            searcher.new_game()
        while position.result is None:
            mover, started = (position.side + number) % 2, time.monotonic()
            move = searchers[mover].choose(position, on_clock(clocks[mover], INCREMENT))[0].line[0]
            clocks[mover] -= time.monotonic() - started
            if move not in position.legal:
                return _forfeit(mover, position.moves, "played an illegal move")
            if clocks[mover] < 0:
                return _forfeit(mover, position.moves, "lost on time")
            clocks[mover] += INCREMENT
            position = position.after(move)
        return Played(position.result * (-1) ** number, tuple(map(str, position.moves)))

    yield play


def _play_share(
    referee: Callable[..., AbstractContextManager[Referee]],
    players: Sequence[Any],
    pairs: range,
    cores: Sequence[int],
) -> list[Played]:
    os.sched_setaffinity(0, cores)  # the engines inherit it, so both have the same cores
    with referee(*players) as play:
        return [play(2 * pair + seat) for pair in pairs for seat in range(2)]


def match(
    referee: Callable[..., AbstractContextManager[Referee]],
    players: Sequence[Any],
    games: int,
    threads: int = 1,
    sharing: int = 1,
) -> str:
    """Each opening is played with both colours. No game is adjudicated.

    A game has as many cores as `threads`, and `sharing` games use those cores at once.
    """
    cores = sorted(os.sched_getaffinity(0))[: cpu_count()]
    groups = [cores[at : at + threads] for at in range(0, len(cores) - threads + 1, threads)]
    if not groups:
        sys.exit(f"this match needs {threads} cores")
    groups *= sharing
    with ProcessPoolExecutor(len(groups), get_context("spawn")) as pool:
        futures = [
            pool.submit(_play_share, referee, players, range(first, games // 2, len(groups)), group)
            for first, group in enumerate(groups)
        ]
        played = [one for future in futures for one in future.result()]
    scores = Scores([one.points for one in played], [hash(one.moves) for one in played])
    counts = Counter(fault for one in played for fault in one.faults)
    faults = ", ".join(f"the {fault}: {count}" for fault, count in counts.items())
    return f"{with_elo(summarise(scores, paired=True).model_dump())}; {faults or 'no faults'}"
