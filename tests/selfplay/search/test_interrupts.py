"""Every search ends at a signal, and when another thread halts it. Each would take years."""

import os
import signal
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest

from selfplay.search.choice import rank_moves
from selfplay.search.player import halt, make_player
from selfplay.search.solver import Solver
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.interface import Heuristic
from tests.support import cli, command, eventually

OTHELLO = load_game("othello")
START = Simulator(OTHELLO).initial()
pytestmark = pytest.mark.slow


class AlarmError(Exception):
    pass


@contextmanager
def raising_after_cpu_time(seconds):
    def ring(*_):
        raise AlarmError

    before = signal.signal(signal.SIGVTALRM, ring)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        with pytest.raises(AlarmError):
            yield
    finally:
        signal.signal(signal.SIGVTALRM, before)


@pytest.mark.parametrize(("name", "roll"), [("othello", 0), ("backgammon", 5)])
def test_a_search_ends_at_a_signal_or_a_halt_and_can_then_be_used_again(name, roll):
    game = load_game(name)
    state = Simulator(game).roll(Simulator(game).initial(), roll)
    player = make_player(game, Heuristic(0), 40)
    shallow = rank_moves(game.rules, player._replace(depth=2), state)
    with raising_after_cpu_time(0.05):
        rank_moves(game.rules, player, state)
    threading.Timer(0.05, halt, [player]).start()
    assert len(rank_moves(game.rules, player, state)) == len(shallow)
    halt(player, halted=False)
    assert rank_moves(game.rules, player._replace(depth=2), state) == shallow


def test_the_solver_ends_at_a_signal_or_an_interrupt():
    solver, simulator = Solver(OTHELLO), Simulator(OTHELLO)
    late = START
    while OTHELLO.notation.format_position(late).count("-") > 4:
        late = simulator.play(late, simulator.legal_moves(late)[0])
    values = solver.move_values(late)
    with raising_after_cpu_time(0.05):
        solver.move_values(START)
    assert solver.move_values(late) == values
    threading.Timer(0.05, solver.interrupt).start()
    with pytest.raises(SelfplayError, match="interrupted"):
        solver.move_values(START)


def test_perft_ends_at_a_signal():
    assert Simulator(OTHELLO).perft(START, 2) == 12
    with raising_after_cpu_time(0.05):
        Simulator(OTHELLO).perft(START, 30)


def interrupted(arguments, stdin, when, **options):
    """The exit status and the errors of a command that gets Ctrl-C."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command(*arguments), text=True, **pipes, **options) as process:
        try:
            process.stdin.write(stdin)
            process.stdin.flush()
            when()
            process.send_signal(signal.SIGINT)
            return process.wait(30), process.stderr.read()
        finally:
            process.kill()


@pytest.mark.parametrize(
    "line",
    [
        "analyze othello heuristic:depth={}",
        "play othello heuristic:depth={} --seat 2",
        "eval othello heuristic:depth={} heuristic --games 2",
        "train othello --serial --games 2 --set evaluation.actors=0 --set play.depth={0} --run {0}",
    ],
    ids=lambda line: line.split()[0],
)
def test_ctrl_c_in_a_search_exits_130(line, tmp_path):
    position = OTHELLO.notation.format_position(START) + "\n"
    for _ in range(2):  # the second time, with nothing to compile, is enough to reach the search
        started = time.monotonic()
        assert cli(*line.format(2).split(), stdin=position.encode(), cwd=tmp_path).returncode == 0
    pause = time.monotonic() - started + 1
    status, errors = interrupted(
        line.format(40).split(), position, lambda: time.sleep(pause), cwd=tmp_path
    )
    assert status == 130
    assert "Traceback" not in errors


def test_ctrl_c_does_not_wait_for_the_compiler(tmp_path):
    outcome = interrupted(
        ["analyze", "othello", "heuristic:depth=40"],
        OTHELLO.notation.format_position(START) + "\n",
        lambda: eventually(lambda: any(tmp_path.rglob("*_value_moves*.lock"))),
        env={**os.environ, "SELFPLAY_CACHE": str(tmp_path)},
    )
    assert outcome == (130, "")
    assert [path.suffix for path in tmp_path.rglob("*_value_moves*")] == [".lock"]
