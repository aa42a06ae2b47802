import pytest

from selfplay.common.games import load_game
from selfplay.common.values.interface import outputs_for
from selfplay.service.presets import configure

GAME = load_game("othello")


@pytest.mark.parametrize(("black", "reward"), [(35, 0.5), (38, 1), (60, 1), (29, -0.5), (2, -1)])
def test_with_tanh_scores_beyond_the_scale_count_alike(black, reward):
    spec = configure("othello", {"value.output": "tanh", "value.reward_scale": 12}).value
    value = spec.value(GAME, spec.initial_weights(GAME, 0))
    finished = GAME.notation.parse_position("X" * black + "O" * (64 - black) + " X")
    outputs_for(GAME.rules, value, finished, 0)
    assert value.outputs[0] == pytest.approx(reward)
