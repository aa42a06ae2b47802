import pytest

from selfplay.matches.players.agent import Agent
from selfplay.matches.players.spec import PlayerSpec
from selfplay.service.setup.configure import configure
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.values.weights import Description, Weights


@pytest.mark.parametrize(
    ("settings", "values"),
    [
        ({}, [-1, -0.5, 0, 1, 1]),
        ({"value.reward_scale": 64}, [-1, -12 / 64, 0, 24 / 64, 36 / 64]),
        ({"value.output": "linear", "value.reward_scale": 1}, [-64, -12, 0, 24, 36]),
    ],
)
def test_with_tanh_a_margin_counts_in_full_up_to_the_scale_and_no_further(settings, values):
    game, spec = load_game("othello"), configure("othello", settings).value
    weights = Weights(Description(game=game.name, value=spec), spec.initial_weights(game, 0))
    agent = Agent(game, PlayerSpec("untrained", 1, weights=weights))
    full_boards = ["X" * discs + "O" * (64 - discs) + " X" for discs in (0, 26, 32, 44, 50)]
    assert agent.values(full_boards).tolist() == values


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"value.clip_reward": False}, "tanh cannot reach.*64"),
        ({"value.reward": "win"}, "set value.reward_scale to 1 or less"),
    ],
)
def test_a_scale_that_does_not_fit_is_refused(settings, cause):
    with pytest.raises(SelfplayError, match=cause):
        configure("othello", settings)
