import numpy as np
import pytest

from selfplay.search.choice import rank_moves
from selfplay.search.player import make_player
from selfplay.service.setup.configure import configure
from selfplay_common.games import load_game
from tests.support import random_episodes, turns

GAME = load_game("othello")


def test_choosing_leaves_out_the_tanh_and_nothing_else():
    """The last moves of games are among these, and their results must be on the same scale."""
    spec = configure("othello", {}).value
    weights = np.random.default_rng(0).normal(0, 0.1, spec.size(GAME)).astype(np.float32)
    player, episodes = make_player(GAME, spec.value(GAME, weights), 1), random_episodes(GAME, 20)
    for g in range(episodes.games):
        for _, state, _, _ in turns(GAME, episodes, g):
            ordering = rank_moves(GAME.rules, player, state, exact=False)
            move_values = dict(rank_moves(GAME.rules, player, state))
            assert {move: np.tanh(value) for move, value in ordering} == pytest.approx(
                move_values, abs=1e-6
            )
