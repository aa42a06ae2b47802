"""What one learner absorbs, what a broadcast costs, and how many actors that makes."""

import multiprocessing
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

import selfplay
from benchmarks import harness
from benchmarks.harness import seconds_for
from selfplay.matches.players.spec import load_weights
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import Exploration, make_player
from selfplay.service.runtime.redis_server import EmbeddedRedis
from selfplay.service.setup.configure import configure
from selfplay_common.channels.interface import LIVE
from selfplay_common.channels.redis import RedisAddress, RedisChannel
from selfplay_common.channels.shared_weights import shared_memory
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.batches import SELFPLAY, Batch, encode
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.run.pacing import MAX_BATCH, pacing
from selfplay_common.run.roles import Job
from selfplay_common.values.weights import Weights
from selfplay_learner.learner import Learner
from selfplay_learner.updater import Updater

DEPTHS = {"othello": (1, 2, 4), "connect4": (1, 2, 4), "backgammon": (1, 2)}
PRODUCERS = (1, 4, 16, 64)
SECONDS = 2.5


@cache
def warmed_up(name: str) -> Weights:
    """Weights that play games of a realistic length."""
    options = {"games": 20_000, "serial": True, "quiet": True, "settings": {"evaluation.actors": 0}}
    with tempfile.TemporaryDirectory() as folder:
        return load_weights(selfplay.train(name, run=folder, **options).path)


def play(name: str, games: int, depth: int = 1) -> Episodes:
    game = load_game(name)
    player = make_player(game, warmed_up(name).value(), depth, Exploration(0.05))
    buffers = empty_buffers(game, Simulator(game).initial(), games, np.random.default_rng())
    play_games(game.rules, player, player, buffers, 0, games)
    return buffers.episodes()


@cache
def recorded(name: str) -> Episodes:
    return play(name, 2 * MAX_BATCH)


@contextmanager
def service(name: str) -> Iterator[tuple[Path, RedisAddress]]:
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as folder,
        closing(EmbeddedRedis(Path(folder))) as server,
        shared_memory("scale", len(warmed_up(name).vector)) as shared_weights,
    ):
        yield Path(folder), RedisAddress(server.url, "scale", shared_weights)


def produce(name: str, address: RedisAddress, episodes: Episodes, producers: int) -> None:
    """Each thread keeps an actor's pace, but sends recorded games and fetches no weights."""
    game, lag = load_game(name), configure(name, {}).learner.lag

    def send_forever(producer: int) -> None:
        channel, sent = RedisChannel(address), 0
        while True:
            polled = channel.poll()
            pace = pacing(lag, 10 * lag, producers)
            if polled.status is None or polled.backlog >= pace.seats:
                time.sleep(0.0005 * producers)
                continue
            first = (sent + producer * pace.batch) % (episodes.games - pace.batch)
            games = episodes.between(first, first + pace.batch)
            channel.send(
                encode(game, Batch(games, SELFPLAY, polled.status.version, producer, sent))
            )
            sent += pace.batch

    for producer in range(producers):
        threading.Thread(target=send_forever, args=(producer,)).start()


@cache
def absorbed(name: str, producers: int) -> tuple[float, float]:
    """Games a second through a real Redis into a real learner, and how busy that keeps it."""
    config = configure(name, {"minutes": 60})
    with service(name) as (folder, address):
        learner = Learner(Job(config, folder), RedisChannel(address))
        learner.budget.games = 10 * config.learner.lag  # past the ramp
        arguments = name, address, recorded(name), producers
        others = multiprocessing.get_context("spawn").Process(target=produce, args=arguments)
        others.start()
        try:
            while learner.budget.seconds < 0.5:
                learner.step() or learner.wait()
            learner.take_report()
            started = learner.budget.seconds
            while (seconds := learner.budget.seconds - started) < SECONDS:
                learner.timed_step() or learner.wait()
        finally:
            others.kill()
            others.join()
        counts = learner.take_report().counts
        return counts["games", SELFPLAY] / seconds, counts["busy_seconds", learner.name] / seconds


def learner() -> None:
    """Games a second that one learner thread absorbs, by the number of producers."""
    for name in DEPTHS:
        rates = ("{:,.0f} ({:.0%})".format(*absorbed(name, producers)) for producers in PRODUCERS)
        harness.show(f"{name}, from {PRODUCERS} producers", " | ".join(rates))


def threads() -> None:
    """The update alone, on two threads against one."""
    for name in DEPTHS:
        updaters = [
            Updater(configure(name, {}), warmed_up(name).vector.copy(), n, {}) for n in (1, 2)
        ]
        episodes = recorded(name).between(0, 2000)
        one, two = (seconds_for(partial(updater.learn, episodes, 0.5)) for updater in updaters)
        harness.show(f"{name}, two threads ÷ one", f"{one / two:.2f}×")


def broadcast() -> None:
    """Milliseconds to publish and to fetch, by shared memory and through Redis."""
    for name in DEPTHS:
        weights, costs = warmed_up(name).vector.copy(), []
        with service(name) as (_, address):
            for channel in map(RedisChannel, (address, replace(address, shared_weights=None))):
                costs.append(seconds_for(partial(channel.publish, LIVE, 1, 1, weights), 0.3))
                costs.append(seconds_for(partial(channel.fetch, LIVE, weights), 0.3))
        figures = " | ".join(f"{1000 * cost:.2f}" for cost in costs)
        harness.show(f"{name}, {weights.nbytes / 1e6:.1f} MB", figures)


def sizing() -> None:
    """One actor's games a second by depth, and the learner's rate from 4 producers ÷ that."""
    for name, depths in DEPTHS.items():
        for depth in depths:
            games = 500 if depth == 1 else 10
            rate = games / seconds_for(partial(play, name, games, depth))
            harness.show(
                f"{name}, depth {depth}", f"{rate:,.0f} | {absorbed(name, 4)[0] / rate:,.0f}"
            )


if __name__ == "__main__":
    harness.main(learner, threads, broadcast, sizing)
