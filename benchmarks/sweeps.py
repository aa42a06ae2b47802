"""Whether a sweep finds a real difference, and how often it reports one that is not there."""

import tempfile
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

import selfplay
from benchmarks import harness
from benchmarks.harness import show
from selfplay.matches.statistics.groups import GroupRatings

SWEEPS = 200
GAMES_LUCK = 15.0


def _sweep(preset: str, vary: Mapping[str, list[Any]], **options: Any) -> selfplay.Sweep:
    with tempfile.TemporaryDirectory() as folder:
        return selfplay.sweep(preset, vary, seeds=3, run=folder, quiet=True, **options)


def effect() -> None:
    """Connect-4 with a step size that is far too small, and with a good one."""
    print(_sweep("connect4", {"learner.step_size": [1e-7, 0.004]}, games=100_000))


def no_effect() -> None:
    """Tic-tac-toe with two intervals between checkpoints, on other seeds each time."""
    vary = {"learner.checkpoint_seconds": [100, 200]}
    options = {"games": 1000, "serial": True, "settings": {"evaluation.actors": 0}}
    sweeps = (_sweep("tictactoe", vary, seed=seed, **options) for seed in range(SWEEPS))
    found = sum(any(one.better_than for one in sweep.settings) for sweep in sweeps)
    show("sweeps that report a difference", f"{found} of {SWEEPS}")


def simulate(spreads: list[float], seeds: int, sweeps: int) -> tuple[float, float, float]:
    """Of equal settings whose seeds differ by these Elo, with 15 Elo of the games' luck for a run.

    Returns how often the worst-served interval holds its rating, the intervals' median half-width,
    and how often a difference is reported.
    """
    rng, runs = np.random.default_rng(0), len(spreads) * seeds
    names, centring = list(map(str, range(runs))), np.eye(runs) - 1 / runs
    groups = [names[first : first + seeds] for first in range(0, runs, seeds)]
    ratings, differing = [], []
    for _ in range(sweeps):
        elos = centring @ rng.normal(0, np.hypot(np.repeat(spreads, seeds), GAMES_LUCK))
        rated = GroupRatings(names, elos, centring * GAMES_LUCK**2, groups, centred=True)
        ratings.append([astuple(rated.rating(group)) for group in range(len(groups))])
        differing.append(bool(rated.differing()))
    _, low, high = np.array(ratings).T
    holds = ((low <= 0) & (high >= 0)).mean(axis=1)
    return holds.min(), np.median(high - low) / 2, np.mean(differing)


def intervals() -> None:
    """Simulated sweeps: the intervals' coverage and width, and false verdicts."""
    for spreads in [0, 0], [30, 30], [10, 90], [30] * 4, [10, 10, 10, 90]:
        for seeds in 2, 3:
            holds, width, false = simulate(spreads, seeds, 4000)
            text = f"hold {holds:.1%}, ±{width:.0f} Elo, {false:.1%} false verdicts"
            show(f"{seeds} seeds that differ by {spreads}", text)


if __name__ == "__main__":
    harness.main(effect, no_effect, intervals)
