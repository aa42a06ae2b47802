"""Learning during the game, against Konen's Algorithm 2 written out in NumPy."""

import numpy as np
import pytest

import selfplay
from selfplay.matches.players.spec import load_weights
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import Exploration, make_player
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_learner.updater import Updater
from tests.learner.rules import reference
from tests.learner.rules.support import configured, learned
from tests.learner.rules.test_references import CASES, assert_close

pytestmark = pytest.mark.slow
STEP, LAMBDA, GAMMA = 0.02, 0.7, 0.9
SETTINGS = {"rule": "accumulating_traces", "exploratory": "skip", "online": True}


def play_online(case, games):
    name, value = CASES[case]
    config = configured(name, value, step_size=STEP, lam=LAMBDA, discount=GAMMA, **SETTINGS)
    game, rng = load_game(name), np.random.default_rng(0)
    before = rng.normal(0, 0.05, config.value.size(game)).astype(np.float32)
    weights = before.copy()
    online = Updater(config, weights).online(0.0)
    player = make_player(game, config.value.value(game, weights), 1, Exploration(epsilon=0.2))
    buffers = empty_buffers(game, Simulator(game).initial(), games, rng)
    play_games(game.rules, player._replace(observer=online), player, buffers, 0, games)
    return config, before, weights, buffers.episodes(), online.errors


def test_each_greedy_move_is_the_best_by_the_weights_of_that_moment():
    config, before, after, episodes, _ = play_online("tanh", 3)
    function = reference.Function(load_game("othello"), config.value)
    simulator, w, changed_minds = function.simulator, before.astype(np.float64), 0

    def is_best(weights, ply):
        sign = 1 - 2 * simulator.to_move(ply.state)
        children = [simulator.play(ply.state, move) for move in simulator.legal_moves(ply.state)]
        values = {child: sign * function(weights, child)[0][0] for child in children}
        return values[ply.after] > max(values.values()) - 1e-6

    for g, plies in enumerate(reference.games(function, episodes)):
        e, at_the_start = function(w, plies[0].state)[1], w.copy()
        for ply, explored in zip(plies, episodes.explored[episodes.offsets[g] :], strict=False):
            if not explored:
                assert is_best(w, ply)
                changed_minds += not is_best(at_the_start, ply)
            if not ply.exploratory:
                w += STEP * (GAMMA * function(w, ply.after)[0] - function(w, ply.state)[0]) @ e
            if (gradient := function(w, ply.after)[1]) is not None:
                e = GAMMA * LAMBDA * e + gradient
    assert changed_minds
    assert_close(after - before, w - before)


def test_with_dice_it_makes_the_same_steps_as_learning_the_games_afterwards():
    config, before, after, episodes, errors = play_online("network", 2)
    expected, report = learned(config, before, episodes)
    assert_close(after - before, expected - before)
    assert errors == pytest.approx(report, rel=1e-3)


@pytest.mark.parametrize("serial", [True, False])
def test_a_run_learns_nim_online(tmp_path, serial):
    settings = {"games": 10_000, "learner.discount": 1, "evaluation.actors": 0}
    selfplay.train("nim-konen", run=tmp_path, settings=settings, serial=serial, quiet=True)
    weights = load_weights(tmp_path)
    names = weights.about.value.input_names(weights.game)
    assert weights.vector[names.index("divisible by 4")] == pytest.approx(-2, abs=0.1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"online": True}, "online = true cannot go with .*: it needs accumulating_traces"),
        ({"adaptation": "idbd", "coherence": 2.7}, "coherence = 2.7 cannot go with .*idbd"),
        (
            {"adaptation": "autostep", "rule": "true_online"},
            "true_online. cannot go with .*autostep",
        ),
    ],
)
def test_settings_that_make_no_sense_together_are_refused(settings, cause):
    with pytest.raises(SelfplayError, match=cause):
        configured(*CASES["tuples"], **settings)
