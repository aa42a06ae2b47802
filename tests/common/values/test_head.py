"""No value counts on a result that the game can no longer have."""

import numpy as np
import pytest

from selfplay.matches.players.agent import Agent
from selfplay.matches.players.spec import PlayerSpec
from selfplay_common.games.backgammon import GAME
from selfplay_common.games.backgammon.board import from_counts, outcome_of
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.weights import Description, Weights
from tests.support import random_episodes, turns

pytestmark = pytest.mark.slow
BOTH_HAVE_BORNE_OFF = from_counts(
    [2] * 6 + [0] * 19, [0, 3, 3, 3] + [0] * 21, dice=outcome_of(4, 1)
)


def wild_agent(output, depth, seed):
    spec = MLPSpec(hidden=[16], output=output, reward="score")
    vector = np.random.default_rng(seed).normal(0, 1, spec.size(GAME)).astype(np.float32)
    weights = Weights(Description(game=GAME.name, value=spec, version=1, games=1), vector)
    return Agent(GAME, PlayerSpec("wild", depth, weights=weights))


@pytest.mark.parametrize("output", ["probabilities", "linear"])
@pytest.mark.parametrize("depth", [1, 2])
def test_once_both_sides_have_borne_off_a_game_is_worth_one_point_at_most(output, depth):
    for seed in range(5):
        ranked = wild_agent(output, depth, seed).rank(
            GAME.notation.format_position(BOTH_HAVE_BORNE_OFF)
        )
        assert len(ranked) > 3
        for move in ranked:
            assert abs(move["value"]) <= 1
            assert not any(move.get("probabilities", [])[1:])


def test_a_big_result_is_never_likelier_than_a_smaller_one():
    agent, gammons = wild_agent("probabilities", 1, 0), 0
    for _, state, _, _ in turns(GAME, random_episodes(GAME, 1), 0):
        for move in agent.rank(GAME.notation.format_position(state)):
            win, gammon, backgammon, lose_gammon, lose_backgammon = move["probabilities"]
            assert backgammon <= gammon <= win
            assert lose_backgammon <= lose_gammon <= 1 - win + 2e-6
            equity = 2 * win - 1 + gammon + backgammon - lose_gammon - lose_backgammon
            assert move["value"] == pytest.approx(equity, abs=1e-3)
            gammons += gammon + lose_gammon > 0.1
    assert gammons > 10
