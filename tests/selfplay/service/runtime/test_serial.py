"""Whole runs through the Python API, in one process."""

import json
from itertools import pairwise

import pytest

import selfplay
from selfplay_common.values.weights import read_weights
from tests.support import lines_lost


def train(folder, preset="tictactoe", **options):
    return selfplay.train(preset, run=folder, serial=True, quiet=True, **options)


@pytest.mark.parametrize("side", "XO")
def test_the_default_tictactoe_run_never_loses_on_any_line(tictactoe_run, side):
    assert lines_lost(selfplay.load(tictactoe_run), side) == 0


def test_an_untrained_agent_does_lose(tmp_path):
    assert lines_lost(selfplay.load(train(tmp_path, games=10)), "O") > 0


def test_the_agent_wins_rather_than_blocks(tictactoe_run):
    agent = selfplay.load(tictactoe_run.path / "latest.safetensors")
    assert agent.rank("XX-OO----")[0] == {"move": "c1", "value": 1, "after": "XXXOO----"}
    assert agent.best_move("XX-OO-X--") == "c2"
    assert agent.best_move("XXXOO----") is None


@pytest.mark.slow
def test_a_seed_gives_the_same_file_bit_for_bit(tmp_path):
    settings = {"learner.checkpoint_seconds": 0.01, "evaluation.games": 10}
    runs = [
        train(tmp_path / str(i), "othello", games=3000, seed=seed, settings=settings)
        for i, seed in enumerate([5, 5, 6])
    ]
    one, same, other = ((run.path / "latest.safetensors").read_bytes() for run in runs)
    assert one == same != other


def test_a_resumed_run_keeps_its_settings_and_counts_toward_the_new_budget(tmp_path):
    first = train(tmp_path, games=1000, seed=3, settings={"learner.lambda": 0.25})
    assert train(tmp_path).status["version"] == first.status["version"]
    assert train(tmp_path, games=1500).status["games"] == 1500
    config = json.loads((tmp_path / "run.json").read_text())["config"]
    assert (config["seed"], config["learner"]["lambda"]) == (3, [0.25, 0.25])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"preset": "othello"}, "holds a run of tictactoe"),
        ({"settings": {"value.capacity": 99}}, "cannot change its value"),
        ({"records": "missing.txt", "games": 200}, r"missing\.txt"),
    ],
)
def test_a_resume_that_cannot_work_leaves_the_run_as_it_was(tmp_path, options, cause):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    train(tmp_path, games=100)
    before = contents()
    with pytest.raises(selfplay.SelfplayError, match=cause):
        train(tmp_path, **options)
    assert contents() == before


def test_without_a_folder_a_finished_run_is_followed_by_a_new_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [train(None, games=100).path.name for _ in range(2)] == ["tictactoe", "tictactoe-2"]


def test_an_archive_can_be_trained_from_for_several_epochs(tmp_path):
    train(tmp_path / "first", games=30_000, settings={"archive.megabytes": 5})
    again = train(
        tmp_path / "again",
        records=tmp_path / "first/archive",
        actors=0,
        settings={"records.epochs": 3},
    )
    assert again.status["games"] == 90_000
    assert again.status["scores"]["random"] > 0.9


def test_best_must_beat_the_last_best_again_on_fresh_games(tmp_path):
    settings = {"evaluation.seconds": 0, "evaluation.share": 1, "evaluation.games": 20}
    for games in (20, 200, 2000, 20_000):
        status = train(tmp_path, games=games, settings=settings).status
    results = [json.loads(line) for line in (tmp_path / "results.jsonl").read_text().splitlines()]
    crowned = [one for one in results if one["crowned"]]
    assert results[-1]["version"] == status["version"]
    assert 1 < len(crowned) < len(results)
    for earlier, later in pairwise(crowned):  # also across the resumes
        assert str(earlier["version"]) in later["rematch"]["rivals"]
    assert any(one["rematch"]["matches"] != one["matches"] for one in crowned)
    fresh = [match["score"] for match in crowned[-1]["rematch"]["matches"].values()]
    assert status["best"] == {"version": crowned[-1]["version"], "score": sum(fresh) / 2}
    assert read_weights(tmp_path / "best.safetensors").about.version == crowned[-1]["version"]
