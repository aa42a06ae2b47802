import numpy as np
import pytest

from selfplay_common.compiler.jit import kernel
from selfplay_common.games import load_game
from selfplay_common.values.table import TableSpec

GAME = load_game("tictactoe")


@kernel
def raised(rules, value, estimate, amount):
    return value.with_noise(estimate, amount)


@pytest.mark.parametrize(("output", "squash"), [("linear", float), ("tanh", np.tanh)])
def test_noise_is_added_before_the_squashing(output, squash):
    spec = TableSpec(capacity=16, output=output)
    value = spec.value(GAME, spec.initial_weights(GAME, 0))
    for total in (-np.inf, -3, -0.5, 0, 1, np.inf):
        for amount in (0.0, 0.3, 2.0, 1000.0):
            estimate = raised(GAME.rules, value, squash(total), amount)
            assert estimate == pytest.approx(squash(total + amount), abs=1e-6)
