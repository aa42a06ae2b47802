"""Files that earlier releases wrote must open whole. Add to this folder; never rewrite it."""

import json
import shutil
from pathlib import Path
from urllib.request import urlopen

import pyarrow.parquet as pq
import pytest

import selfplay
from deploy.state import State
from selfplay.service.http.server import WebServer
from selfplay.service.monitoring.metrics import Metrics
from selfplay_common.episodes.batches import episodes_from_arrow
from selfplay_common.games import load_game
from selfplay_common.run.folder import RunFolder
from selfplay_learner import checkpoints
from tests.selfplay.records.samples import read_paths
from tests.support import oracle

HERE = Path(__file__).parent
# For each weights file: a position, and its moves' values when the file was written.
RANKINGS = json.loads((HERE / "rankings.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(HERE.glob("weights_v*.safetensors")), ids=lambda p: p.stem)
def test_stored_weights_value_moves_as_they_did(path):
    position, values = RANKINGS[path.name]
    if "openspiel" in path.name:  # what random play finds of an observation lays out its weights
        oracle("pyspiel")
    ranked = selfplay.load(path).rank(position)
    assert {one["move"]: one["value"] for one in ranked} == pytest.approx(values, abs=1e-4)
    assert len(set(values.values())) > 1


def test_a_version_1_run_folder_shows_its_results_and_resumes(tmp_path):
    folder = RunFolder(shutil.copytree(HERE / "run_v1", tmp_path / "run"))
    stored = folder.read_status()
    assert (stored["state"], stored["games"]) == ("finished", 60)
    assert checkpoints.find(folder, "best").about.version == stored["best"]["version"]
    options = {"run": folder.path, "serial": True, "quiet": True}
    assert selfplay.train("tictactoe", **options).status["scores"] == stored["scores"]
    assert selfplay.train("tictactoe", games=100, **options).status["games"] == 100


@pytest.mark.parametrize("name", ["tictactoe4", "tictactoe4-v1"])
def test_a_run_of_a_numbered_preset_resumes_with_its_own_settings(tmp_path, name):
    folder = RunFolder(shutil.copytree(HERE / "run_v1_numbered_preset", tmp_path / "run"))
    stored = folder.read_settings()["config"]
    run = selfplay.train(name, run=folder.path, games=60, serial=True, quiet=True)
    assert run.status["games"] == 60
    assert folder.read_settings()["config"]["value"] == stored["value"] | {"fields": []}
    assert not stored["value"]["symmetric"]


def test_a_version_1_run_folder_keeps_its_history_and_ratings():
    folder = HERE / "run_v1_with_history"
    stored, rows = RunFolder(folder).read_status(), selfplay.history(folder).to_pylist()
    assert [row["games"] for row in rows if row["td_error"]] == [20, 200]
    assert rows[-1]["elo"] == pytest.approx(stored["elo"])


def test_a_version_1_service_is_remembered():
    settings = State(HERE / "service_v1").recall()
    assert (settings.on, settings.preset, settings.ports["trainer"]) == ("local", "nim", 8000)
    assert settings.workers is None  # its 2 did not apply to ON=local


def test_a_version_2_service_is_remembered():
    settings = State(HERE / "service_v2").recall()
    assert (settings.on, settings.preset, settings.workers) == ("local", "nim", 2)


def test_a_version_3_service_is_remembered():
    settings = State(HERE / "service_v3").recall()
    assert (settings.cpus, settings.namespace, settings.pull_secret) == (8, "games", "registry")


def test_a_version_1_archive_is_trained_from(tmp_path):
    records = HERE / "run_v1/archive"
    run = selfplay.train(
        "tictactoe", run=tmp_path, records=records, actors=0, serial=True, quiet=True
    )
    assert run.status["games"] == 60


def test_version_2_episodes_keep_their_notes():
    episodes = read_paths(load_game("nim"), HERE / "episodes_v2.parquet").episodes
    assert (episodes.games, len(episodes.search_trace)) == (8, 147)
    assert episodes.search_trace["level"][:3].tolist() == [0, 1, 2]


def test_version_3_episodes_keep_their_luck():
    game, path = load_game("backgammon"), HERE / "episodes_v3.parquet"
    (table,) = pq.read_table(path).to_batches()
    assert episodes_from_arrow(game, table).luck.shape == (151, 5)
    assert len(read_paths(game, path).episodes.moves) == 151


@pytest.mark.parametrize(
    ("route", "content"),
    [
        ("/healthz", b"ok"),
        ("/metrics", b'selfplay_run_info{game="tictactoe",run="run"} 1'),
        ("/weights", b'{"versions": [0'),
        ("/weights/latest", b"__metadata__"),
        ("/weights/best", b"__metadata__"),
        ("/weights/0", b"__metadata__"),
    ],
)
def test_a_version_1_run_folder_is_served(route, content):
    run = RunFolder(HERE / "run_v1")
    with (
        WebServer("127.0.0.1", 0) as server,
        server.serving(run, Metrics("tictactoe", "run").registry),
        urlopen(server.url + route) as answer,
    ):
        assert content in answer.read()
