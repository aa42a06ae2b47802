"""Whether a sweep finds a real difference, and how often it reports one that is not there."""

import tempfile
from collections.abc import Mapping
from typing import Any

import selfplay
from benchmarks import harness
from benchmarks.harness import show

SWEEPS = 200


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


if __name__ == "__main__":
    harness.main(effect, no_effect)
