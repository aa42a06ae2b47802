"""Q-learning on a table of positions and moves, with and without symmetry."""

import numpy as np
import pytest

import selfplay
from selfplay_common.games import load_game
from selfplay_common.values.weights import Description, Weights
from tests.learner.rules.support import configured, episode, learned
from tests.support import random_episodes

TABLE = {"kind": "table", "capacity": 256, "per_move": True}


def trained(folder, episodes, depth=1, game="nim", table=TABLE, **settings):
    """The values of a position's moves, by way of a weights file."""
    config = configured(game, table, rule="q_learning", lam=0, **settings)
    weights, _ = learned(config, np.zeros(config.value.size(load_game(game)), np.float32), episodes)
    path = folder / "q.safetensors"
    path.write_bytes(Weights(Description(game=game, value=config.value), weights).encode())
    agent = selfplay.load(path, depth=depth)
    return lambda position: {one["move"]: one["value"] for one in agent.rank(str(position))}


def test_two_moves_that_leave_the_same_position_have_their_own_entries(tmp_path):
    values = trained(tmp_path, episode((7, 0), [2, 3, 2], 1), step_size=0.25)
    assert values(5) == {"1": 0, "2": 0, "3": -0.25}
    assert values(4) == {"1": 0, "2": 0, "3": 0}


@pytest.mark.parametrize("depth", [1, 2])
def test_random_play_teaches_the_values_of_perfect_play(tmp_path, depth):
    values = trained(
        tmp_path, random_episodes(load_game("nim"), 500), depth, step_size=1, discount=0.9
    )
    for pile in range(5, 22):
        for taken, value in values(pile).items():
            left = pile - int(taken)
            plies = 2 * (left // 4) + (left % 4 != 0)
            expected = 0.9 ** (plies - depth + 1) * (-1 if left % 4 else 1)
            assert value == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("symmetric", [False, True])
def test_mirror_images_share_an_entry_on_request(tmp_path, symmetric):
    table = TABLE | {"symmetric": symmetric}
    game = episode((0, 0), [0, 3, 1, 4, 2], 1)  # O plays b2 instead of stopping the top row
    values = trained(tmp_path, game, game="tictactoe", table=table, step_size=1)

    def learned_moves(position):
        return {move: value for move, value in values(position).items() if value}

    assert learned_moves("XX-O-----") == {"b2": -1}
    for image in ["-XX--O---", "XO-X-----", "-----O-XX"]:
        assert learned_moves(image) == ({"b2": -1} if symmetric else {})
    assert learned_moves("XX---O---") == {}
