"""A match: pairs of games with the same opening and dice, and the seats swapped.

Each game follows from the seed and its number alone, so threads and clusters change no result.
"""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from queue import SimpleQueue

import numpy as np

from selfplay.matches.engines.interface import Engine, finish_game
from selfplay.matches.players.spec import Contestant
from selfplay.matches.statistics.scores import MatchResult, Scores, summarise
from selfplay.search.play import Sheets, blank_sheets, play_games
from selfplay.search.player import Player, halt
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.simulator import Referee

_SHEETS = 2048  # games laid out at a time
_SLICE_SECONDS = 0.1  # in the kernel at a time, so that Ctrl-C is heard


@dataclass(frozen=True)
class Terms:
    games: int
    seed: int = 0
    openings: Episodes | None = None
    random_plies: int = 0
    epsilon: float = 0.0  # each side's chance of a random move
    seat: int | None = None  # the side that the first player always takes; then there are no pairs


@dataclass(frozen=True)
class Arena:
    """Two players that are ready, for one thread. An OUTSIDE player moves by its engine."""

    players: tuple[Player, Player]
    engines: Sequence[Engine | None] = (None, None)

    def play(self, game: Game, sheets: Sheets) -> Sheets:
        play_games(game.rules, *self.players, sheets, 0, len(sheets.results))
        for g in range(len(sheets.results)) if any(self.engines) else ():
            finish_game(game, self.players, self.engines, sheets, g)
        return sheets

    def abandon(self) -> None:
        """From another thread: bring `play` to a quick end. Its games then mean nothing."""
        for player in self.players:
            halt(player)
        for engine in filter(None, self.engines):
            engine.interrupt()


@contextmanager
def open_arenas(
    game: Game, contestants: tuple[Contestant, Contestant], terms: Terms, threads: int
) -> Iterator[list[Arena]]:
    first, second = (replace(one, epsilon=max(one.epsilon, terms.epsilon)) for one in contestants)
    if any(one.is_engine and not one.is_program for one in contestants):
        threads = 1  # a library holds Python's lock, and may not be safe without it
    with ExitStack() as stack:
        yield [
            Arena(
                (first.player(game), second.player(game)),
                [stack.enter_context(one.engine(game)) for one in (first, second)],
            )
            for _ in range(min(threads, (terms.games + 1) // 2))
        ]


def play_match(
    game: Game,
    contestants: tuple[Contestant, Contestant],
    terms: Terms,
    threads: int = 1,
    watch: Callable[[Sheets], int | None] = lambda _: None,
) -> MatchResult:
    with open_arenas(game, contestants, terms, threads) as arenas:
        played = play_out(game, arenas, terms, watch)
    return summarise(played, paired=terms.seat is None, max_score=game.max_score)


def play_out(
    game: Game,
    arenas: Sequence[Arena],
    terms: Terms,
    watch: Callable[[Sheets], int | None] = lambda _: None,
    numbers: range | None = None,
) -> Scores:
    """Play the games with these `numbers`, or else all.

    `watch` sees them in order, some pairs at a time. If it returns a number, the match ends after
    that many of those games.
    """
    scores = Scores()
    with closing(_slices(game, arenas, terms, numbers or range(terms.games))) as slices:
        for sheets in slices:
            last = watch(sheets)
            scores.add(sheets.between(0, last or len(sheets.results)))
            if last:
                break
    return scores


def _slices(
    game: Game, arenas: Sequence[Arena], terms: Terms, numbers: range
) -> Generator[Sheets, None, None]:
    idle: SimpleQueue[Arena] = SimpleQueue()
    for arena in arenas:
        idle.put(arena)
    width = 2

    def play(sheets: Sheets) -> Sheets:
        nonlocal width
        arena, started = idle.get(), time.monotonic()
        try:
            return arena.play(game, sheets)
        finally:
            idle.put(arena)
            if time.monotonic() - started < _SLICE_SECONDS:
                width = max(width, 2 * len(sheets.results) & ~1)

    pool, waiting = ThreadPoolExecutor(len(arenas)), deque[Future[Sheets]]()
    try:
        for sheets in _lay_out(game, terms, numbers):
            begin = 0
            while begin < len(sheets.results):
                part = sheets.between(begin, begin + width)
                waiting.append(pool.submit(play, part))
                begin += len(part.results)
                while len(waiting) > 2 * (len(arenas) - 1):
                    yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BaseException:  # a failure, Ctrl-C, or a test that has its answer
        pool.shutdown(wait=False, cancel_futures=True)
        for arena in arenas:
            arena.abandon()
        raise
    finally:
        pool.shutdown()


def _lay_out(game: Game, terms: Terms, wanted: range) -> Iterator[Sheets]:
    rng = np.random.default_rng(terms.seed)
    start, openings = Referee(game).initial(), terms.openings
    order = rng.permutation(openings.games if openings else 0)
    for first in range(0, wanted.stop, _SHEETS):
        numbers = np.arange(first, min(first + _SHEETS, terms.games))
        sheets = blank_sheets(game, start, len(numbers), rng)
        sheets.random_plies[:] = terms.random_plies
        if terms.seat is None:
            sheets.seats[:] = numbers % 2
            sheets.luck[1::2] = sheets.luck[:-1:2]
            numbers //= 2
        else:
            sheets.seats[:] = terms.seat
        part = slice(max(wanted.start - first, 0), wanted.stop - first)
        sheets = sheets.between(part.start, part.stop)
        for g, opening in enumerate(order[numbers[part] % len(order)] if openings else ()):
            assert openings
            sheets.write_opening(g, openings.between(opening, opening + 1))
        yield sheets
