"""Exported models, run by onnxruntime."""

import json

import numpy as np
import pytest

import selfplay
from selfplay.frontends.export import export_weights
from tests.own_games import race
from tests.selfplay.frontends.export.support import random_states, random_weights
from tests.selfplay.frontends.test_whole_state import SEEING, SENT
from tests.support import cli_json, oracle, refusal

PRESETS = ["othello", "backgammon", "chess", "checkers", "connect4", "gomoku", "2048", "nim"]
PRESETS += ["tictactoe4", "checkers-strong", "backgammon-mauermann", "backgammon-strong"]
DEEP = {"value.kind": "mlp", "value.hidden": [20, 7], "value.initial_spread": [0.3, 0.5]}
SETTINGS = [
    DEEP | {"value.activation": "sigmoid", "value.output": "win_and_loss", "value.view": "first"},
    DEEP | {"value.hidden": [16, 5], "value.view": "both", "value.output": "probabilities"},
    DEEP | {"value.tuples": ["lines 3"], "value.features": "lines", "value.win_in_one": True},
    {"value.kind": "linear", "value.sides": 2},
]


def check(file, game, count=10_000):
    onnx, runtime = oracle("onnx"), oracle("onnxruntime")
    own = game if str(game).endswith(".py") else None
    export_weights(file, model := file.with_suffix(".onnx"), None, own)
    onnx.checker.check_model(model, full_check=True)
    agent, states = selfplay.load(file, game=own), random_states(game, count)
    (values,) = runtime.InferenceSession(model).run(None, {"inputs": agent.inputs(states)})
    assert values.shape == (count,)
    assert np.abs(values - agent.values(states, search=False)).max() < 1e-4
    assert values.std() > 0.001
    return values


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_a_presets_model_gives_its_values(tmp_path, preset):
    check(random_weights(tmp_path, preset), preset.partition("-")[0])


@pytest.mark.slow
@pytest.mark.parametrize("settings", SETTINGS)
def test_every_shape_of_function_gives_its_values(tmp_path, settings):
    check(random_weights(tmp_path, "tictactoe", settings), "tictactoe", 1000)


@pytest.mark.slow
def test_a_game_of_your_own_with_fields_and_playable_cells(tmp_path):
    (game := tmp_path / "sent.py").write_text(SENT)
    assert 1 in check(random_weights(tmp_path, game, SEEING), game, 1000)


@pytest.mark.slow
def test_a_value_is_kept_within_the_scores_that_can_come(tmp_path):
    bounds = "    def final_score_bounds(self, state):\n"
    bounds += "        return (0, 1) if state.total > 2 else (-1, 0)\n    def is_over"
    game = race(tmp_path, "    def is_over", bounds)
    assert 0 in check(random_weights(tmp_path, game, {"value.kind": "linear"}), game, 200)


def test_the_command_describes_the_model(tmp_path):
    runtime, file = oracle("onnxruntime"), random_weights(tmp_path, "nim")
    said = cli_json("export", file, "-o", model := tmp_path / "nim.onnx")
    about = runtime.InferenceSession(model).get_modelmeta().custom_metadata_map
    assert about["game"] == said["game"] == "nim"
    assert json.loads(about["inputs"]) == said["inputs"] == selfplay.load(file).input_names
    assert selfplay.load(file).inputs(["12"]).tolist() == [[1, 1, 1, 0, 1, 0, 0, 0, 0]]


def test_a_table_and_an_unclear_format_are_refused(tmp_path, tictactoe_run):
    oracle("onnx")
    assert "a table has no inputs" in refusal(
        "export", tictactoe_run.path, "-o", tmp_path / "a.onnx"
    )
    assert "--format" in refusal("export", tictactoe_run.path, "-o", tmp_path / "a.bin")
    assert not list(tmp_path.iterdir())
