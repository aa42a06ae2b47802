"""A user's game on a grid, from the template."""

import re
import shutil
from pathlib import Path

import pytest

import selfplay
from selfplay.frontends.own_game import write_template
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from tests.own_games import race
from tests.support import cli_json, refusal

PUT = "cells = state.cells.put(move, X + state.side)"


def template(folder, *edits):
    write_template(path := folder / "four.py", "grid")
    text = path.read_text()
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return path


def line_of(path, problem):
    return path.read_text().splitlines()[int(re.search(r", line (\d+)", problem)[1]) - 1]


@pytest.mark.slow
def test_the_template_passes_its_checks_and_learns_with_no_settings(tmp_path):
    path = tmp_path / "four.py"
    assert cli_json("new-game", path) == {"file": str(path)}
    assert "File exists" in refusal("new-game", path)
    assert cli_json("check-game", path)["ok"]
    run = selfplay.train(path, run=tmp_path / "run", games=20_000, serial=True, quiet=True)
    assert "mcts:simulations=1000" in run.status["scores"]
    assert run.status["score_intervals"]["mcts:simulations=100"][0] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("cells = state.cells.put(move + 30, X)", "uses a cell that is not from 0 to 35"),
        ("cells = state.cells.put(move, 3)", "puts a piece that is not from 0 to 2"),
        ("cells = state.cells; cells[move] = X", "cells cannot change"),
    ],
)
def test_a_mistake_with_cells_is_shown_with_its_line(tmp_path, new, words):
    simulator = Simulator(load_game(str(path := template(tmp_path, PUT, new))))
    with pytest.raises(selfplay.SelfplayError, match=words) as refused:
        simulator.play(simulator.initial(), 20)
    assert line_of(path, str(refused.value)).strip() == new


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edits", "words", "line"),
    [
        (("for direction in range(4)", "for direction in range(1)"), "not the same", "symmetries="),
        (("max_score=1", "max_score=0"), "whole number", "max_score=0"),
        (("out[count] = cell", "out[count] = 0"), "twice", "def legal_moves"),
    ],
)
def test_check_game_names_the_line_at_fault(tmp_path, edits, words, line):
    problem = refusal("check-game", path := template(tmp_path, *edits))
    assert words in problem
    assert line in line_of(path, problem)


@pytest.mark.slow
def test_a_stored_run_keeps_a_name_that_has_since_been_built_in(tmp_path):
    path = race(tmp_path, 'name="race"', 'name="gomoku"')
    run = shutil.copytree(Path(__file__).parents[2] / "formats/run_v1_own_gomoku", tmp_path / "run")
    assert cli_json("pull", "--run", run, "-o", tmp_path / "w.safetensors")["game"] == "gomoku"
    assert cli_json("eval", path, tmp_path / "w.safetensors", "random", "--games", 4)["games"] == 4
    assert cli_json("train", path, "--run", run, "--serial", "--games", 80)["games"] == 80
    assert "is a built-in game's" in refusal("train", path, "--run", tmp_path / "new")
