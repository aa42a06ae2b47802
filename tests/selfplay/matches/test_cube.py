"""Cube decisions and play with the cube, against worked numbers and GNU Backgammon."""

import json
import re
import subprocess
from collections import Counter

import numpy as np
import pytest

import selfplay
from selfplay.frontends.reports.cube_review import recorded_games
from selfplay.matches.players.agent import Agent
from selfplay.matches.players.cube import CubeDecision, CubePlayer
from selfplay.matches.players.spec import PlayerSpec, parse_player
from selfplay.matches.position import Position
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.backgammon import GAME
from selfplay_common.games.backgammon.cube import MAX_CUBE, Cube, cube_efficiency, janowski
from selfplay_common.games.backgammon.notation import parse_with_cube
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.weights import Description, Weights
from tests.common.games.test_backgammon import position
from tests.common.values.support import outputs_for
from tests.selfplay.matches.gnubg_cube import decision_in, gnubg_output
from tests.support import cli, oracle, program, random_episodes, turns

START = "4HPwATDgc/ABMA"
XGID = "XGID=-b----E-C---eE---c-e----B-"
HEURISTIC = "heuristic:depth=1"


def unrolled(games):
    episodes = random_episodes(GAME, games)
    return [state for g in range(games) for state, *_ in list(turns(GAME, episodes, g))[1:]]


def from_probabilities(state, win, *big):
    return janowski(win, win + sum(big[:2]), 1 - win + sum(big[2:]), cube_efficiency(state))


def test_a_live_cube_without_gammons_has_the_textbook_take_point():
    assert janowski(0.2, 0.2, 0.8, 1) == pytest.approx((-1, -0.5, -1))
    assert janowski(0.8, 0.8, 0.2, 1) == pytest.approx((1, 1, 0.5))
    assert janowski(0.75, 0.75, 0.25, 0) == pytest.approx((0.5, 0.5, 0.5))
    assert janowski(1, 2, 0, 0.68) == pytest.approx((2, 2, 2))
    assert janowski(0, 0, 1, 0.68) == pytest.approx((-1, -1, -1))


@pytest.mark.slow
def test_gnubgs_probabilities_give_its_own_cubeful_equities():
    # In a bear-off it may use a database instead.
    states = [state for state in unrolled(4)[::2] if min(state.pips & 511, state.pips >> 32) > 60]
    names = list(map(GAME.notation.format_position, states))
    for state, text in zip(states, gnubg_output(program("gnubg"), names, 0), strict=True):
        win, *big = map(float, re.findall(r"\d\.\d+", text.splitlines()[2]))
        ours, theirs = from_probabilities(state, win, *big[:2], *big[3:]), decision_in(text)
        assert ours.centred == pytest.approx(theirs.no_double, abs=0.003)
        assert 2 * ours.unavailable == pytest.approx(theirs.double_take, abs=0.003)


@pytest.mark.parametrize(
    ("no_double", "double_take", "words", "losses"),
    [
        (0.3, 0.1, "no double, take", (0, 0.2, 0, 0.9)),
        (0.6, 0.8, "double, take", (0.2, 0, 0, 0.2)),
        (0.9, 1.3, "double, pass", (0.1, 0, 0.3, 0)),
        (1.0, 2.0, "double, pass", (0, 0, 1, 0)),
        (1.2, 2.3, "too good to double, pass", (0, 0.2, 1.3, 0)),
    ],
)
def test_each_kind_of_decision(no_double, double_take, words, losses):
    decision = CubeDecision(no_double, double_take)
    assert str(decision) == words
    actions = "no double", "double", "take", "pass"
    assert tuple(map(decision.loss, actions)) == pytest.approx(losses)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("checkers", "ways", "words"),
    [
        ({5: 1, 2: 1}, 19, "double, take"),
        ({4: 1, 3: 1}, 17, "no double, take"),
        ({6: 1}, 27, "double, take"),
        ({5: 1}, 31, "double, pass"),
    ],
)
def test_the_last_roll_is_exact_at_depth_two(checkers, ways, words):
    agent = Agent(GAME, parse_player(GAME, "heuristic:depth=2"))
    advice = agent.cube(GAME.notation.format_position(position(checkers, {1: 1})))
    equity = 2 * ways / 36 - 1
    assert advice["action"] == words
    assert (advice["no_double"], advice["double_take"]) == pytest.approx(
        (equity, 2 * equity), abs=1e-6
    )


def slow_equity(value, state, owner, depth, may_double=True):
    """By the definition, with the cube's owner as a side."""
    simulator = Simulator(GAME)

    def estimate(state):
        outputs_for(GAME.rules, value, state, state.side)
        return value.outputs.tolist()

    if (score := simulator.score(state)) is not None:
        return score * (1 - 2 * state.side)
    if may_double and owner != 1 - state.side:
        taken = 2 * slow_equity(value, state, 1 - state.side, depth)
        return max(slow_equity(value, state, owner, depth, False), min(taken, 1))
    if depth == 0:
        place = 0 if owner is None else 1 if owner == state.side else 2
        return from_probabilities(state, *estimate(state))[place]
    total = 0
    for chance, rolled in simulator.chances(state):
        children = [simulator.play(rolled, move) for move in simulator.legal_moves(rolled)]
        best = min(children, key=lambda child: np.dot(estimate(child), [2, 1, 1, -1, -1]))
        total -= chance * slow_equity(value, best, owner, depth - 1)
    return total


@pytest.mark.slow
@pytest.mark.parametrize(("depth", "plies"), [(1, slice(None, None, 25)), (2, slice(-5, None, 2))])
def test_the_search_equals_the_slow_definition(depth, plies):
    spec = MLPSpec(hidden=16, output="probabilities", reward="score", initial_spread=(0.3, 0.5))
    weights = Weights(Description(game="backgammon", value=spec), spec.initial_weights(GAME, 1))
    player, value = CubePlayer(GAME, PlayerSpec("", depth, weights=weights)), weights.value()

    def slow(state, owner, depth):
        taken = 2 * slow_equity(value, state, 1 - state.side, depth)
        return slow_equity(value, state, owner, depth, False), taken

    for state in unrolled(1)[plies]:
        for owner in (None, state.side):
            decision = player.decide(state, Cube(1, owner))
            no_double, taken = slow(state, owner, depth)
            if depth == 1 and min(abs(min(taken, 1) - no_double), abs(taken - 1)) < 0.2:
                no_double, taken = slow(state, owner, 2)
            assert decision.no_double == pytest.approx(no_double, abs=1e-4)
            assert decision.double_take == pytest.approx(taken, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cube", "rules"),
    [
        (START, Cube(), ""),
        (f"{XGID}:1:1:1:00:0:0:1:0:10", Cube(2, 0), ""),
        (f"{XGID}:2:1:-1:00:0:0:0:0:10", Cube(4, 1), ""),
        (f"{XGID}:0:0:-1:D:0:0:3:0:10", Cube(), "the Jacoby rule"),
        (f"{XGID}:1:-1:-1:00:2:3:0:7:10", Cube(2, 0), "a match to 7"),
        # From GNU Backgammon, the last from its manual: player 0 has the cube, and 1 is on roll.
        (f"{START}:cAkAAAAAAAAE", Cube(), ""),
        (f"{START}:cAkAAAAAAAAA", Cube(), "the Jacoby rule"),
        (f"{START}:QYkqASAAIAAA", Cube(2, 1), "a match to 9"),
    ],
)
def test_the_cube_and_the_rules_are_read_from_an_id(text, cube, rules):
    assert parse_with_cube(text)[1:] == (cube, rules)


@pytest.mark.slow
def test_analyze_gives_a_cube_decision_where_there_is_no_roll():
    lines = [
        START,
        f"{START} 31",
        f"{XGID}:0:0:1:00:0:0:0:7:10",
        f"{XGID}:1:-1:1:00:0:0:0:0:10",
        GAME.notation.format_position(position({6: 1}, {})),
    ]
    done = cli("analyze", "backgammon", HEURISTIC, stdin="\n".join(lines).encode())
    start, rolled, match, unavailable, over = map(json.loads, done.stdout.splitlines())
    assert start["cube"].items() >= {"double": False, "take": True}.items()
    assert list(rolled) == ["moves"]
    assert "a match to 7 is ignored" in match["cube"].pop("note")
    assert match == start
    assert "the other side owns the cube" in unavailable["error"]
    assert "the game is over" in over["error"]


def test_a_position_keeps_the_cube():
    def turn(position):
        rolled = position.after_roll(0)
        assert not rolled.cube_actions
        return rolled.after(rolled.legal[0])

    start = Position.at(GAME, cube=Cube())
    assert not start.cube_actions
    doubled = turn(start).after("double")
    assert (doubled.cube_actions, doubled.cube) == (["take", "pass"], Cube())
    taken = doubled.after("take")
    assert (taken.cube_actions, taken.cube, taken.result) == ([], Cube(2, 0), None)
    owner = turn(taken)
    passed = owner.after("double").after("pass")
    assert (passed.cube, passed.result, passed.cube_actions) == (Cube(2, 0), 2, [])
    assert passed.doubled().tolist() == [[False, True, True]]
    assert (owner.cube_actions, owner.result) == (["roll", "double"], None)
    assert not owner.after("roll").cube_actions
    assert not turn(owner).cube_actions
    assert (taken.cube, start.cube) == (Cube(2, 0), Cube())
    assert not Cube(MAX_CUBE, 0).may_double(parse_with_cube(START)[0])
    with pytest.raises(SelfplayError, match="othello has no doubling cube"):
        Position.at(load_game("othello"), cube=Cube())


@pytest.fixture(scope="module")
def match(tmp_path_factory):
    path = tmp_path_factory.mktemp("cube") / "games.mat"
    options = {"games": 40, "seat": 1, "cube": True, "save": path, "threads": 2}
    return selfplay.evaluate("backgammon", HEURISTIC, f"{HEURISTIC},epsilon=0.1", **options), path


@pytest.mark.slow
def test_gnubg_reads_a_saved_match_to_the_same_points(match, tmp_path):
    (result, path), copy = match, tmp_path / "copy.mat"
    assert {"Takes", "Drops", "4"} <= set(path.read_text().split())
    subprocess.run(
        [program("gnubg"), "--tty", "--quiet", "--no-rc"],
        input=f"set jacoby off\nimport mat {path}\nexport match mat {copy}\n".encode(),
        env={"HOME": str(tmp_path), "LC_ALL": "C"},
        capture_output=True,
        check=True,
    )
    ours, theirs = (
        re.findall(r"Doubles => \d+|Takes|Drops", one.read_text()) for one in (path, copy)
    )
    assert ours == theirs
    wins = re.finditer(r"^(.*)Wins (\d+)", copy.read_text(), re.MULTILINE)
    assert Counter(int(win[2]) * (1 if len(win[1]) < 20 else -1) for win in wins) == result.points


@pytest.mark.slow
def test_a_match_takes_its_players_own_cube_actions(match):
    player = CubePlayer(GAME, parse_player(GAME, HEURISTIC))
    games = list(recorded_games(GAME, [match[1]], pytest.fail))
    assert len(games) == 40
    for _, state, cube, action in (one for game in games for one in game.actions):
        assert action in player.decide(state, cube).actions


@pytest.mark.slow
def test_gnubg_doubles_and_a_player_without_opinions_always_takes():
    oracle("gnubg_nn")
    result = selfplay.evaluate("backgammon", "gnubg", "random", games=20, cube=True)
    assert {4, 6} <= set(result.points) <= {1, 2, 3, 4, 6}
    assert result.ppg_interval[1] > result.ppg > 3


@pytest.mark.parametrize(
    ("game", "options", "cause"),
    [
        ("nim", {}, "nim has no doubling cube"),
        ("backgammon", {"sprt": (0, 20)}, "the SPRT counts wins"),
        ("backgammon", {"save": "games.parquet"}, "Parquet cannot hold the cube"),
    ],
)
def test_what_cannot_have_the_cube_is_refused(game, options, cause):
    with pytest.raises(SelfplayError, match=cause):
        selfplay.evaluate(game, "random", "random", cube=True, **options)
