"""The command line's contract, in real processes."""

import json
import os
import re
import subprocess

import pytest

import selfplay
from selfplay.cli import app
from selfplay.service.setup.configure import configure
from selfplay_common.compiler.pipeline.cache import cache_environment
from tests.support import cli, cli_json, command, refusal


def test_perft_counts_from_the_start_or_from_a_position():
    assert cli_json("perft", "othello", 6) == {"nodes": 8200}
    assert cli_json("perft", "tictactoe", 9) == {"nodes": 255_168}
    assert cli_json("perft", "tictactoe", 2, "--position", "----X----") == {"nodes": 56}


def test_status_pull_and_eval_follow_a_run(tictactoe_run, tmp_path):
    status = cli_json("status", "--run", tictactoe_run.path)
    assert status == tictactoe_run.status
    assert (status["state"], status["processes"]) == ("finished", [])
    file = tmp_path / "new folder" / "w.safetensors"
    assert cli_json("pull", "--run", tictactoe_run.path, "-o", file)["version"] == status["version"]
    result = cli_json("eval", "tictactoe", f"{file}:depth=2", "random", "--games", 200)
    assert (result["games"], result["losses"]) == (200, 0)
    assert result["score_interval"][0] < result["score"] < result["score_interval"][1]


def test_status_gives_the_rating_with_its_interval(tictactoe_run):
    elo, (low, high) = tictactoe_run.status["elo"], tictactoe_run.status["elo_interval"]
    shown = cli("status", "--run", tictactoe_run.path).stdout
    assert f"Elo {elo:+.0f} ({low:+.0f} to {high:+.0f})" in shown


def test_an_output_under_a_tilde_goes_to_the_home_folder(tictactoe_run, tmp_path):
    environment = os.environ | cache_environment() | {"HOME": str(tmp_path)}
    cli_json("pull", "--run", tictactoe_run.path, "--output=~/w.safetensors", env=environment)
    assert (tmp_path / "w.safetensors").is_file()


def test_import_reports_a_bad_game_and_keeps_the_rest(tmp_path):
    (tmp_path / "games.txt").write_text("f5d6c3\nf5a1\nf5f6e6\n")
    done = cli(
        "import", "othello", tmp_path / "games.txt", "-o", tmp_path / "out.parquet", "--json"
    )
    assert json.loads(done.stdout).items() >= {"games": 2, "moves": 6, "skipped": 1}.items()
    assert "games.txt" in done.stderr
    assert "a1" in done.stderr


def test_analyze_answers_each_line_before_it_reads_the_next(tictactoe_run):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command("analyze", "tictactoe", tictactoe_run.path), **pipes) as process:

        def ask(line):
            process.stdin.write(line + b"\r\n")
            return json.loads(process.stdout.readline())

        assert ask(b"\xef\xbb\xbfxx-oo----")["moves"][0]["move"] == "c1"
        assert "9 cells" in ask(b"\xff\xfe")["error"]
        assert "limit" in ask(b"X" * 50_000)["error"]
        assert ask(b"XXXOO----") == {"moves": []}
    assert process.returncode == 0


def test_analyze_has_no_moves_for_a_side_that_must_pass():
    done = cli("analyze", "othello", "heuristic", stdin=b"XO" + b"-" * 62 + b" O")
    assert json.loads(done.stdout) == {"moves": []}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("train otello", "did you mean 'othello'"),
        ("train othello --minuets 1", "--minutes"),
        ("train othello --set play.epsilom=0", "did you mean 'play.epsilon'"),
        ("train othello --serial --ray auto", "neither Ray nor Redis"),
        ("train othello --redis unix://{tmp}/absent", "cannot be reached"),
        ("train othello --redis redis://:secret@[", "takes a URL"),
        ("train othello --run {run}/run.json", "run.json"),
        ("status --run {tmp}", "not a run folder"),
        ("pull -o w", "--run DIR or --from URL"),
        ("pull --run {run} --version 987654 -o w", "not kept"),
        ("pull --run {run} -o {tmp}", "is a folder"),
        ("eval othello {run} random", "for tictactoe, not othello"),
        ("eval othello {run}/run.json random", "not a weights file"),
        ("eval othello random random --games 0", "--games"),
        ("import othello {run}/log.txt -o out", "log.txt"),
        ("perft othello 2 --position XO", "64 of X, O or -"),
        ("perft go 1", "unknown game"),
    ],
)
def test_a_mistake_gets_one_line_with_its_cause(arguments, cause, tmp_path, tictactoe_run):
    words = [word.format(tmp=tmp_path, run=tictactoe_run.path) for word in arguments.split()]
    line = refusal(*words, cwd=tmp_path)
    assert cause in line
    assert "secret" not in line
    assert not list(tmp_path.iterdir())


def test_help_and_status_import_nothing_heavy(tictactoe_run):
    for arguments in (["--help"], ["status", "--run", tictactoe_run.path]):
        done = cli(*arguments, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
        imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
        assert "typer" in imported
        assert not imported & {"numba", "numpy", "pyarrow", "ray"}


def test_the_public_names_are_few_and_all_there():
    types = ["Agent", "Batch", "BatchPlayer", "MatchResult", "MeanScore", "Position", "Run"]
    types += ["SelfplayError", "States", "Sweep", "Training"]
    functions = ["evaluate", "history", "kit", "load", "new_batch", "new_game", "read_games"]
    functions += ["read_positions", "sweep", "train", "train_in_background"]
    assert selfplay.__all__ == [*types, *functions]
    assert all(getattr(selfplay, name).__doc__ for name in selfplay.__all__)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "first", "second"),
    [
        ("othello", 'evaluation.opponents=["random"]', "evaluation.depth=2"),
        ("othello-perceptron", "value.hidden=[20, 40, 6]", "evaluation.actors=0"),
    ],
)
def test_kernels_stay_within_their_arrays(tmp_path, preset, first, second):
    """Compiled code checks no bounds unless it is asked to."""
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1"}
    options = ["--games", 500, "--set", "evaluation.games=20", "--set", first, "--set", second]
    status = cli_json("train", preset, "--serial", "--run", tmp_path, *options, env=environment)
    assert status["games"] == 500
    assert bool(status["scores"]) == (preset == "othello")


def test_every_preset_is_listed_and_prints_a_file_to_start_from(tmp_path):
    listed = cli_json("presets")["presets"]
    assert {"othello", "chess", "td-gammon"} <= set(listed)
    (tmp_path / "mine.toml").write_text(cli("presets", "td-gammon").stdout, encoding="utf-8")
    assert configure(str(tmp_path / "mine.toml"), {}) == configure("td-gammon", {})


def test_help_lists_every_verb_once_under_its_purpose():
    sections = cli("--help").stdout.split("\n\n")
    (measuring,) = (one for one in sections if one.startswith("Measure strength:"))
    assert re.findall(r"^  (\S+)", measuring, re.M) == ["eval", "tournament"]
    listed = re.findall(r"^  ([a-z][a-z-]+)  ", "\n".join(sections), re.M)
    assert sorted(listed) == sorted(command.name for command in app.registered_commands)
