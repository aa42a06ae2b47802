import json
import re

import pytest

from selfplay.frontends.reports.cube_review import recorded_games
from selfplay_common.games.backgammon import GAME
from tests.selfplay.records.test_backgammon_records import HEADER, MAT, SGF
from tests.support import cli, data_folder, refusal

ACTIONS = [
    *((ply, 1, "no double") for ply in range(1, 6)),
    (6, 1, "double"),
    (6, 1, "take"),
    (7, 2, "no double"),
]
# In the shared sample the same side doubles twice. Here the other side redoubles.
GOOD_MAT = MAT.replace(" Doubles => 4", "65: 13/2").replace("Drops", "Doubles => 4  Drops")
REDOUBLE = [(9, 2, "double"), (9, 2, "pass")]


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "games").write_text(content)
        warnings = []
        games = list(recorded_games(GAME, [path], warnings.append))
        return games, [line.removeprefix(f"{path}: ") for line in warnings]

    return read


def brief(game):
    return [(ply, cube.value, action) for ply, _, cube, action in game.actions]


def test_every_chance_to_double_and_every_answer_is_listed(read):
    sgf = SGF.replace("B[double];W[drop]", "B[65lrrw];W[double];B[drop]")
    for content in (GOOD_MAT, sgf):
        [game], warnings = read(content)
        assert (brief(game), game.other_rules, warnings) == (ACTIONS + REDOUBLE, False, [])


@pytest.mark.parametrize(("score", "listed"), [(0, 10), (3, 7), (4, 0)])
def test_nothing_is_listed_where_the_cube_covers_what_a_side_needs(read, score, listed):
    [game], _ = read(HEADER + GOOD_MAT.replace("Zoë : 0", f"Zoë : {score}"))
    assert (len(game.actions), game.other_rules) == (listed, True)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (MAT, "cannot follow the cube before move 9: double, pass"),
        (GOOD_MAT.replace("Takes", "Beavers"), "before move 7: double, beaver"),
        (GOOD_MAT.replace("Takes", "Drops"), "before move 7: double, pass"),
        (GOOD_MAT.replace("8/5 6/5", "8/5 6/4"), "is illegal"),
    ],
    ids=range(4),
)
def test_a_game_that_cannot_be_followed_is_reported_and_the_rest_kept(read, bad, cause):
    games, [warning] = read(GOOD_MAT + bad + GOOD_MAT)
    assert [(game.number, brief(game)) for game in games] == [
        (number, ACTIONS + REDOUBLE) for number in (1, 3)
    ]
    assert re.fullmatch(f"game 2.*{cause}", warning)


def test_a_real_match_has_the_same_actions_in_both_formats():
    mat, sgf = (
        [game.actions for game in recorded_games(GAME, [path], pytest.fail)]
        for path in sorted((data_folder() / "backgammon/dialects").glob("gnubg_7p*"))
    )
    assert mat == sgf
    assert [sum(one.action == "double" for one in game) for game in mat] == [1, 2, 1, 0]


@pytest.mark.slow
def test_the_command_lists_the_disagreements(tmp_path):
    (path := tmp_path / "games.mat").write_text(HEADER + GOOD_MAT)
    done = cli("cube", "backgammon", "heuristic:depth=1", path, "--json")
    review = json.loads(done.stdout)
    assert "1 of 1 games are from a match" in done.stderr
    assert [one["recorded"] for one in review["actions"].values()] == [6, 2, 1, 1]
    assert len(review["disagreements"]) == 10 - sum(n["agreed"] for n in review["actions"].values())
    redouble, _ = (one for one in review["disagreements"] if one["move"] == 10)
    assert (redouble["recorded"], redouble["action"]) == ("double", "no double, take")
    assert "no opinion on the cube" in refusal("cube", "backgammon", "random", path)
    assert cli("import", "backgammon", path, "-o", tmp_path / "games.parquet").returncode == 0
    assert "only .mat and SGF" in refusal("cube", "backgammon", "heuristic", tmp_path)
