"""What a user's game depends on: its file, the modules that it imports and the tables it reads."""

import os
import pickle
import subprocess
import sys

import pytest

from selfplay_common.errors import SelfplayError
from selfplay_common.games import find_game, load_game
from selfplay_common.games.tools.simulator import Simulator
from tests.own_games import race
from tests.support import cli_json

IMPORTS = "import numpy as np\nfrom pathlib import Path\n"
BESIDE = "Path(__file__).with_name('goal.txt')"
# Ways to get the goal from outside: the lines that define it, its use, a file, and the file's text.
SOURCES = {
    "tuple": ("from goals import GOALS", "GOALS[0]", "goals.py", "GOALS = ({},)"),
    "attribute": ("import goals", "goals.GOAL", "goals.py", "GOAL = {}"),
    "package": ("import parts.goals", "parts.goals.GOAL", "parts/goals.py", "GOAL = {}"),
    "function": (
        "from goals import goal",
        "goal()",
        "goals.py",
        "from selfplay import kit\n@kit.inline\ndef goal():\n    return {}",
    ),
    "table": (f"GOALS = np.loadtxt({BESIDE}, int, ndmin=1)", "GOALS[0]", "goal.txt", "{}"),
    "closure": (
        f"goal = (lambda n: kit.inline(lambda: n))(np.int32({BESIDE}.read_text()))",
        "goal()",
        "goal.txt",
        "{}",
    ),
    "default": (
        f"@kit.inline\ndef goal(n=int({BESIDE}.read_text())):\n    return n",
        "goal()",
        "goal.txt",
        "{}",
    ),
}


def with_goal(folder, kind, goal):
    lines, use, name, text = SOURCES[kind]
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text.format(goal))
    os.utime(folder / name, (1e9, 1e9))
    return str(race(folder, "GOAL = 6", IMPORTS + lines, ">= GOAL", f">= {use}"))


def digest(path):
    return find_game(str(path), afresh=True).digest


@pytest.mark.parametrize("kind", SOURCES)
def test_the_digest_follows_what_the_rules_read(tmp_path, kind):
    six, five, again = (digest(with_goal(tmp_path, kind, goal)) for goal in (6, 5, 6))
    assert six == again != five


def test_the_digest_is_of_the_rules_alone(tmp_path):
    first = digest(race(tmp_path))
    assert digest(race(tmp_path, "GOAL = 6", "\n\nGOAL = 6  # to win", name="moved.py")) == first
    assert digest(race(tmp_path, "max_score=1", "max_score=1, preset='minutes = 1'")) == first
    assert digest(race(tmp_path, "2 * state.side - 1", "1 - 2 * state.side")) != first
    assert find_game("nim").digest == ""


def test_two_games_may_each_have_a_module_of_the_same_name(tmp_path):
    for goal in (6, 5):
        (folder := tmp_path / str(goal)).mkdir()
        game = load_game(with_goal(folder, "tuple", goal))
        assert (goal,) == sys.modules[game.state_type.__module__].GOALS


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["tuple", "table"])
def test_an_edit_outside_the_file_is_never_met_by_stale_code(tmp_path, kind):
    for goal, nodes in ((6, 21), (5, 13)):  # the Fibonacci numbers
        path = with_goal(tmp_path, kind, goal)
        assert cli_json("perft", path, 9)["nodes"] == nodes
        game = load_game(path, afresh=True)
        assert Simulator(game).perft(game.state_type(0, 0), 9) == nodes


@pytest.mark.slow
def test_another_process_refuses_a_game_that_has_changed_since_it_was_read(tmp_path):
    def load_elsewhere():
        code = "import pickle, sys; pickle.load(sys.stdin.buffer).load()"
        return subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True)

    sent = pickle.dumps(find_game(with_goal(tmp_path, "table", 6)))
    assert load_elsewhere().returncode == 0
    with_goal(tmp_path, "table", 5)
    assert b"a table that it reads has changed" in load_elsewhere().stderr


def test_an_exception_in_an_imported_module_is_told(tmp_path):
    with pytest.raises(SelfplayError, match="ZeroDivisionError"):
        load_game(with_goal(tmp_path, "attribute", "1 // 0"))
