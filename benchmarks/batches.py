"""Random play through `selfplay.new_batch`, beside pgx on the same cores.

It needs `pip install pgx`. Both compute each position's observation, and restart a game as it ends.
pgx plays backgammon a die at a time, so the rates are of games and not of steps. Each program has
the best of several sizes of batch and numbers of threads.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import jax
import numpy as np
import pgx
from pgx.experimental import act_randomly, auto_reset

import selfplay
from benchmarks import harness
from selfplay_common.machine import cpu_count

SIZES, SECONDS, PLIES = (256, 4096), 1.5, 16  # PLIES in each call, which pgx compiles as one loop
GAMES = {  # pgx's name, and our observation that is most like its own
    "connect4": ("connect_four", "planes"),
    "othello": ("othello", "planes"),
    "backgammon": ("backgammon", "board"),
}
Play = Callable[[], tuple[int, int]]  # some plies; returns the games that ended, and the steps


def ours(name: str, size: int, seed: int) -> Play:
    batch = selfplay.new_batch(name, size, observation=GAMES[name][1], seed=seed)
    now, rng = batch.reset(), np.random.default_rng(seed)

    def play() -> tuple[int, int]:
        nonlocal now
        ended = 0
        for _ in range(PLIES):
            assert len(now.observations) == size
            done = batch.step(rng.integers(now.move_counts)).done
            now, ended = batch.reset(done), ended + np.count_nonzero(done)
        return ended, PLIES * size

    return play


def theirs(name: str) -> Callable[[str, int, int], Play]:
    env = pgx.make(GAMES[name][0])

    def ply(states, key):
        keys = jax.random.split(key, len(states.terminated) + 1)
        actions = act_randomly(keys[0], states.legal_action_mask)
        states = jax.vmap(auto_reset(env.step, env.init))(states, actions, keys[1:])
        return states, states.terminated.sum()

    @jax.jit
    def plies(states, key):
        keys = jax.random.split(key, PLIES + 1)
        states, ended = jax.lax.scan(ply, states, keys[1:])
        return states, keys[0], ended.sum()

    init = jax.jit(jax.vmap(env.init))

    def start(_: str, size: int, seed: int) -> Play:
        states = init(jax.random.split(key := jax.random.key(seed), size))

        def play() -> tuple[int, int]:
            nonlocal states, key
            states, key, ended = plies(states, key)
            return int(ended), PLIES * size

        return play

    return start


def steps_a_game(play: Play) -> float:
    """Once the first games, which all began together, are over."""
    ended = 0
    while ended < 2 * SIZES[0]:
        ended += play()[0]
    ended = steps = 0
    while ended < 8 * SIZES[0]:
        ended, steps = np.add((ended, steps), play())
    return steps / ended


def step_rate(plays: list[Play]) -> float:
    def run(play: Play) -> float:
        started, steps = time.perf_counter(), 0
        while (spent := time.perf_counter() - started) < SECONDS:
            steps += play()[1]
        return steps / spent

    for play in plays * 2:  # to compile, and to leave the opening
        play()
    with ThreadPoolExecutor(len(plays)) as pool:
        return sum(pool.map(run, plays))


def game_rate(start: Callable[[str, int, int], Play], name: str) -> float:
    shapes = product(SIZES, {1, cpu_count()})
    rates = (step_rate([start(name, size, seed) for seed in range(n)]) for size, n in shapes)
    return max(rates) / steps_a_game(start(name, SIZES[0], 0))


def random_play() -> None:
    """Games a second."""
    for name in GAMES:
        rates = game_rate(ours, name), game_rate(theirs(name), name)
        harness.show(f"{name}: ours ÷ pgx", harness.ratio(*rates, "games"))


if __name__ == "__main__":
    harness.main(random_play)
