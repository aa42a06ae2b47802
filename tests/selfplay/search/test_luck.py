"""The luck of each roll, on small random games whose true values are known."""

import numpy as np
import pytest

from selfplay.search.luck import with_luck
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import Exploration, make_player
from selfplay_common.values.linear import LinearSpec
from selfplay_learner.optimisers.adam import empty_buffer
from selfplay_learner.rules import rules
from selfplay_learner.rules.interface import Rates, learn_episodes
from tests.learner.rules.support import configured
from tests.random_games import NODES, Node, expectiminimax, random_game

pytestmark = pytest.mark.slow
SPEC = LinearSpec(reward="score")
SEEDS = range(20)


def value_of(game, for_side_0):
    return SPEC.value(game, np.float32([*for_side_0 * (1 - 2 * game.rules.sides), 0]))


def true_values(game):
    return np.array([expectiminimax(game.rules, node) for node in range(NODES)])


def play(game, value, games, epsilon=0.0):
    buffers = empty_buffers(game, Node(0), games, np.random.default_rng(0))
    player = make_player(game, value, 1, Exploration(epsilon))
    play_games(game.rules, player, player, buffers, 0, games)
    return buffers.episodes()


def luck_of_games(game, judge, episodes):
    return np.add.reduceat(with_luck(game, judge, episodes).luck[:, 0], episodes.offsets[:-1])


@pytest.mark.parametrize("epsilon", [0, 0.5])
def test_a_perfect_judge_leaves_the_true_value_in_every_game(epsilon):
    spreads = []
    for seed in SEEDS:
        game = random_game(seed, dice=True)
        value = value_of(game, values := true_values(game))
        episodes = play(game, value, 100, epsilon)
        left = episodes.results - luck_of_games(game, value, episodes)
        assert left == pytest.approx(values[0], abs=1e-4), seed
        spreads.append(episodes.results.std())
    assert np.mean(spreads) > 0.5


def test_luck_averages_0_whoever_judges():
    for seed in SEEDS:
        game = random_game(seed, dice=True)
        player, judge = (value_of(game, x) for x in np.random.default_rng(0).random((2, NODES)))
        luck = luck_of_games(game, judge, play(game, player, 10_000))
        assert abs(luck.mean()) <= 4 * luck.std() / 100 + 1e-6, seed


@pytest.mark.parametrize("lam", [0, 0.6, 1])
def test_luck_free_returns_from_true_values_are_those_values(lam):
    config = configured("backgammon", {"kind": "mlp"}, rule="luck_free_return")
    for seed in SEEDS:
        game = random_game(seed, dice=True)
        value = value_of(game, values := true_values(game))
        episodes = with_luck(game, value, play(game, value, 20, epsilon=0.3))
        rule = rules()["luck_free_return"].build(game, value, config)
        buffer = empty_buffer(game, value, len(episodes.moves), 0)
        learn_episodes(game.rules, rule, value, buffer, episodes, Rates(0.0, float(lam), 1.0))
        assert buffer.counts[0] == len(episodes.moves)  # no exploratory move cut its return
        nodes = buffer.states[:, 0]
        expected = values[nodes] * (1 - 2 * game.rules.sides[nodes])
        assert buffer.targets[:, 0] == pytest.approx(expected, abs=1e-4), seed
