"""What is left out or cut short is counted, and named."""

import pytest

import selfplay
from selfplay.records.importing import import_records
from selfplay_common.games import load_game
from tests.own_games import race
from tests.selfplay.records.samples import zipped
from tests.support import cli, cli_json


def test_every_file_of_a_folder_or_an_archive_is_read_or_named(tmp_path):
    (folder := tmp_path / "games").mkdir()
    files = {"a.txt": b"f5d6c3\n", "b.xyz": b"\0\1\2", "README": b"f5d6\n", ".DS_Store": b"\0"}
    for name, data in (files | {"c.zip": zipped(files), "empty": b""}).items():
        (folder / name).write_bytes(data)
    (folder / "link").symlink_to("nowhere")
    lines = []
    summary = import_records(load_game("othello"), [folder], tmp_path / "out.parquet", lines.append)
    named = {line.partition(": ")[0].removeprefix(f"{folder}/") for line in lines}
    assert named == {"b.xyz", "README", "empty", "link", "c.zip/b.xyz", "c.zip/README"}
    assert (summary.games, summary.files_left_out) == (2, 5)


@pytest.mark.parametrize("has_listing", [True, False])
def test_a_resumed_run_names_the_records_that_came_since_and_can_learn_them(tmp_path, has_listing):
    def train(records, epochs):
        options = {"records": records, "actors": 0, "serial": True, "quiet": True}
        settings = {"records.epochs": epochs, "evaluation.actors": 0}
        return selfplay.train("tictactoe", run=tmp_path / "run", settings=settings, **options)

    (folder := tmp_path / "games").mkdir()
    (folder / "old.txt").write_text("a1 b1 a2 b2 a3\n")
    log = train(folder, 1).path / "log.txt"
    if not has_listing:
        next(log.parent.glob("records-*.json")).unlink()
    train(folder, 2)
    assert "left out" not in log.read_text()
    (folder / "new.txt").write_text("c1 b1 c2 b2 c3\n" * 5)
    assert train(folder, 3).status["games"] == 3
    assert f"left out: {folder / 'new.txt'}." in log.read_text()
    assert train(folder / "new.txt", 1).status["games"] == 8


@pytest.mark.slow
def test_games_that_are_cut_off_are_counted_and_named_by_every_command(tmp_path):
    """Random play reaches 6 within 4 plies in 11 games of 16, and no game is drawn."""
    path = race(tmp_path, "max_plies=10", "max_plies=4")
    result = cli_json("eval", path, "random", "random", "--games", 2000)
    assert result["cut_off"] == result["draws"] == pytest.approx(2000 * 5 / 16, rel=0.1)
    for verb in "eval", "tournament":
        done = cli(verb, path, "random", "random:epsilon=0.5", "--games", 100)
        assert "of 100 games were cut off at max_plies (4)" in done.stderr
    settings = {"value.capacity": 64, "play.epsilon": 1, "evaluation.opponents": ["random"]}
    options = {"games": 200, "serial": True, "quiet": True, "settings": settings}
    run = selfplay.train(path, run=tmp_path / "run", **options)
    assert "many games are cut off" in (run.path / "log.txt").read_text()
    assert run.status["cut_off"] > 0
