"""The rules on small random games in which a roll may pass the turn, or end the game."""

import numpy as np
import pytest

from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import RANDOM, make_player
from selfplay_common.values.interface import SGD, Heuristic
from selfplay_common.values.table import TableSpec
from selfplay_learner.rules import rules
from selfplay_learner.rules.interface import Rates, learn_episodes
from tests.common.values.support import outputs_for
from tests.learner.rules.support import configured
from tests.random_games import NODES, Node, children, expectiminimax, random_game

pytestmark = pytest.mark.slow
GAMES = 100_000
SPEC = TableSpec(capacity=256, output="linear", reward="score", reward_scale=1)


def learned_values(game, name, depth, lam, nodes):
    """For side 0, after games between players of this depth."""
    buffers = empty_buffers(game, Node(0), GAMES, np.random.default_rng(0))
    player = make_player(game, Heuristic(0), depth)
    play_games(game.rules, player, player, buffers, 0, GAMES)
    weights = np.zeros(SPEC.size(game), np.float32)
    value, episodes = SPEC.value(game, weights), buffers.episodes()
    rule = rules()[name].build(game, value, configured("nim", {"kind": "table"}, rule=name))
    for step in (0.02, 0.002, 0.0002):
        learn_episodes(game.rules, rule, value, SGD(weights), episodes, Rates(step, lam, 1.0))
    values = []
    for node in nodes:
        outputs_for(game.rules, value, Node(node), 0)
        values.append(value.outputs[0])
    return values


@pytest.mark.parametrize("name", ["lambda_return", "accumulating_traces", "true_online"])
def test_td_learns_the_value_of_the_game_from_best_play(name):
    for seed in range(12):
        game = random_game(seed, dice=True)
        expected = [expectiminimax(game.rules, 0)]
        assert learned_values(game, name, NODES, 0.5, [0]) == pytest.approx(expected, abs=0.1)


def test_q_learning_learns_the_values_of_best_play_from_random_play():
    for seed in range(12):
        game = random_game(seed, dice=True, draws=False)
        nodes = children(game.rules, 0)
        expected = [expectiminimax(game.rules, node) for node in nodes]
        learned = learned_values(game, "q_learning", RANDOM, 0.0, nodes)
        assert learned == pytest.approx(expected, abs=0.1), seed
