import time
from pathlib import Path

import pytest

from selfplay.service.setup.configure import configure
from selfplay_common.compiler import jit
from selfplay_common.games import load_game
from selfplay_common.run.roles import Job
from selfplay_learner.budget import Budget


def side_to_move(rules, state):
    return rules.to_move(state)


@pytest.mark.slow
def test_the_clock_counts_work_and_not_compiling(monkeypatch):
    """On a clock that moves only when told to, and by 100 seconds while a kernel is compiled."""
    now = [time.monotonic()]

    load_or_compile = jit._Kernel._load_or_compile

    def slowly(*arguments):
        now[0] += 100
        load_or_compile(*arguments)

    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr("selfplay_common.compiler.jit._compiling", [])
    monkeypatch.setattr("selfplay_common.compiler.jit._Kernel._load_or_compile", slowly)
    budget, game = Budget(Job(configure("tictactoe", {}), Path()), None), load_game("tictactoe")
    budget.tick(0)
    started = now[0]
    now[0] += 2
    jit.kernel(side_to_move)(game.rules, game.state_type(*[0] * game.words))
    now[0] += 3
    budget.tick(5)
    assert (now[0] - started, budget.seconds) == pytest.approx((105, 5))


@pytest.mark.parametrize(
    ("gap", "played", "aside", "counted"),
    [
        (0.3, 0, 0, 0.3),  # latency
        (30, 29, 0, 30),  # a slow game
        (3, 1, 0, 3),  # a busy machine
        (20, 0.1, 0, 0.1),  # a pause or a stall
        (80, 1, 79, 1),  # a serial run's evaluation
    ],
)
def test_the_clock_counts_a_gap_between_updates_only_if_work_explains_it(
    monkeypatch, gap, played, aside, counted
):
    now = [time.monotonic()]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    budget = Budget(Job(configure("tictactoe", {}), Path()), None)
    budget.tick(0)
    with budget.paused():
        now[0] += aside
    now[0] += gap - aside
    budget.tick(played)
    assert budget.seconds == pytest.approx(counted, abs=0.05)
