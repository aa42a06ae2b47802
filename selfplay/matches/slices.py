"""Playing a match's games on several threads, in slices of a few pairs."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

import numpy as np

from selfplay.matches.engines.batched import GAMES_A_BATCH, BatchEngine, finish_together
from selfplay.matches.engines.interface import Engine, finish_game
from selfplay.matches.players.cube import CubePlayer, apply_cube
from selfplay.search.play import GameBuffers, play_games
from selfplay.search.player import Player, halt
from selfplay_common.games.interface import Game

_SLICE_SECONDS = 0.1  # to play a slice, or to use one from each thread, so that a stop is quick


@dataclass(frozen=True)
class MatchWorker:
    """Two players that are ready, for one thread. An OUTSIDE player moves by its engine."""

    players: tuple[Player, Player]
    engines: Sequence[Engine | None] = (None, None)
    cube_players: Sequence[CubePlayer] = ()  # both, if the match has the doubling cube

    @property
    def takes_batches(self) -> bool:
        return {type(one) for one in self.engines if one} == {BatchEngine}

    def play(self, game: Game, buffers: GameBuffers) -> None:
        if not self.cube_players:
            self._play_moves(game, buffers)
            return
        # A game with a result counts as finished, so it gets none until the cube is applied.
        pending = buffers._replace(results=buffers.results.copy())
        self._play_moves(game, pending)
        for g in range(len(buffers.results)):
            apply_cube(game, self.cube_players, pending, g)
            buffers.results[g] = pending.results[g]

    def _play_moves(self, game: Game, buffers: GameBuffers) -> None:
        play_games(game.rules, *self.players, buffers, 0, len(buffers.results))
        if self.takes_batches:
            finish_together(game, self.players, self.engines, buffers)
            return
        for g in range(len(buffers.results)) if any(self.engines) else ():
            finish_game(game, self.players, self.engines, buffers, g)

    def interrupt(self) -> None:
        """From another thread: bring `play` to a quick end. Its games then mean nothing."""
        for player in self.players:
            halt(player)
        for engine in filter(None, self.engines):
            engine.interrupt()


def play_slices(
    game: Game,
    workers: Sequence[MatchWorker],
    layouts: Iterable[GameBuffers],
    stop: Future[None],
    salvage: Callable[[GameBuffers], None],
) -> Generator[GameBuffers, None, None]:
    """Yield the games in order, once played. They are laid out with NaN for their results.

    If a worker fails or `stop` is set, the finished games that were not yielded go to `salvage`.
    """
    idle: SimpleQueue[MatchWorker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)
    width = GAMES_A_BATCH if workers[0].takes_batches else 2
    waiting = deque[tuple[GameBuffers, Future[float]]]()

    def play(part: GameBuffers) -> float:
        worker, started = idle.get(), time.monotonic()
        try:
            worker.play(game, part)
        finally:
            idle.put(worker)
        return time.monotonic() - started

    def hand_over(until: int) -> Iterator[GameBuffers]:
        nonlocal width
        while len(waiting) > until:
            part, future = waiting[0]
            wait(list[Future[Any]]([future, stop]), return_when=FIRST_COMPLETED)
            if stop.done():
                raise CancelledError
            playing, started = future.result(), time.monotonic()
            waiting.popleft()
            yield part
            if max(playing, (time.monotonic() - started) * len(workers)) < _SLICE_SECONDS:
                width = max(width, 2 * len(part.results))

    pool = ThreadPoolExecutor(len(workers))
    try:
        for buffers in layouts:
            begin = 0
            while begin < len(buffers.results):
                part = buffers.between(begin, begin + width)
                waiting.append((part, pool.submit(play, part)))
                begin += len(part.results)
                yield from hand_over(2 * (len(workers) - 1))
        yield from hand_over(0)
    except BaseException as error:
        pool.shutdown(wait=False, cancel_futures=True)
        # Noted first, since a player that is interrupted ends its games with any moves.
        finished = [games for part, _ in waiting for games in _finished(game, part)]
        for worker in workers:
            worker.interrupt()
        pool.shutdown()
        if not isinstance(error, GeneratorExit):  # which says that no more games are wanted
            for games in finished:
                salvage(games)
        raise
    finally:
        pool.shutdown()


def _finished(game: Game, part: GameBuffers) -> Iterator[GameBuffers]:
    """Each unbroken run of games that have a result, or were cut off at the limit of plies."""
    ended = ~np.isnan(part.results) | (part.lengths == game.max_plies)
    edges = np.flatnonzero(np.diff(ended, prepend=False, append=False))
    return (part.between(first, end) for first, end in edges.reshape(-1, 2))
