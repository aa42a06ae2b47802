"""How inputs, function, rule and optimiser fit together, and whose setting wins."""

import itertools
import json
from contextlib import suppress
from pathlib import Path
from typing import get_args

import pytest

import selfplay
from selfplay.service.setup.configure import configure
from selfplay_common.config.sections import RuleName
from selfplay_common.errors import SelfplayError
from selfplay_common.needs import Need
from selfplay_common.run.folder import RunFolder
from selfplay_learner.optimisers import optimiser_of, optimisers
from selfplay_learner.rules import rules
from tests.learner.rules.support import configured

LINEAR, TABLE, MLP = ({"kind": kind} for kind in ("linear", "table", "mlp"))
OPTIMISERS = {
    "coherence": 2.7,
    "adaptation": "idbd",
    "visit_decay": 0.1,
    "standardise": True,
    "replay": 1000,
}


def flat(config):
    return {
        f"{section}.{key}".rstrip("."): value
        for section, part in config.model_dump(mode="json").items()
        for key, value in (part if isinstance(part, dict) else {"": part}).items()
    }


def changes(preset, settings):
    """The settings that differ from the preset's but were not given, and the notes."""
    notes, before = [], flat(configure(preset, {}))
    after = flat(configure(preset, settings, warn=notes.append))
    return {key for key in after if after[key] != before[key]} - {*settings}, notes


def test_every_rule_and_optimiser_is_found():
    assert {*rules()} == {*get_args(RuleName), "comparison"}
    assert {one.settings[0] for one in optimisers()} == {*OPTIMISERS}


def test_the_manual_gives_every_need():
    manual = (Path(__file__).parents[2] / "docs/configuration.md").read_text().replace("`", "")
    assert [need for need in Need if need.value.replace("`", "") not in manual] == []


@pytest.mark.parametrize(
    ("value", "settings", "reason"),
    [
        (MLP, {"rule": "true_online"}, "linear in its weights"),
        (LINEAR | {"output": "tanh"}, {"rule": "true_online"}, "linear in its weights"),
        (LINEAR, {"rule": "true_online", "coherence": 2}, "the only optimiser"),
        (TABLE, {"rule": "true_online", "visit_decay": 1}, "the only optimiser"),
        (MLP, {"rule": "replacing_traces"}, "no hidden layer"),
        (LINEAR | {"per_move": True}, {"rule": "q_learning"}, "needs a table"),
        (TABLE | {"symmetric": True}, {}, "needs a board"),
        (TABLE | {"per_move": True}, {}, "values of positions"),
        (TABLE | {"per_move": True}, {"rule": "q_learning", "replay": 9}, "values of positions"),
        (TABLE | {"model_free": True}, {"rule": "q_learning"}, "values of moves"),
        (LINEAR, {"exploratory": "skip"}, "needs accumulating_traces or"),
        (LINEAR, {"replay": 9, "rule": "replacing_traces"}, "value of one position"),
        (LINEAR, {"standardise": True}, "an mlp on a game's features"),
        (MLP, {"standardise": True, "rule": "accumulating_traces"}, "value of one position"),
        (MLP, {"standardise": True, "summed": True}, "value of one position"),
        (LINEAR, {"rule": "sarsa"}, "learner.rule"),
        (LINEAR, {"discount": 0}, "learner.discount"),
        (LINEAR | {"sides": 3}, {}, "value.sides"),
    ],
)
def test_a_senseless_combination_is_refused_with_the_reason(value, settings, reason):
    with pytest.raises(SelfplayError, match=reason):
        configured("nim", value, **settings)


@pytest.mark.parametrize(
    ("preset", "settings", "reason"),
    [
        ("chess", {"value.symmetric": True}, "needs a table or n-tuples"),
        ("othello", {"learner.rule": "true_online"}, 'with value.output = "tanh"'),
        ("chess-strong", {"learner.standardise": True}, 'with value.view = "both"'),
        ("gomoku", {"learner.standardise": True}, "with value.tuples"),
        ("nim-konen", {"learner.replay": 9}, 'with learner.rule = "accumulating_traces"'),
        ("backgammon", {"play.nodes": 9}, "without chance"),
        ("chess-treestrap", {"play.nodes": 9}, "an exact search"),
        ("chess", {"play.nodes": [0, 9]}, "from 1 to"),
    ],
)
def test_the_presets_function_and_rule_never_give_way(preset, settings, reason):
    with pytest.raises(SelfplayError, match=reason):
        configure(preset, settings)


@pytest.mark.parametrize(("first", "second"), list(itertools.permutations(OPTIMISERS, 2)))
def test_of_two_optimisers_the_later_wins_and_two_at_once_are_refused(tmp_path, first, second):
    file, notes = tmp_path / "my.toml", []
    file.write_text(
        f'preset = "othello-perceptron"\nlearner.{first} = {json.dumps(OPTIMISERS[first])}'
    )
    config = configure(str(file), {f"learner.{second}": OPTIMISERS[second]}, warn=notes.append)
    assert [one for one in optimisers() if one.is_on(config)] == [optimiser_of(config)]
    assert optimiser_of(config).settings[0] == second
    assert [note.split()[0] for note in notes] == [f"learner.{first}"]
    with pytest.raises(SelfplayError, match="the only optimiser"):
        configure(
            "othello-perceptron", {f"learner.{one}": OPTIMISERS[one] for one in (first, second)}
        )


@pytest.mark.parametrize(
    ("preset", "settings", "unset"),
    [
        ("backgammon", {"learner.replay": 1000}, set()),
        ("backgammon", {"learner.rule": "lambda_return"}, {"value.proposer"}),
        ("backgammon", {"learner.summed": True}, {"learner.replay", "value.proposer"}),
        ("backgammon", {"learner.standardise": True}, {"learner.replay", "value.proposer"}),
        ("2048", {"learner.adaptation": "autostep"}, {"learner.coherence"}),
        ("nim-konen", {"learner.rule": "lambda_return"}, {"learner.online", "learner.exploratory"}),
        ("gomoku", {"learner.rule": "root_strap"}, {"learner.discount"}),
        ("gomoku", {"value.view": "both"}, {"value.tuples", "value.symmetric"}),
        ("othello", {"learner.rule": "q_learning"}, set()),
        ("chess", {"learner.rule": "tree_strap"}, set()),
    ],
)
def test_what_the_user_sets_wins_and_each_setting_that_gives_way_is_named(preset, settings, unset):
    changed, notes = changes(preset, settings)
    assert changed == unset == {note.split()[0] for note in notes}


def test_no_rule_or_optimiser_changes_a_presets_function():
    """A proposer only makes play quicker, and goes when it cannot be trained."""
    accepted = 0
    for preset, rule, (name, value) in itertools.product(
        ["backgammon", "chinook", "2048", "tictactoe-stegemann"],
        get_args(RuleName),
        OPTIMISERS.items(),
    ):
        with suppress(SelfplayError):
            changed, _ = changes(preset, {"learner.rule": rule, f"learner.{name}": value})
            assert all(key.startswith("learner.") for key in changed - {"value.proposer"})
            accepted += 1
    assert accepted > 20


def test_tree_strap_learns_from_bounds_only_if_asked():
    assert not configure("chess", {"learner.rule": "tree_strap"}).learner.bounds


IN_VAIN = [
    ("tictactoe-q", "learner.lambda", 0.5),
    ("tictactoe-q", "learner.exploratory", "cut"),
    ("chess-treestrap", "learner.lambda", 0.7),
    ("chess", "learner.bounds", True),
    ("othello", "learner.minibatch", 64),
    ("othello", "learner.reuse", 2),
    ("othello", "learner.meta_step_size", 1),
    ("gomoku", "value.output_step", 0.1),
    ("nim", "value.clip_reward", True),
    ("backgammon", "value.reward_scale", 3),
    ("td-gammon", "play.epsilon_decay", 1),
    ("chess-strong", "play.depth", 3),
    ("othello", "play.league", 3),
    ("othello", "records.epochs", 2),
    ("othello", "records.rule", "comparison"),
]


@pytest.mark.parametrize(("preset", "key", "value"), IN_VAIN)
def test_a_setting_with_no_effect_is_refused(preset, key, value):
    with pytest.raises(SelfplayError, match=f"{key} has no effect with "):
        configure(preset, {key: value})


def test_a_setting_counts_if_the_records_rule_reads_it():
    settings = {"records.files": ["games"], "records.rule": "lambda_return", "learner.lambda": 0.3}
    assert configure("chess-treestrap", settings).learner.lam == (0.3, 0.3)


def test_the_command_that_started_a_stored_run_resumes_it(tmp_path):
    config = configure("othello", {}).changed("learner.minibatch", 64)
    (folder := RunFolder(tmp_path)).write_settings(
        {"preset": "othello", "config": config.model_dump(mode="json")}
    )
    assert configure("othello", {"learner.minibatch": 64}, folder, pytest.fail) == config


@pytest.mark.parametrize(
    "settings",
    [
        {"learner.visit_decay": 0.001},
        {"learner.visit_decay": 0.001, "learner.rule": "replacing_traces", "learner.lambda": 0.5},
        {"learner.replay": 500, "learner.minibatch": 32, "learner.rule": "q_learning"},
        {
            "learner.replay": 500,
            "learner.minibatch": 32,
            "value.kind": "table",
            "value.capacity": 256,
        },
    ],
    ids=["visits, linear", "visits, traces", "Adam, Q-learning", "Adam, table"],
)
def test_an_optimiser_learns_nim_with_any_function_and_rule_that_meet_its_needs(tmp_path, settings):
    settings = settings | {"evaluation.actors": 0}
    run = selfplay.train(
        "nim", run=tmp_path, games=3000, settings=settings, serial=True, quiet=True
    )
    agent, piles = selfplay.load(run), [pile for pile in range(1, 18) if pile % 4]
    assert [agent.best_move(str(pile)) for pile in piles] == [str(pile % 4) for pile in piles]
