"""A match: pairs of games with the same opening and dice, and the seats swapped.

Each game follows from the set-up and its own number, so threads and clusters change no result.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from selfplay.matches.players.cube import CubePlayer
from selfplay.matches.players.spec import PlayerSpec
from selfplay.matches.slices import MatchWorker, play_slices
from selfplay.matches.statistics.means import MeanScore, mean_score
from selfplay.matches.statistics.scores import MatchResult, Scores, summarise
from selfplay.search.play import GameBuffers, empty_buffers, play_games
from selfplay_common.episodes.arrays import Episodes, games_at_once
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.run.stopwatch import Stopwatch

_GAMES_AT_ONCE = 2048  # games laid out at a time
_PART_SECONDS = 0.1


@dataclass(frozen=True)
class MatchSetup:
    games: int
    seed: int = 0
    openings: Episodes | None = None
    random_plies: int = 0
    epsilon: float = 0.0  # each side's chance of a random move
    seat: int | None = None  # the side that the first player always takes; then there are no pairs
    cube: bool = False


@contextmanager
def open_workers(
    game: Game, player_specs: tuple[PlayerSpec, PlayerSpec], setup: MatchSetup, threads: int
) -> Iterator[list[MatchWorker]]:
    first, second = (replace(one, epsilon=max(one.epsilon, setup.epsilon)) for one in player_specs)
    if not game.is_compiled or any(one.is_engine and not one.is_program for one in player_specs):
        threads = 1  # it holds Python's lock, and may not be safe without it
    with ExitStack() as stack:

        def open_worker() -> MatchWorker:
            players = first.player(game), second.player(game)
            engines = [stack.enter_context(one.engine(game)) for one in (first, second)]
            parts = zip((first, second), players, engines, strict=True) if setup.cube else ()
            return MatchWorker(players, engines, [CubePlayer(game, *one) for one in parts])

        yield [open_worker() for _ in range(min(threads, (setup.games + 1) // 2))]


def play_match(
    game: Game,
    player_specs: tuple[PlayerSpec, PlayerSpec],
    setup: MatchSetup,
    threads: int = 1,
    watch: Callable[[GameBuffers], int | None] = lambda _: None,
    salvage: Callable[[GameBuffers], None] = lambda _: None,
) -> MatchResult:
    with open_workers(game, player_specs, setup, threads) as workers:
        played = play_out(game, workers, setup, watch, salvage=salvage)
    max_score = math.inf if setup.cube else game.max_score
    return summarise(played, paired=setup.seat is None, max_score=max_score)


def play_alone(
    game: Game,
    player_spec: PlayerSpec,
    setup: MatchSetup,
    threads: int = 1,
    watch: Callable[[GameBuffers], int | None] = lambda _: None,
    salvage: Callable[[GameBuffers], None] = lambda _: None,
) -> MeanScore:
    """In a game for one player."""
    setup = replace(setup, seat=0)
    with open_workers(game, (player_spec, player_spec), setup, threads) as workers:
        return mean_score(play_out(game, workers, setup, watch, salvage=salvage), game.max_score)


def play_in_parts(
    game: Game, player_specs: tuple[PlayerSpec, PlayerSpec], setup: MatchSetup, seconds: float
) -> Generator[None, None, Scores]:
    """On one thread. It yields after each moment of play, so that its caller can set the pace.

    It stops early once it has played for these `seconds`.
    """
    scores, width = Scores(), 2
    with open_workers(game, player_specs, setup, 1) as workers:
        while (done := len(scores.points)) < setup.games and scores.seconds < seconds:
            stopwatch, numbers = Stopwatch(), range(done, min(done + width, setup.games))
            scores.extend(play_out(game, workers, setup, numbers=numbers))
            scores.seconds += stopwatch.seconds
            width *= 4 if stopwatch.seconds < _PART_SECONDS else 1
            yield
    return scores


def play_out(
    game: Game,
    workers: Sequence[MatchWorker],
    setup: MatchSetup,
    watch: Callable[[GameBuffers], int | None] = lambda _: None,
    numbers: range | None = None,
    salvage: Callable[[GameBuffers], None] = lambda _: None,
) -> Scores:
    """Play the games with these `numbers`, or else all.

    `watch` sees them in order, some pairs at a time. If it returns a number, the match ends after
    that many of those games. After a signal or a player's failure, `salvage` gets the finished
    games that `watch` has not seen. Both run in another thread, where no signal can raise.
    """
    scores, stop = Scores(), Future[None]()
    layouts = _lay_out(game, setup, numbers or range(setup.games))

    def collect() -> None:
        with closing(play_slices(game, workers, layouts, stop, salvage)) as slices:
            for buffers in slices:
                last = watch(buffers)
                scores.extend(Scores.of(game, buffers.between(0, last or len(buffers.results))))
                if last:
                    break

    # Compiled in this thread, by playing no games, because only this one can hear Ctrl-C.
    nothing = empty_buffers(game, Simulator(game).initial(), 1, np.random.default_rng(0))
    play_games(game.rules, *workers[0].players, nothing, 0, 0)
    for cube_player in workers[0].cube_players:
        cube_player.compile()
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(collect).result()
        finally:
            stop.set_result(None)
    return scores


def _lay_out(game: Game, setup: MatchSetup, wanted: range) -> Iterator[GameBuffers]:
    rng = np.random.default_rng(setup.seed)
    start, openings = Simulator(game).initial(), setup.openings
    order = rng.permutation(openings.games if openings else 0)
    at_once = games_at_once(game, _GAMES_AT_ONCE)
    for first in range(0, wanted.stop, at_once):
        numbers = np.arange(first, min(first + at_once, setup.games))
        buffers = empty_buffers(game, start, len(numbers), rng)
        buffers.random_plies[:], buffers.results[:] = setup.random_plies, np.nan
        if setup.seat is None:
            buffers.seats[:] = numbers % 2
            buffers.chance_keys[1::2] = buffers.chance_keys[:-1:2]
            numbers //= 2
        else:
            buffers.seats[:] = setup.seat
        part = slice(max(wanted.start - first, 0), wanted.stop - first)
        buffers = buffers.between(part.start, part.stop)
        for g, opening in enumerate(order[numbers[part] % len(order)] if openings else ()):
            assert openings
            buffers.write_opening(g, openings.between(opening, opening + 1))
        yield buffers
