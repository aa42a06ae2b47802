"""Run folders that are damaged, incomplete, full, or from a later release."""

import json
import os
import re
import resource
import shutil
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import selfplay
from selfplay import SelfplayError
from selfplay.matches.players.spec import load_weights
from selfplay_common.run.folder import RunFolder
from selfplay_common.values.weights import read_weights
from selfplay_learner import checkpoints
from tests.own_games import race
from tests.support import cli


def train(folder, games, preset="tictactoe", **settings):
    options = {"games": games, "serial": True, "quiet": True, "settings": settings}
    return selfplay.train(preset, run=folder.path, **options).status


def contents(folder):
    return {path: path.read_bytes() for path in folder.path.rglob("*") if path.is_file()}


def newest(folder):
    return folder.checkpoint(folder.versions()[-1])


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = RunFolder(tmp_path_factory.mktemp("trained"))
    train(folder, 100, **{"evaluation.games": 2})
    train(folder, 200)
    return folder


@pytest.fixture
def run(trained, tmp_path):
    return RunFolder(shutil.copytree(trained.path, tmp_path / "run"))


@contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


HARMS = {
    "no checkpoints": lambda run: shutil.rmtree(run.checkpoints),
    "newest removed": lambda run: newest(run).unlink(),
    "newest cut short": lambda run: os.truncate(newest(run), 5000),
}


@pytest.mark.parametrize("harm", HARMS)
def test_latest_stands_in_for_its_checkpoint(run, harm):
    before, seconds = run.latest.read_bytes(), run.read_status()["seconds"]
    HARMS[harm](run)
    with pytest.warns(UserWarning, match=r"using latest\.safetensors.* 200 games"):
        assert load_weights(run.path).encode() == before
    status = train(run, 150)
    assert (status["games"], status["seconds"]) == (200, seconds)
    assert run.latest.read_bytes() == before
    assert train(run, 201, **{"learner.step_size": 0})["games"] == 201
    learned = safetensors.numpy.load(before)["weights"][1::2]
    np.testing.assert_array_equal(read_weights(run.latest).vector[1::2], learned)


@pytest.mark.parametrize("harm", ["newest removed", "newest cut short"])
def test_older_weights_come_with_a_warning(run, harm):
    before = run.versions()[-2]
    HARMS[harm](run)
    run.latest.unlink()
    with pytest.warns(UserWarning, match=f"using .* version {before},"):
        assert load_weights(run.path).about.version == before


@pytest.mark.slow
def test_a_command_prints_the_warning_as_one_line(run):
    HARMS["newest cut short"](run)
    done = cli("analyze", "tictactoe", run.path)
    assert re.fullmatch(r"warning: .* damaged.*; using latest.*\n", done.stderr)


def test_best_is_the_last_resort(run):
    shutil.rmtree(run.checkpoints)
    run.latest.unlink()
    assert train(run, 1)["version"] == read_weights(run.best).about.version
    assert "using best" in run.log.read_text()


def test_a_run_that_has_lost_all_its_weights_says_so(run):
    for path in run.path.rglob("*.safetensors"):
        path.unlink()
    train(run, 10)
    assert "learned 200 games, but all its weights are gone" in run.log.read_text()


@pytest.mark.parametrize("stale", [True, False])
def test_latest_is_repaired_even_if_the_budget_is_spent(run, stale):
    whole = run.latest.read_bytes()
    run.latest.write_bytes(run.checkpoint(0).read_bytes() if stale else whole[:-1] + b"\1")
    train(run, 200)
    assert run.latest.read_bytes() == whole


def test_another_runs_checkpoint_is_refused(run):
    other = Path(__file__).parents[3] / "formats/weights_v1_ntuple.safetensors"
    shutil.copy(other, run.checkpoint(999))
    with pytest.raises(SelfplayError, match="from another run"):
        train(run, 300)


@pytest.mark.parametrize("name", ["newest", "oldest", "latest", "best", "status", "settings"])
def test_a_later_releases_file_stops_the_run_and_is_left_alone(run, name):
    path = {"newest": newest(run), "oldest": run.checkpoint(0)}.get(name) or getattr(run, name)
    path.write_bytes(re.sub(rb'(format\\?": )[12]', rb"\g<1>9", path.read_bytes(), count=1))
    before = contents(run)
    with pytest.raises(SelfplayError, match="upgrade selfplay"):
        train(run, 300)
    assert contents(run) == before
    if name in ("newest", "latest"):
        with pytest.raises(SelfplayError, match="format 9"):
            load_weights(run.path)


def test_a_best_that_was_never_beaten_is_kept(run):
    before = run.best.read_bytes()
    train(run, 300, **{"evaluation.opponents": ["random"]})
    assert (run.path / "former-best-1.safetensors").read_bytes() == before != run.best.read_bytes()


def test_without_room_for_a_checkpoint_training_does_not_start(run):
    before = contents(run)
    with files_of_at_most(50_000), pytest.raises(SelfplayError, match="cannot save weights"):
        train(run, 300)
    assert contents(run) == before


def test_a_last_checkpoint_that_cannot_be_written_is_saved_elsewhere(run, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    weights = checkpoints.newest(run)
    weights = replace(weights, about=weights.about.model_copy(update={"version": 999}))
    with files_of_at_most(50_000), pytest.raises(SelfplayError, match="is lost"):
        checkpoints.save_last(run, weights)
    shutil.rmtree(run.checkpoints)
    run.checkpoints.touch()
    with pytest.raises(SelfplayError, match="saved elsewhere") as raised:
        checkpoints.save_last(run, weights)
    assert Path(str(raised.value).split()[-2]).read_bytes() == weights.encode()


@pytest.mark.slow
def test_an_edit_of_the_rules_is_told_and_voids_the_scores(tmp_path):
    run, small = RunFolder(tmp_path / "run"), {"value.capacity": 64, "evaluation.games": 10}
    best = train(run, 200, race(tmp_path), **small)["best"]
    assert train(run, 200, race(tmp_path, "GOAL = 6", "GOAL = 6  # points"))["best"] == best
    assert "changed" not in run.log.read_text()

    reversed_game = race(tmp_path, "2 * state.side - 1", "1 - 2 * state.side")
    with pytest.warns(UserWarning, match="the game has changed"):
        selfplay.load(run.path)
    status = train(run, 200, reversed_game)
    assert (status["best"], status["scores"], status["elo"]) == (None, {}, None)
    assert "the game has changed" in run.log.read_text()
    assert train(run, 400, reversed_game)["best"]["version"] >= best["version"]
    train(run, 500, reversed_game)
    assert run.log.read_text().count("the game has changed") == 2
    assert len(json.loads(run.settings.read_text())["game_digests"]) == 2
