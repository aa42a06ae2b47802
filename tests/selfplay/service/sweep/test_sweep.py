"""Sweeps in one process."""

import json

import numpy as np
import pytest

import selfplay
from selfplay import SelfplayError
from selfplay.service.sweep.grid import combinations, parse_variations

STEPS = {"learner.step_size": [0.3, 1e6]}


def sweep(folder, vary, **options):
    options = {"games": 200, "seeds": 2, **options}
    return selfplay.sweep("tictactoe", vary, run=folder, serial=True, quiet=True, **options)


def written(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.safetensors")}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a=[1e-7, 0.004]", [1e-7, 0.004]),
        (" a = [ td_leaf,tree_strap ] ", ["td_leaf", "tree_strap"]),
        ('a=["x,y", "z"]', ["x,y", "z"]),
        ("a=[[0.1, 0.01], 0.5]", [[0.1, 0.01], 0.5]),
        ("a=[{self=1}, {league=1}]", [{"self": 1}, {"league": 1}]),
    ],
)
def test_a_list_of_values_is_read(text, values):
    assert parse_variations([text]) == {"a": values}


@pytest.mark.parametrize("texts", [["a=1,2"], ["=[1]"], ["a=[[x, y], z]"], ["a=[1]", "a=[2]"]])
def test_what_is_not_one_list_is_refused(texts):
    with pytest.raises(SelfplayError):
        parse_variations(texts)


@pytest.mark.parametrize(
    ("vary", "options", "cause"),
    [
        ({}, {}, "needs a setting to vary"),
        ({"learner.lamda": [0, 1]}, {}, "lambda"),
        ({"learner.lambda": [0, 7]}, {}, "with .learner.lambda=7"),
        ({"learner.lambda": [0, 0.0]}, {}, "twice"),
        ({"learner.lambda": 0.5}, {}, "must be a list"),
        ({"learner.lambda": []}, {}, "has 0"),
        ({"seed": [1, 2]}, {}, "use --seeds"),
        ({"games": [1, 2]}, {}, "both set and varied"),
        (STEPS, {"seeds": 0}, "at least 1"),
        (STEPS, {"seeds": 101}, "has 202"),
        (STEPS, {"settings": {"endless": True}}, "must end"),
        (STEPS, {"ray": "auto"}, "without Ray"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(tmp_path, vary, options, cause):
    with pytest.raises(SelfplayError, match=cause):
        sweep(tmp_path / "sweep", vary, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_more_games_are_shown_to_be_better(tmp_path):
    result = sweep(tmp_path, {"games": np.array([1, 10_000])}, games=None, seeds=3)
    best, worst = result.settings
    assert (best.set, best.better_than, worst.better_than) == ({"games": 10_000}, [1], [])
    assert best.elo_interval[0] > worst.elo_interval[1]
    assert best.elo == pytest.approx(-worst.elo)
    assert "1 is better than 2." in str(result)
    saved = [json.loads((run / "run.json").read_text())["config"] for run in best.runs + worst.runs]
    assert [one["games"] for one in saved] == [10_000] * 3 + [1] * 3
    assert len({one["seed"] for one in saved}) == 6
    page = result.report.read_text()
    assert "<img" in page
    assert all(run.name in page for run in best.runs + worst.runs)


@pytest.mark.slow
def test_a_sweep_survives_divergence_and_grows_without_training_anything_twice(tmp_path):
    sound, failed = sweep(tmp_path, STEPS).settings
    assert (sound.errors, failed.elo, failed.elo_interval) == ([], None, None)
    assert ["diverged" in one for one in failed.errors] == [True, True]
    before = written(tmp_path)
    grown = sweep(tmp_path, {"learner.step_size": [0.1, 0.3, 1e6]}, seeds=3)
    assert before.items() <= written(tmp_path).items()
    assert [len(one.runs) for one in grown.settings] == [3, 3, 3]
    with pytest.raises(SelfplayError, match="trained with other settings"):
        sweep(tmp_path, STEPS, games=300)
    with pytest.raises(SelfplayError, match=r"every combination failed.*diverged"):
        sweep(tmp_path, {"learner.step_size": [1e6]})


@pytest.mark.slow
def test_a_value_stays_text_in_a_folder_and_in_the_report(tmp_path, tictactoe_run):
    start = tmp_path / "<b>.safetensors"
    start.write_bytes((tictactoe_run.path / "latest.safetensors").read_bytes())
    result = sweep(tmp_path / "sweep", {"learner.start_from": [start]})
    assert [run.parent.parent for run in result.settings[0].runs] == [tmp_path / "sweep"] * 2
    assert "<b>" not in result.report.read_text()


def test_a_sweep_of_optimisers_compares_one_network_and_says_what_it_leaves_out(tmp_path):
    notes, vary = [], {"learner.replay": [0, 100_000]}
    (preset := tmp_path / "mine.toml").write_text(
        'preset = "td-gammon"\nlearner.standardise = true'
    )
    found = combinations(str(preset), vary, {"learner.reuse": 2}, 1, tmp_path, notes.append)
    plain, replayed = (one.trials[0].config for one in found)
    assert plain.value == replayed.value
    assert (plain.learner.standardise, replayed.learner.standardise) == (True, False)
    assert "learner.reuse has no effect" in notes[0]
    assert "learner.standardise = true cannot go with" in notes[1]
    assert notes[1].endswith("so it is left out")
