"""What weights and runs say of themselves."""

import json
import shutil
from importlib import metadata
from pathlib import Path

import pytest

import selfplay
from selfplay.service.monitoring.log import RunLog
from selfplay.service.monitoring.monitor import Monitor
from selfplay.service.setup.configure import configure
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.roles import RoleReport, Totals
from selfplay_common.values.weights import read_weights
from tests.support import cli, cli_json, refusal

FORMATS = Path(__file__).parents[2] / "formats"


def train(folder, **options):
    options = {"games": 100, "settings": {"evaluation.games": 2}} | options
    return selfplay.train("tictactoe", run=folder, serial=True, quiet=True, **options)


def test_the_release_is_the_same_everywhere(tictactoe_run):
    assert cli("--version").stdout == f"selfplay {selfplay.__version__}\n"
    assert metadata.version("td-selfplay") == selfplay.__version__
    for name in "latest", "best":
        origin = read_weights(tictactoe_run.path / f"{name}.safetensors").origin
        assert (origin["release"], origin["preset"]) == (selfplay.__version__, "tictactoe")
        assert origin["settings"] == RunFolder(tictactoe_run.path).read_settings()["config"]


def test_weights_give_no_folder_away(tmp_path, tictactoe_run):
    start = shutil.copy(tictactoe_run.path / "latest.safetensors", tmp_path / "start.safetensors")
    settings = {"learner.start_from": str(start), "play.opponents": {str(start): 1}}
    run = train(tmp_path / "run", seed=5, settings=settings | {"evaluation.actors": 0})
    origin = read_weights(run.path / "latest.safetensors").origin
    assert (origin["seed"], origin["settings"]["learner"]["start_from"]) == (5, start.name)
    assert tmp_path.name not in json.dumps(origin)


@pytest.mark.parametrize("options", [{"seed": 1}, {"minutes": 1}], ids=["seed", "same settings"])
def test_pull_never_replaces_another_runs_file(tmp_path, options):
    timed = {"minutes": 1} if "minutes" in options else {}
    first, second = train(tmp_path / "a", **timed), train(tmp_path / "b", **options)
    cli_json("pull", "--run", first.path, "-o", output := tmp_path / "w")
    before = output.read_bytes()
    assert "another run's weights" in refusal("pull", "--run", second.path, "-o", output)
    assert output.read_bytes() == before
    moved = first.path.rename(tmp_path / "c")
    assert cli_json("pull", "--run", train(moved, games=200).path, "-o", output)["games"] == 200


def test_an_older_run_keeps_its_identity_when_it_resumes(tmp_path):
    folder = shutil.copytree(FORMATS / "run_v1_with_history", tmp_path / "run")
    before = cli_json("pull", "--run", folder, "-o", tmp_path / "w")
    preset = RunFolder(folder).read_settings()["preset"]
    selfplay.train(preset, run=folder, games=before["games"] + 10, serial=True, quiet=True)
    after = cli_json("pull", "--run", folder, "-o", tmp_path / "w")
    assert (after["games"], after["origin"]["run"]) == (
        before["games"] + 10,
        before["origin"]["run"],
    )


def test_pull_gives_the_score_of_what_it_wrote_or_says_whose_it_is(tmp_path):
    run = train(tmp_path / "run")
    score, (low, high) = run.status["scores"]["random"], run.status["score_intervals"]["random"]
    entry = json.loads(RunFolder(run.path).results.read_text().splitlines()[-1])
    if entry["crowned"]:
        fresh = entry["rematch"]["matches"]["random"]
        score, (low, high) = fresh["score"], fresh["score_interval"]
    text = f"scores against random {score:.2f} ({low:.2f} to {high:.2f})"
    assert (
        cli("pull", "--run", run.path, "-o", tmp_path / "w").stdout.splitlines()[1].startswith(text)
    )
    train(run.path, games=200, settings={"evaluation.actors": 0})
    shown = cli("pull", "--run", run.path, "-o", tmp_path / "w").stdout
    assert f"not evaluated; version {run.status['version']}, of 100 games: {text}" in shown


def test_the_speed_is_the_present_one_and_a_run_that_stops_learning_is_in_trouble(
    tmp_path, monkeypatch
):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    log = RunLog(tmp_path / "log", print)
    monitor = Monitor(RunFolder(tmp_path), configure("tictactoe", {}), log, Totals())
    now[0] = 300
    assert monitor.trouble() is None  # it may be compiling
    for games in [100] * 60 + [500] * 20:
        now[0] += 1
        (report := RoleReport()).count("games", "selfplay", games)
        monitor.add_report([report])
    assert monitor.publish("running")["recent_games_per_second"] == pytest.approx(500)
    now[0] += 59
    assert (monitor.trouble(), monitor.publish("running")["recent_games_per_second"]) == (None, 0)
    now[0] += 2
    assert "nothing has been learned for 61 seconds" in monitor.trouble()
