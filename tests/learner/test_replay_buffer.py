"""Replayed minibatches with Adam, and λ-returns of searched values."""

import numpy as np
import pytest

import selfplay
from selfplay_common.compiler.rng import below, split
from selfplay_common.episodes.search_trace import EXACT, RESULT, WAYPOINT
from selfplay_learner.updater import Updater
from tests.learner.rules.support import configured, episode, learned
from tests.learner.rules.test_searched import LINEAR, pile, with_notes


def test_searched_returns_on_a_game_worked_by_hand():
    """9 → 8 → 5 → 4 → 1 → 0, with searches at 9, 8 and 5, worth 0.2, 0.4 and 1 to side 0."""
    game = with_notes(
        episode((9, 0), [1, 3, 1, 3, 1], 1),
        *[(0, 0, WAYPOINT, 0, 0), (0, 1, WAYPOINT, 1, 0), (0, 2, EXACT, 1, 0.2)],
        *[(1, 0, WAYPOINT, 0, 0), (1, 1, EXACT, 3, 0.4)],
        *[(2, 0, WAYPOINT, 0, 0), (2, 1, WAYPOINT, 1, 0), (2, 2, WAYPOINT, 1, 0)],
        (2, 3, RESULT, 3, -1),
    )
    config = configured("nim", LINEAR, rule="searched_return", step_size=0.1, lam=0.5, discount=0.9)

    def expected(*targets):
        weights = np.zeros(10)
        for stones, target in zip((5, 8, 9), targets, strict=True):
            weights += 0.1 * (target - weights @ pile(stones)) * pile(stones)
        return pytest.approx(weights, abs=1e-6)

    last = 0.5 * 1 + 0.5 * 0.9**3
    middle = 0.5 * 0.4 + 0.5 * 0.9 * last
    weights, _ = learned(config, np.zeros(10, np.float32), game)
    assert weights == expected(last, -middle, 0.5 * 0.2 + 0.5 * 0.9 * middle)
    explored = game._replace(explored=np.arange(5) == 1)
    weights, _ = learned(config, np.zeros(10, np.float32), explored)
    assert weights == expected(last, -0.4, 0.5 * 0.2 + 0.5 * 0.9 * 0.4)


@pytest.mark.parametrize("capacity", [1000, 7])
def test_minibatches_agree_with_a_slow_reference(capacity):
    """With λ = 1, each pile's target is the result for its mover."""
    settings = {"step_size": 0.01, "lam": 1, "replay": capacity, "minibatch": 4, "reuse": 3}
    config, weights = configured("nim", LINEAR, **settings), np.zeros(10, np.float32)
    updater = Updater(config, weights)
    expected, mean, square = np.zeros((3, 10))
    kept, drawn, steps = [], 0, 0
    for stones in range(5, 12):
        updater.learn(episode((stones, 0), [1] * stones, 1 if stones % 2 else -1), 0.0)
        kept += [(pile(left), 1 if left % 2 else -1) for left in range(1, stones + 1)]
        window = min((len(kept) + 1) // 2, capacity)
        while window >= 4 and drawn + 4 <= 3 * len(kept):
            batch = [kept[-1 - below(split(0, drawn + k), window)] for k in range(4)]
            gradient = sum((target - expected @ inputs) * inputs for inputs, target in batch)
            drawn, steps = drawn + 4, steps + 1
            mean, square = 0.9 * mean + 0.1 * gradient, 0.999 * square + 0.001 * gradient**2
            rate = 0.01 * (1 - 0.999**steps) ** 0.5 / (1 - 0.9**steps)
            expected += rate * mean / (square**0.5 + 1e-6)
    assert steps == 42
    assert weights == pytest.approx(expected, abs=1e-4)
    assert updater.memory == pytest.approx([*mean, *square, steps], abs=1e-3)


def test_the_weights_come_to_rest_once_their_probabilities_are_sure():
    settings = {"step_size": 0.5, "lam": 1, "replay": 100, "minibatch": 4, "reuse": 500}
    config = configured("nim", LINEAR | {"output": "probabilities"}, **settings)
    updater, seen = Updater(config, weights := np.zeros(10, np.float32)), []
    for _ in range(20):
        updater.learn(episode((9, 0), [1] * 9, 1), 0.0)
        seen.append(weights.copy())
    assert (seen[-1] == seen[-5]).all()
    assert all(8 < (-1) ** (left + 1) * weights @ pile(left) < 50 for left in range(1, 10))


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 4])
def test_checkers_strong_learns_to_beat_the_material_that_it_starts_from(tmp_path, copies):
    settings = {
        "learner.copies": copies,
        "learner.minibatch": 256,
        "value.hidden": 32,
        "play.nodes": 30,
        "evaluation.actors": 0,
    }
    for games in 1000, 4000:  # the second resumes the first
        options = {"run": tmp_path, "games": games, "serial": True, "quiet": True}
        assert (
            selfplay.train("checkers-strong", settings=settings, **options).status["games"] == games
        )
    players = f"{tmp_path}:nodes=500", "material:nodes=500"
    assert selfplay.evaluate("checkers", *players, games=100, random_plies=3).score > 0.65
