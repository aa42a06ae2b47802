"""A network that learns as if its inputs were centred and scaled."""

import numpy as np
import pytest

import selfplay
from selfplay_common.games import load_game
from selfplay_common.values.weights import read_weights
from selfplay_learner.updater import Updater
from tests.learner.rules.support import configured, episode, learned
from tests.learner.rules.test_searched import LINEAR, pile

UNITS, STEP = 16, 0.05
NETWORK = LINEAR | {"kind": "mlp", "hidden": UNITS}


def reference_step(first, last, inputs, target, seen):
    """Rewrite the first layer for standardised inputs, take a plain step, and write it back."""
    mean = np.mean(seen, axis=0)
    centre = np.where(abs(mean) > 0.3, mean, 0)
    scale = (np.mean(np.square(seen - centre), axis=0) + 200 / len(seen)) ** -0.25
    to_standard = np.diag([*scale, 1.0])
    to_standard[:-1, -1] = -centre * scale
    standard, layer = to_standard @ inputs, np.linalg.solve(to_standard.T, first)
    units = np.append(np.maximum(standard @ layer, 0), 1)
    step = STEP * (target - units @ last)
    layer += np.outer(standard, step * last[:-1] * (units[:-1] > 0))
    return to_standard.T @ layer, last + step * units


def test_steps_are_plain_ones_on_the_standardised_inputs():
    """With λ = 1, each pile's target is the result for its mover."""
    config = configured("nim", NETWORK, step_size=STEP, lam=1, standardise=True)
    weights = config.value.initial_weights(load_game("nim"), 1)
    end = len(pile(1)) * UNITS
    weights[end - UNITS : end] = 0.1  # biases of 0 would put a ReLU exactly on its corner
    first, last = weights[:end].reshape(-1, UNITS).copy(), weights[end : end + UNITS + 1].copy()
    memory, seen = None, []
    for stones in [8] * 25:  # in which no mean is ever exactly 0.3
        updater = Updater(config, weights, memory)  # as if resumed after each game
        updater.learn(episode((stones, 0), [1] * stones, 1 if stones % 2 else -1), 0.0)
        memory = updater.memory
        for left in range(1, stones + 1):
            seen.append(pile(left)[:-1])
            first, last = reference_step(first, last, pile(left), left % 2 * 2 - 1, np.array(seen))
    assert 0 < (np.mean(seen, axis=0) > 0.3).sum() < len(seen[0])
    assert weights[: end + UNITS + 1] == pytest.approx([*first.ravel(), *last], abs=2e-4)


def test_a_checkpoint_holds_the_moments_and_a_resumed_run_adds_to_them(tmp_path):
    settings, counts = {"learner.standardise": True, "evaluation.actors": 0}, []
    for games in 20, 30:
        options = {"run": tmp_path, "games": games, "serial": True, "quiet": True}
        selfplay.train("td-gammon", settings=settings, **options)
        newest = max((tmp_path / "checkpoints").glob("0*.safetensors"))
        counts.append(read_weights(newest).memory["moments"][-1])
    assert 20 * 10 < counts[0] < counts[1]


def test_each_of_two_sides_steps_its_own_network():
    """With one stone left, the mover takes it: each game has one position, of one side."""
    one, two = (
        configured("nim", NETWORK | {"sides": sides}, step_size=STEP, standardise=True)
        for sides in (1, 2)
    )
    start = two.value.initial_weights(load_game("nim"), 1)
    untouched, game = start[: len(start) // 2], episode((1, 1), [1], -1)
    expected, _ = learned(one, untouched, game)
    assert expected.tolist() != untouched.tolist()
    assert learned(two, start, game)[0] == pytest.approx([*untouched, *expected], abs=1e-6)
