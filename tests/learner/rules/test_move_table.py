"""Q-learning on a table of positions and moves."""

import numpy as np
import pytest

import selfplay
from selfplay.common.games import load_game
from selfplay.common.values.weights import Description, Weights
from tests.learner.rules.support import configured, episode, learned
from tests.support import random_episodes

NIM = load_game("nim")
TABLE = {"kind": "table", "capacity": 256, "per_move": True}


def trained(folder, episodes, depth=1, **settings):
    """The values of a pile's moves, by way of a weights file."""
    config = configured("nim", TABLE, rule="q_learning", lam=0, **settings)
    weights, _ = learned(config, np.zeros(config.value.size(NIM), np.float32), episodes)
    path = folder / "q.safetensors"
    path.write_bytes(Weights(Description(game="nim", value=config.value), weights).encode())
    agent = selfplay.load(path, depth=depth)
    return lambda pile: {int(one["move"]): one["value"] for one in agent.rank(str(pile))}


def test_two_moves_that_leave_the_same_position_have_their_own_entries(tmp_path):
    values = trained(tmp_path, episode((7, 0), [2, 3, 2], 1), step_size=0.25)
    assert values(5) == {1: 0, 2: 0, 3: -0.25}
    assert values(4) == {1: 0, 2: 0, 3: 0}


@pytest.mark.parametrize("depth", [1, 2])
def test_random_play_teaches_the_values_of_perfect_play(tmp_path, depth):
    values = trained(tmp_path, random_episodes(NIM, 500), depth, step_size=1, discount=0.9)
    for pile in range(5, 22):
        for taken, value in values(pile).items():
            left = pile - taken
            plies = 2 * (left // 4) + (left % 4 != 0)
            worth = 0.9 ** (plies - depth + 1) * (-1 if left % 4 else 1)
            assert value == pytest.approx(worth, abs=1e-5)
