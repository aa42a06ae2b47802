"""The preset `backgammon-mauermann`, against his network and update written out in NumPy."""

import numpy as np
import pytest

from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import make_player
from selfplay.service.setup.configure import configure
from selfplay_common.errors import SelfplayError
from selfplay_common.games.backgammon import GAME
from selfplay_common.games.backgammon.board import to_counts
from selfplay_common.games.tools.simulator import Simulator
from selfplay_learner.updater import Updater
from tests.learner.rules.test_references import assert_close
from tests.support import turns

PRESET, ALPHA, LAMBDA, GAMES = "backgammon-mauermann", 0.1, 0.7, 10
SIMULATOR = Simulator(GAME)


def encode(state):
    """White, who is side 0, and then Black; whose turn it is; and a 1 for the biases."""
    x = []
    for *points, bar in to_counts(state)[:: -1 if state.side else 1]:
        for n in points:
            x += [n >= 1, n >= 2, n >= 3, max(n - 3, 0) / 2]
        x += [bar / 2, (15 - sum(points) - bar) / 15]
    return np.array([*x, state.side == 0, state.side == 1, 1])


def layers(w):
    """Views of the 40 units' weights, which are stored in rows of 48."""
    hidden, output, biases = np.split(w, [199 * 48, 201 * 48])
    return hidden.reshape(199, 48)[:, :40], output.reshape(2, 48)[:, :40], biases[:2]


def network(w, state, with_gradients=False):
    """The chances that White and that Black wins, and their gradients."""
    if (points := SIMULATOR.score(state)) is not None:
        return 1.0 * np.array([points > 0, points < 0]), None
    x, (hidden, output, biases) = encode(state), layers(w)
    h = 1 / (1 + np.exp(-x @ hidden))
    y = 1 / (1 + np.exp(-output @ h - biases))
    if not with_gradients:
        return y, None
    gradients = np.zeros((2, len(w)))
    for k, slope in enumerate(y * (1 - y)):
        by_hidden, by_output, by_bias = layers(gradients[k])
        by_hidden[:] = np.outer(x, slope * output[k] * h * (1 - h))
        by_output[k], by_bias[k] = slope * h, slope
    return y, gradients


def worth(w, side, state):
    y, _ = network(w, state)
    return y[side] - y[1 - side]


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [1, 0.9])
def test_it_plays_and_learns_as_he_describes(gamma):
    config = configure(PRESET, {"learner.discount": gamma})
    before = config.value.initial_weights(GAME, 0)
    weights, w = before.copy(), before.astype(np.float64)
    player = make_player(GAME, config.value.value(GAME, weights), 1)
    learning = player._replace(observer=Updater(config, weights).online(0.0))
    buffers = empty_buffers(GAME, SIMULATOR.initial(), GAMES, np.random.default_rng(0))
    play_games(GAME.rules, learning, player, buffers, 0, GAMES)
    assert set(np.sign(buffers.results)) == {-1, 1}
    for g in range(GAMES):
        e = 0
        for state, rolled, _, after in turns(GAME, buffers.episodes(), g):
            children = [SIMULATOR.play(rolled, move) for move in SIMULATOR.legal_moves(rolled)]
            best = max(worth(w, state.side, child) for child in children)
            assert worth(w, state.side, after) == pytest.approx(best, abs=1e-5)
            y, gradients = network(w, state, with_gradients=True)
            e = gamma * LAMBDA * e + gradients
            w += ALPHA * (0.5 + gamma * (network(w, after)[0] - 0.5) - y) @ e
    assert_close(weights - before, w - before)


def test_its_two_outputs_cannot_predict_a_score():
    with pytest.raises(SelfplayError, match=r'needs value\.reward = "win"'):
        configure(PRESET, {"value.reward": "score"})


def test_the_untrained_network_has_no_bias_toward_either_colour():
    biases = layers(configure(PRESET, {}).value.initial_weights(GAME, 0))[2]
    assert biases.tolist() == [0, 0]
