import numpy as np
import pytest

from selfplay.common.games import load_game
from selfplay.common.jit import kernel
from selfplay.common.search.noise import noise_scale
from selfplay.common.values.table import TableSpec

GAME = load_game("tictactoe")


@kernel
def scale(rules, value, worth):
    return noise_scale(value, worth)


@pytest.mark.parametrize(("output", "squash"), [("linear", float), ("tanh", np.tanh)])
def test_a_little_noise_moves_a_worth_as_if_it_were_added_before_the_squashing(output, squash):
    spec = TableSpec(capacity=16, output=output)
    value = spec.value(GAME, spec.initial_weights(GAME, 0))
    for total in (-3, -0.5, 0, 1, 20):
        expected = (squash(total + 1e-6) - squash(total)) / 1e-6
        assert scale(GAME.rules, value, squash(total)) == pytest.approx(expected, abs=1e-5)
