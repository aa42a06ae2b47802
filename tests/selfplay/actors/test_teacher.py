import shlex
import sys

import psutil
import pytest

import selfplay
from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.players.spec import parse_player
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.support import program

pytestmark = pytest.mark.slow

CHESS = load_game("chess")
FAULTY = """
import sys, time
open(sys.argv[1], "a").write("started\\n")
for line in sys.stdin:
    if line.startswith("go"):
        {fault}
    print({{"uci": "uciok", "isready": "readyok"}}.get(line.strip(), ""), flush=True)
"""


def train(folder, teacher, games):
    settings = {"play.opponents": {teacher: 1}, "evaluation.actors": 0, "play.depth": 1}
    return selfplay.train(
        "chess", run=folder, games=games, serial=True, quiet=True, settings=settings
    )


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("time.sleep(600)", "did not answer 'go movetime 100'"),
        ("sys.exit()", "stopped before it answered"),
        ("print('bestmove a1h8')", "played 'a1h8', which is illegal"),
    ],
)
def test_a_failing_teacher_is_reported_and_restarted_and_the_run_goes_on(tmp_path, fault, cause):
    script, starts = tmp_path / "engine.py", tmp_path / "starts"
    script.write_text(FAULTY.format(fault=fault))
    before = psutil.Process().children()
    teacher = f"uci:{shlex.join([sys.executable, str(script), str(starts)])}:timeout=2"
    run = train(tmp_path / "run", teacher, 8)
    assert (run.status["state"], run.status["games"]) == ("finished", 8)
    assert cause in (run.path / "log.txt").read_text()
    assert len(starts.read_text().split()) >= 3  # the trainer's trial, the start, and a restart
    assert psutil.Process().children() == before


def test_a_teacher_that_cannot_start_is_refused_before_the_run(tmp_path):
    with pytest.raises(SelfplayError, match="cannot be started"):
        train(tmp_path / "run", f"uci:{tmp_path}/missing", 8)
    assert not (tmp_path / "run").exists()


def test_stockfish_teaches(tmp_path):
    run = train(tmp_path, f"uci:{program('stockfish')}:depth=1,Skill Level=3", 8)
    assert run.status["td_error"] > 0
    assert "warning" not in (run.path / "log.txt").read_text()


@pytest.mark.parametrize(
    ("options", "cause"), [("UCI_Elo=100", "takes UCI_Elo from"), ("Hush=1", "did you mean 'hash'")]
)
def test_an_option_that_the_engine_would_ignore_is_refused(options, cause):
    players = (
        parse_player(CHESS, f"uci:{program('stockfish')}:{options}"),
        parse_player(CHESS, "random"),
    )
    with pytest.raises(SelfplayError, match=cause):
        play_match(CHESS, players, MatchSetup(2))
