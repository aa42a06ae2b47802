"""A game that is saved loads as the same game, and a record's players and result come with it."""

import random
import struct

import pytest

from selfplay.records.reading import read_games
from selfplay_common.games import game_names, load_game
from tests.selfplay.frontends.web.support import answer, ask, line, refusal, serving
from tests.support import data_folder

pytestmark = pytest.mark.slow
MOST_PLIES = 40
XGID = "XGID=-b----E-C---eE---c-e----B-"
USUAL = {"othello": ".ggf", "backgammon": ".mat", "chess": ".pgn", "checkers": ".pdn"}
SET_UPS = [
    ("backgammon", {"cube": False}),
    ("backgammon", {"position": f"{XGID}:2:1:-1:52:0:0:0:0:10"}),
    ("backgammon", {"position": f"{XGID}:1:-1:-1:D:0:0:0:0:10"}),
    ("checkers", {"position": "W:WK5,21:BK28,12:H70"}),
    ("chess", {"position": "r3k3/1P6/8/8/5p2/8/6P1/4K2R b K - 7 31"}),
    ("connect4", {"position": "4453"}),
    ("nim", {"position": "9"}),
    ("2048", {"position": "2,4,8,16,4,8,16,32,8,16,32,64,0,0,2,4"}),
]


def as_line(start, plies, **more):
    plies = [{key: ply[key] for key in ("move", "roll")} for ply in plies]
    return {"line": {**start, "plies": plies, **more}}


def saved_and_loaded(server, question):
    status, headers, data = ask(server, "/api/0/save", question)
    assert status == 200, data
    return headers.get_filename(), data, answer(server, "load/1", data)


@pytest.mark.parametrize(
    ("name", "start"), [*((name, {}) for name in game_names()), *SET_UPS], ids=str
)
def test_a_game_saved_at_any_ply_loads_as_the_same_game(short_run, tmp_path, name, start):
    rng, plies, is_usual = random.Random(1), [], "position" not in start
    start = {"cube": name == "backgammon", "seed": 5} | start
    with serving(short_run(name)) as server:
        view = answer(server, "view", as_line(start, plies))
        for _ in range(MOST_PLIES if is_usual else MOST_PLIES // 4):
            if plies or not is_usual or load_game(name).defines("outcomes"):
                file, data, loaded = saved_and_loaded(server, as_line(start, plies))
                assert loaded["plies"] == plies
                again = as_line(loaded["start"], plies, roll=loaded["roll"], seed=6)
                assert answer(server, "view", again) == view
                if plies and is_usual and name in USUAL:
                    assert file.endswith(USUAL[name])
            if not view["moves"]:
                break
            moves = [one["move"] for one in view["moves"]]
            move = rng.choice(
                moves if len(plies) > MOST_PLIES - 10 else moves[: 1 if "take" in moves else None]
            )
            ply = {"move": move, "roll": view["roll"]}
            view = answer(server, "view", as_line(start, [*plies, ply]))
            plies.append(view["last"])
    (tmp_path / file).write_bytes(data)
    [episodes] = read_games(load_game(name), [tmp_path / file], pytest.fail)
    assert episodes.games == 1, "`import` reads it too"


@pytest.mark.parametrize(
    ("name", "text", "players", "result", "cause"),
    [
        (
            "chess",
            '[White "Ann"]\n[Black "Bo"]\n[Result "0-1"]\n\n1. e4 e5 0-1\n',
            ["Ann", "Bo"],
            -1,
            "",
        ),
        (
            "chess",
            '[White "Ann"]\n[Black "Bo"]\n[Termination "Time forfeit"]\n\n1. e4 e5 1-0\n',
            ["Ann", "Bo"],
            1,
            "Time forfeit",
        ),
        (
            "chess",
            '[White "Ann"]\n[Black "Bo"]\n\n1. e4 e5 {Bo won on time} 0-1\n',
            ["Ann", "Bo"],
            -1,
            "Bo won on time",
        ),
        (
            "checkers",
            '[White "Bo"]\n[Black "Ann"]\n[Result "1/2-1/2"]\n\n1. 11-15 1/2-1/2\n',
            ["Ann", "Bo"],
            0,
            "",
        ),
        (
            "othello",
            "(;GM[Othello]PB[Ann]PW[Bo]RE[-12.000:t]B[f5]W[d6];)\n",
            ["Ann", "Bo"],
            -12,
            "time forfeit",
        ),
        (
            "othello",
            "(;GM[2]PB[Ann]PW[Bo]RE[B+Resign];B[f5];W[d6])\n",
            ["Ann", "Bo"],
            1,
            "resignation",
        ),
        (
            "backgammon",
            "(;GM[6]PW[Ann]PB[Bo]RE[B+2R];W[31hefe])\n",
            ["Ann", "Bo"],
            -2,
            "resignation",
        ),
        (
            "backgammon",
            f" Game 1\n Bo : 0{'':25}Ann : 0\n  1){'':29}31: 8/5 6/5\n      Wins 2 points\n",
            ["Ann", "Bo"],
            -2,
            "resignation",
        ),
        (
            "gomoku",
            "(;GM[4]SZ[15]PB[Ann]PW[Bo]RE[W+T];B[hh];W[aa])\n",
            ["Ann", "Bo"],
            -1,
            "time forfeit",
        ),
        (
            "gomoku",
            "Piskvorky 15x15, 11:11, 0\n8,8,0\n1,1,5\nAnn\nBo\n-1\n",
            ["Ann", "Bo"],
            None,
            "",
        ),
    ],
)
def test_a_record_that_ends_early_has_its_players_and_result(
    short_run, tmp_path, name, text, players, result, cause
):
    other = text.replace("Ann", "Cy").replace("Bo", "Di")
    with serving(short_run(name)) as server:
        loaded = answer(server, "load/2", (other + text + other).encode())
        about = {key: loaded[key] for key in ("players", "result", "cause")}
        assert about == {"players": players, "result": result, "cause": cause}
        file, data, again = saved_and_loaded(
            server, as_line(loaded["start"], loaded["plies"]) | about
        )
    assert again["result"] == result
    assert again["players"] == players or file.endswith(".txt")
    (tmp_path / "first").write_text(text), (tmp_path / file).write_bytes(data)
    first, second = read_games(load_game(name), [tmp_path / "first", tmp_path / file], pytest.fail)
    assert str(first.results) == str(second.results), "a loss on time stays unlearned"


def test_two_games_on_a_line_and_wthor_have_their_own_results(short_run):
    synchro = "".join(f"(;GM[Othello]PB[{n}]RE[+{n}:r]B[f5];)" for n in (2, 4))
    wthor = struct.pack("<4xIH2xB3x", 1, 0, 8) + bytes([0] * 6 + [20, 20, 56, 64]).ljust(68, b"\0")
    with serving(short_run("othello")) as server:
        assert [answer(server, f"load/{n}", synchro.encode())["result"] for n in (1, 2)] == [2, 4]
        assert answer(server, "load/1", wthor)["result"] == 20 - 44


def test_no_side_is_given_a_name_after_a_swap(short_run):
    text = b"(;GM[4]SZ[15]PB[Ann]PW[Bo]RE[B+R];B[hh];W[swap-sides];W[aa])"
    with serving(short_run("gomoku")) as server:
        game = answer(server, "load/1", text)
    assert (game["players"], game["note"]) == (None, "Ann against Bo, with a swap, B+R")


def test_a_real_match_has_the_winners_that_its_scores_give(short_run):
    """Each game's heading has the score that the games before it left."""
    data = (data_folder() / "backgammon/dialects/gnubg_7p.mat").read_bytes()
    last_heading = [row for row in data.decode().splitlines() if "playerA :" in row][-1].split()
    points, number = {"playerA": 0, "playerB": 0}, 1
    with serving(short_run("backgammon")) as server:
        while (game := answer(server, f"load/{number}", data))["more"]:
            points[game["players"][game["result"] < 0]] += abs(game["result"])
            number += 1
    assert [*points.values()] == [int(last_heading[2]), int(last_heading[5])] != [0, 0]


def test_a_damaged_saved_game_is_refused(short_run):
    with serving(short_run("backgammon")) as server:
        data = saved_and_loaded(server, line(position=f"{XGID}:1:1:1:31:0:0:0:0:10"))[1]
        assert "damaged" in refusal(server, "load/1", data.replace(b'"doubles"', b'"troubles'))
        assert "no " in refusal(server, "load/2", data)
