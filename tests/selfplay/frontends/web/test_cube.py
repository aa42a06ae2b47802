"""Backgammon's doubling cube, as the page's script sees it."""

import re

import pytest

import selfplay
from tests.selfplay.frontends.web.support import answer, ask, line, refusal, serving
from tests.support import data_folder

pytestmark = pytest.mark.slow
START, OPENING = "4HPwATDgc/ABMA", "XGID=-b----E-C---eE---c-e----B-"
# Each side has two checkers left, on its points 5 and 2 or on its ace point.
LAST_ROLL = "XGID=-" + "-A--A" + "-" * 18 + "b-:0:0:1:00:0:0:0:0:10"


@pytest.fixture(scope="module")
def server(short_run):
    with serving(short_run("backgammon")) as server:
        yield server


def play(server, *actions, **start):
    """None stands for the first legal move. Returns the question and its view."""
    question = line(cube=True, **start)
    for action in actions:
        view = answer(server, "view", question)
        ply = {"move": action or view["moves"][0]["move"], "roll": view["roll"]}
        question["line"]["plies"].append(ply)
    return question, answer(server, "view", question)


def test_the_values_are_those_of_analyze(server, short_run):
    cube = selfplay.load(short_run("backgammon")).cube(START)
    before = dict(answer(server, "values", play(server, position=START)[0])["values"])
    after = dict(answer(server, "values", play(server, "double", position=START)[0])["values"])
    assert before["roll"] == pytest.approx(cube["no_double"], abs=1e-4)
    assert before["double"] == pytest.approx(min(cube["double_take"], 1), abs=1e-4)
    assert after == pytest.approx({"take": -cube["double_take"], "pass": -1}, abs=1e-4)


def test_the_agent_doubles_a_last_roll_that_wins_19_times_in_36_and_takes_it(server):
    for before, action in (((), "double"), (("double",), "take")):
        question = play(server, *before, position=LAST_ROLL)[0] | {"strength": {"depth": 2}}
        assert answer(server, "reply", question)["last"]["name"] == action
    question = play(server, "roll", position=LAST_ROLL)[0] | {"strength": {"depth": 2}}
    [review] = answer(server, "review", question)["plies"]
    assert (review["best"], review["loss"]) == ("double", pytest.approx(2 / 36, abs=1e-4))


@pytest.mark.parametrize(
    "actions", [["take"], ["roll", "double"], ["double", "roll"], ["double", "pass", "roll"], [0]]
)
def test_an_action_out_of_turn_is_refused(server, actions):
    assert "not legal" in refusal(server, "view", line(*actions, cube=True, position=START))


def test_a_pasted_cube_counts_and_a_match_is_said_to_be_ignored(server):
    _, view = play(server, position=LAST_ROLL.replace(":0:0:1:00:0:0:0:0", ":2:-1:1:00:0:0:0:7"))
    assert view["cube"] == {"value": 4, "owner": 1}
    assert view["board"]["dice"]
    assert "a match to 7 is ignored" in view["note"]


def test_a_saved_game_keeps_its_cube(server):
    question, view = play(server, None, "roll", None, "double", "take", None, "double", "pass")
    text = ask(server, "/api/0/save", question)[2]
    assert re.findall(rb"Doubles => \d|Takes|Drops|Wins \d", text) == [
        *(b"Doubles => 2", b"Takes", b"Doubles => 4", b"Drops", b"Wins 2")
    ]
    loaded = answer(server, "load/1", text)
    plies = [{key: ply[key] for key in ("move", "roll")} for ply in loaded["plies"]]
    assert answer(server, "view", {"line": {**loaded["start"], "plies": plies}}) == view
    unanswered = play(server, None, "double")[0]
    assert b"Drops" not in ask(server, "/api/0/save", unanswered)[2]


@pytest.mark.parametrize(
    ("text", "side", "cube", "moves"),
    [
        (f"{OPENING}:1:1:-1:52:0:0:0:0:10", 1, {"value": 2, "owner": 0}, None),
        (f"{OPENING}:2:-1:-1:00:0:0:0:0:10", 1, {"value": 4, "owner": 1}, ["roll", "double"]),
        (f"{OPENING}:0:0:-1:D:0:0:0:0:10", 0, {"value": 1, "owner": None}, ["take", "pass"]),
        # From GNU Backgammon: its player 0, at the top, is on roll, and then owns the cube.
        (f"{START}:MAEAAAAAAAAA", 1, {"value": 1, "owner": None}, ["roll", "double"]),
        (f"{START}:QYkqASAAIAAA", 0, {"value": 2, "owner": 1}, None),
    ],
)
def test_a_pasted_position_keeps_its_sides(server, text, side, cube, moves):
    view = play(server, position=text)[1]
    assert (view["side"], view["cube"]) == (side, cube)
    assert moves in (None, [one["move"] for one in view["moves"]])


def test_the_text_on_show_sets_up_the_same_position(server):
    actions = [None, "roll", None, "double", "take", None, "double", "take", None, "roll", None]
    for count in range(len(actions) + 1):
        view = play(server, *actions[:count])[1]
        again = play(server, position=view["position"])[1]
        assert [again[key] for key in ("board", "side", "cube", "position")] == [
            view[key] for key in ("board", "side", "cube", "position")
        ]
        assert again["moves"] == view["moves"]


def test_a_real_match_is_loaded_with_its_doubles(server):
    path = next(
        path
        for path in sorted((data_folder() / "backgammon").rglob("*.mat"))
        if b"Doubles" in re.split(rb"Game +2", path.read_bytes())[0]
    )
    written = re.findall(rb"Doubles|Takes|Drops", re.split(rb"Game +2", path.read_bytes())[0])
    words = {b"Doubles": "double", b"Takes": "take", b"Drops": "pass"}
    moves = [ply["move"] for ply in answer(server, "load/1", path.read_bytes())["plies"]]
    assert [move for move in moves if move in words.values()] == [words[one] for one in written]
