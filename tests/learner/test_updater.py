"""The settings of the rules, their memory, and threads."""

import numpy as np
import pytest

import selfplay
from selfplay_common.compiler.jit import kernel
from selfplay_common.episodes.arrays import join, no_episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.values.table import TableSpec
from selfplay_learner.updater import Updater
from tests.learner.rules.support import configured, episode, learned
from tests.support import random_episodes

NIM = load_game("nim")
LINEAR = {"kind": "linear"}
RULES = ["lambda_return", "accumulating_traces", "replacing_traces", "true_online", "q_learning"]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"learner.online": True}, "online = true cannot go with learner.rule"),
        ({"play.depth": 2}, "play.depth = 2 .* to search with the rules"),
        ({"game": "connect4", "play.endgame": 8}, "play.endgame = 8 .* to search with the rules"),
        ({"play.opponents": {"self:depth=2": 1}}, "self:depth=2 .* to search with the rules"),
    ],
)
def test_what_a_table_without_a_model_cannot_do_is_refused_in_one_line(tmp_path, settings, reason):
    with pytest.raises(SelfplayError, match=reason) as refusal:
        selfplay.train("tictactoe-stegemann", run=tmp_path / "run", settings=settings, serial=True)
    assert "\n" not in str(refusal.value)
    assert not (tmp_path / "run").exists()


def test_coherence_resumes_from_its_memory():
    config, games = configured("nim", LINEAR, coherence=2.7), random_episodes(NIM, 20)
    weights = config.value.initial_weights(NIM, 0)
    unbroken, _ = learned(config, weights, join([games, games]))
    first = Updater(config, weights)
    first.learn(games, 0.0)
    forgetful, _ = learned(config, weights, games)
    Updater(config, weights, first.memory).learn(games, 0.0)
    assert weights.tolist() == unbroken.tolist() != forgetful.tolist()


@pytest.mark.parametrize("rule", RULES)
def test_threads_share_the_games_out_and_find_the_errors_that_one_thread_does(rule):
    config = configured("nim", LINEAR, rule=rule, lam=0, step_size=0)
    games = random_episodes(NIM, 3000)
    weights = np.linspace(-1, 1, config.value.size(NIM), dtype=np.float32)
    _, (squares, updates) = learned(config, weights, games)
    updater = Updater(config, weights, threads=3)
    assert updater.learn(no_episodes(NIM), 0.0) == (0, 0)
    assert updater.learn(games, 0.0) == (pytest.approx(squares), updates)


def test_the_table_of_either_side_can_be_full():
    spec = TableSpec(capacity=16, sides=2)
    weights = spec.initial_weights(NIM, 0)
    assert len(weights) == 2 * TableSpec(capacity=16).size(NIM)
    weights[:20] = weights[-20:] = 1
    spec.check_room(weights)
    weights[len(weights) // 2 :] = 1
    with pytest.raises(SelfplayError, match="full"):
        spec.check_room(weights)


@kernel
def _forward_from(rules, model, anchor, state, sums):
    model.anchor(rules, anchor, rules.to_move(anchor))
    model.forward(rules, state, sums)


def test_two_sides_are_right_for_a_state_of_the_side_that_was_not_anchored():
    spec = configured("nim", LINEAR | {"sides": 2}).value
    weights, sums = spec.initial_weights(NIM, 0), np.zeros(1, np.float32)
    model, first, second = spec.model(NIM, weights), NIM.state_type(11, 0), NIM.state_type(1, 1)
    _forward_from(NIM.rules, model, second, second, sums)
    weights[-1] = 0.5  # the second side's bias, which its anchor has not seen
    _forward_from(NIM.rules, model, first, second, sums)
    assert sums[0] == 0.5
    _forward_from(NIM.rules, model, second, first, sums)
    assert sums[0] == 0


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_learns_nim_in_a_whole_run(tmp_path, rule):
    lam = 0 if rule == "q_learning" else 0.5
    settings = {"learner.rule": rule, "learner.lambda": lam, "evaluation.actors": 0}
    run = selfplay.train(
        "nim", run=tmp_path, games=3000, settings=settings, serial=True, quiet=True
    )
    piles = [pile for pile in range(1, 22) if pile % 4]
    agent = selfplay.load(run)
    assert [agent.best_move(str(pile)) for pile in piles] == [str(pile % 4) for pile in piles]


def test_two_sides_may_both_see_the_board_as_the_first_does():
    one, two = (configured("nim", {"kind": "mlp", "view": "first", "sides": n}) for n in (1, 2))
    halves = [one.value.initial_weights(NIM, seed) for seed in (0, 1)]
    for side, half in enumerate(halves):
        game = episode((1, side), [1], 1 - 2 * side)
        weights, _ = learned(two, np.concatenate(halves), game)
        assert np.split(weights, 2)[side] == pytest.approx(learned(one, half, game)[0])
        assert np.split(weights, 2)[1 - side].tolist() == halves[1 - side].tolist()
