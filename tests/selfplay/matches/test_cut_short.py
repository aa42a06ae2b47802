"""What a match keeps when an engine fails or resigns, a signal comes, or the disk fills."""

import json
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import selfplay
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.selfplay.records.samples import read_paths
from tests.support import cli, command, eventually

TICTACTOE = load_game("tictactoe")
slow = pytest.mark.slow


def toy(deed, game):
    return f"gtp:{sys.executable} {Path(__file__).parent / 'engines/toy_gtp.py'} {deed} {game}"


def whole_games(path, game=TICTACTOE):
    saved = read_paths(game, path)
    assert saved.reports == []
    assert not np.isnan(saved.episodes.results).any()
    return saved.episodes.games


@slow
@pytest.mark.parametrize("file", ["games.txt", "games.parquet"])
def test_a_crash_keeps_every_game_before_it_and_shows_the_engines_stderr(tmp_path, file):
    path = tmp_path / file
    with pytest.raises(SelfplayError) as failure:
        selfplay.evaluate("tictactoe", toy("crash", 102), "random", seat=1, save=path, threads=1)
    assert whole_games(path) == 101
    line = str(failure.value)
    assert "(exit status 7)" in line
    assert line.endswith(f"\\x1b[2Jout of ideas'; finished games saved in {path}: 101")
    assert line.isprintable()
    assert len(line) < 1000


@slow
@pytest.mark.parametrize("engine", [toy("z9", 1), toy("hang", 1) + ":timeout=3"])
def test_an_engine_that_fails_before_any_game_leaves_the_old_file(tmp_path, monkeypatch, engine):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "games.txt").write_text("earlier")
    with pytest.raises(SelfplayError, match=r"out of ideas'$"):
        selfplay.evaluate("tictactoe", engine, "random", save=path, threads=1)
    assert path.read_text() == "earlier"


@slow
@pytest.mark.parametrize(
    ("number", "code", "file"),
    [
        (signal.SIGINT, 130, "games.txt"),
        (signal.SIGTERM, -signal.SIGTERM, "games.parquet"),
        (signal.SIGHUP, -signal.SIGHUP, "games.txt"),
    ],
)
def test_a_signal_keeps_every_finished_game_and_leaves_no_engine(tmp_path, number, code, file):
    line = command("eval", "tictactoe", toy("hang", 42), "random", "--seat", 1, "--threads", 1)
    with subprocess.Popen(
        [*line, "--save", file],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # even under nohup
    ) as process:
        [mark] = eventually(lambda: list(tmp_path.glob("hanging-*")))
        assert file.endswith(".parquet") or whole_games(tmp_path / file) > 0
        process.send_signal(number)
        said = process.stderr.read().decode()
    assert (process.returncode, said.strip()) == (code, f"finished games saved in {file}: 41")
    assert whole_games(tmp_path / file) == 41
    assert not psutil.pid_exists(int(mark.name.partition("-")[2]))


@slow
def test_no_game_that_a_signal_cut_short_is_saved(tmp_path):
    """An interrupted search plays any move, and two of these players never lose."""
    path, player = tmp_path / "games.txt", "heuristic:depth=9"
    line = command("eval", "tictactoe", player, player, "--games", 10**8, "--threads", 3)
    with subprocess.Popen([*line, "--save", path], stderr=subprocess.PIPE) as process:
        eventually(lambda: path.exists() and path.stat().st_size > 10_000)
        process.terminate()
        said = process.stderr.read().decode()
    assert whole_games(path) == int(said.split()[-1].replace(",", ""))
    assert not read_paths(TICTACTOE, path).episodes.results.any()


@slow
@pytest.mark.parametrize("file", ["games.txt", "games.parquet"])
def test_a_full_disk_leaves_whole_games_or_no_file(tmp_path, file):
    path, arguments = tmp_path / file, ("eval", "tictactoe", "random", "random")
    assert cli(*arguments, "--save", path).returncode == 0  # the kernels are now on disk
    path.unlink()
    done = cli(
        *(*arguments, "--games", 100_000, "--save", path),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_001, 50_001)),
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert f"{path}: File too large" in done.stderr
    if path.suffix == ".txt":
        assert done.stderr.endswith(f": {whole_games(path):,}\n")
    else:
        assert (list(tmp_path.iterdir()), "saved" in done.stderr) == ([], False)


def test_a_format_that_cannot_hold_an_opening_is_refused_before_any_player_starts(tmp_path):
    (book := tmp_path / "book").write_text("-" * 27 + "OX------XO" + "-" * 26 + "X O\n")
    with pytest.raises(SelfplayError, match=r"g\.txt: .*set-up position"):
        selfplay.evaluate("othello", "gtp:absent", "random", openings=book, save=tmp_path / "g.txt")
    assert list(tmp_path.iterdir()) == [book]


@slow
@pytest.mark.parametrize("file", ["games.txt", "games.parquet"])
def test_a_resignation_is_a_loss_and_the_match_goes_on(tmp_path, file):
    options = {"games": 10, "random_plies": 1, "threads": 1, "save": tmp_path / file}
    assert selfplay.evaluate("tictactoe", toy("resign", 1), "random", **options).losses == 10
    assert selfplay.evaluate("tictactoe", "random", toy("Resign", 1), **options).wins == 10
    saved = read_paths(TICTACTOE, tmp_path / file)
    assert (saved.episodes.games, saved.reports) == (10, [])


@slow
@pytest.mark.parametrize("file", ["games.ggf", "games.pgn"])
def test_a_resignation_in_othello_loses_every_disc(tmp_path, file):
    path = tmp_path / file
    script = "while line := input(): print('= resign' if 'genmove' in line else '=', flush=True)"
    engine = f'gtp:{sys.executable} -c "{script}"'
    result = selfplay.evaluate("othello", engine, "random", games=4, random_plies=9, save=path)
    saved = read_paths(load_game("othello"), path)
    assert (result.points, saved.episodes.games, saved.reports) == ({-64: 4}, 4, [])


@slow
def test_a_tournament_in_which_an_engine_fails_prints_its_finished_matches():
    line = "tournament", "tictactoe", "random", "heuristic", toy("crash", 3), "--games", 20
    done = cli(*line, "--json")
    [match] = json.loads(done.stdout)["matches"]
    assert (match["first"], match["second"], match["games"]) == ("random", "heuristic", 20)
    assert (done.returncode, json.loads(done.stdout)["unfinished"]) == (1, 2)
    assert "out of ideas" in done.stderr
    assert "Only 1 of 3 matches were finished:\nrandom scores" in cli(*line).stdout


@slow
def test_a_person_wins_by_resignation_and_can_take_it_back():
    done = cli("play", "tictactoe", toy("resign", 1), stdin=b"b2\nundo\na1\n")
    assert (done.returncode, done.stdout.count("resigns."), done.stdout.count("You win")) == (
        0,
        2,
        2,
    )


@slow
def test_a_teacher_that_resigns_has_not_failed_and_its_games_are_played_out(tmp_path):
    settings = {"play.opponents": {toy("resign", 1): 1}, "evaluation.actors": 0}
    run = selfplay.train(
        "tictactoe", run=tmp_path, games=20, serial=True, quiet=True, settings=settings
    )
    assert run.status["games"] == 20
    assert "engine" not in (tmp_path / "log.txt").read_text().replace(str(tmp_path), "")
