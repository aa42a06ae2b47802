"""A game in a file of the user's own."""

import os
import shutil
from pathlib import Path

import pytest

import selfplay
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from tests.own_games import race
from tests.support import cli, cli_json, oracle, random_episodes, refusal, turns

EXAMPLE = Path(__file__).parents[3] / "examples/dots_and_boxes.py"


def test_the_example_has_openspiels_rules():
    game, theirs = (
        load_game(str(EXAMPLE)),
        oracle("pyspiel").load_game("dots_and_boxes(num_rows=3,num_cols=3,utility_margin=true)"),
    )
    episodes = random_episodes(game, 50)
    for g in range(50):
        board = theirs.new_initial_state()
        for state, _, move, _ in turns(game, episodes, g):
            assert (state.side, Simulator(game).legal_moves(state)) == (
                board.current_player(),
                board.legal_actions(),
            )
            board.apply_action(move)
        assert board.returns()[0] == episodes.results[g]


@pytest.mark.slow
def test_the_example_passes_its_checks():
    assert cli_json("check-game", EXAMPLE)["ok"]


@pytest.mark.slow
def test_a_minimal_game_is_trained_from_a_config_moved_resumed_and_used(tmp_path):
    race(tmp_path)
    (tmp_path / "my.toml").write_text('game = "race.py"\nvalue.capacity = 64\n')
    run = selfplay.train(
        tmp_path / "my.toml", run=tmp_path / "run", games=500, serial=True, quiet=True
    )
    assert run.status["game"] == "race"
    moved = shutil.move(tmp_path / "race.py", tmp_path / "moved.py")
    assert selfplay.train(moved, run=run, games=900, serial=True, quiet=True).status["games"] == 900
    assert selfplay.load(run).best_move("0") in "12"
    assert selfplay.evaluate(moved, run, "heuristic:depth=8", games=20, seat=2).score == 1

    weights = tmp_path / "race.safetensors"
    assert cli_json("pull", "--run", run.path, "-o", weights)["game"] == "race"
    assert "name that game's file" in refusal("weights", weights)
    assert "You lose" in cli("play", moved, weights, stdin=b"1\n1\n").stdout


@pytest.mark.slow
def test_an_edit_is_never_met_by_stale_code(tmp_path):
    path = race(tmp_path)
    stamp = path.stat()
    assert cli_json("perft", path, 9)["nodes"] == 21
    race(tmp_path, "GOAL = 6", "GOAL = 5")
    os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert cli_json("perft", path, 9)["nodes"] == 13
    for goal, nodes in ((6, 21), (5, 13)):  # and within one process
        game = load_game(str(race(tmp_path, "GOAL = 6", f"GOAL = {goal}")), afresh=True)
        assert Simulator(game).perft(game.state_type(0, 0), 6) == nodes


@pytest.mark.slow
def test_an_entry_point_names_a_game(tmp_path):
    race(tmp_path, name="my_race.py")
    (about := tmp_path / "race-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: race\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[selfplay.games]\nrace = my_race:GAME\n")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    }
    assert cli_json("perft", "race", 9, env=environment)["nodes"] == 21
    assert 'game = "race"' in cli("presets", "race", env=environment).stdout


@pytest.mark.slow
def test_check_game_finds_a_write_past_an_array_and_survives_a_crash(tmp_path):
    assert "max_moves may be too small" in refusal(
        "check-game", race(tmp_path, "max_moves=2", "max_moves=1")
    )
    assert "crashed" in refusal("check-game", race(tmp_path, "GOAL = 6", "import os; os.abort()"))
