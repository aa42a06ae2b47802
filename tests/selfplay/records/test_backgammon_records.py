import re

import numpy as np
import pytest

from selfplay.records.importing import ImportSummary
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.selfplay.records import samples
from tests.support import data_folder, random_episodes, turns

BACKGAMMON = load_game("backgammon")

HEADER = '; [Player 1 "Zoë"]\n; [Variation "Backgammon"]\n\n5 point match\n\n'
MAT = """ Game 1
 Zoë : 0                      : 0
  1)                          61: 13/7 8/7
  2) 21: 24/23 13/11          55: 13/3(2)
  3) 31: 8/5 6/5              54: 6/2* 6/1*
  4) 63:                       Doubles => 2
  5)  Takes                   21: 24/21
  6) 54: 25/21 25/20           Doubles => 4
  7)  Drops                    Wins 2 points
"""
SGF = (
    "(;FF[4]GM[6]RU[Crawford]PW[Zoë]C[a \\] (;b)]\n"
    ";B[61lrqr]A[0][x];W[21xwmk];B[55lqqvlqqv];W[31hefe];B[54swsx]\n"
    "(;W[63];B[double];W[take];B[21abbd];W[54yuyt];B[double];W[drop])(;W[55]))\n"
)
PLAYS = "13/7 8/7 24/23 13/11 13/3(2) 8/5 6/5 6/2* 6/1* pass 24/21 bar/21 bar/20"


@pytest.fixture
def read(tmp_path):
    return lambda content: samples.read(BACKGAMMON, tmp_path, content)


def test_real_files_give_the_counts_of_other_programs(tmp_path):
    for name, summary, expected in samples.real_files(BACKGAMMON, tmp_path):
        unfinished = expected.pop("dropped_doubles") + expected.pop("resignations")
        assert summary == ImportSummary(**expected, unfinished=unfinished), name


def test_one_real_match_is_the_same_in_both_formats():
    mat, sgf = (
        samples.read_paths(BACKGAMMON, data_folder() / "backgammon/dialects" / name).episodes
        for name in ("gnubg_7p.mat", "gnubg_7p_analysed.sgf")
    )
    assert samples.same_episodes(mat, sgf)


@pytest.mark.parametrize(
    "content",
    [
        SGF,
        HEADER + MAT,
        MAT.rstrip(),
        (HEADER + MAT).upper().replace("\n", "\r\n\r\n").encode("utf-16"),
        re.sub(" +", "\t", HEADER + MAT).encode("latin-1"),
        MAT.replace("*", ""),
        MAT.replace("25/", "Bar/").replace("63:", "36: Cannot Move"),
        MAT.replace("13/3(2)", "8/3 13/8/3 13/8"),
        MAT.replace(" Doubles => 4", "64: ????").replace("Drops", ""),
        MAT.replace(" Doubles => 4", "64:").replace("Drops", ""),
        MAT.replace("Drops  ", "7)  Losses 2 points"),
        MAT.replace("Drops  ", "Drops\n  7)"),
        MAT.replace("\n  3)", "  3)"),
        MAT.removeprefix(" Game 1\n"),
        MAT.replace("Game 1", "Game 1 of 3"),
    ],
    ids=range(15),
)
def test_each_dialect_gives_the_same_unfinished_game(read, content):
    reading = read(content)
    assert (reading.games, reading.reports) == ([PLAYS], [])
    assert np.isnan(reading.episodes.results[0])


@pytest.mark.parametrize("text", [HEADER + MAT, MAT, MAT.removeprefix(" Game 1\n"), SGF])
@pytest.mark.parametrize("joint", ["", "\n"])
def test_joined_files_keep_their_games(read, text, joint):
    reading = read(joint.join([text.rstrip()] * 3))
    assert (reading.games, reading.reports) == ([PLAYS] * 3, [])


def test_random_games_survive_being_written_down(read):
    episodes = random_episodes(BACKGAMMON, 30)
    notation, text = BACKGAMMON.notation, ""
    for g in range(episodes.games):
        text += f"\nGame {g + 1}"
        for ply, (_, rolled, move, _) in enumerate(turns(BACKGAMMON, episodes, g)):
            roll = notation.format_position(rolled)[-2:]
            play = notation.format_move(rolled, move).replace("pass", "")
            text += f"  {roll}: {play}" if ply % 2 else f"\n{ply // 2 + 1}) {roll}: {play}"
    assert samples.same_episodes(read(text).episodes[:5], episodes[:5])


def test_merged_dice_hit_in_passing_only_where_they_must(read):
    def set_up(black):
        return f"(;GM[6]AE[a:y]AW[m][a]AB{black}PL[W];W[21mj])"

    reading = read(set_up("[l]") + set_up("[l][k][k]") + set_up("[l][k]"))
    assert reading.games == ["13/10", "13/12*/10"]
    assert reading.reports == ["game 3 (line 1): move 1 (13/10) is ambiguous"]


@pytest.mark.parametrize(
    ("good", "wrong", "right", "cause"),
    [
        (MAT, "8/5 6/4", "8/5 6/5", "move 4 (8/5 6/4) is illegal"),
        (MAT, "8/5", "8/5 6/5", "move 4 (8/5) is illegal"),
        (MAT, "", "8/5 6/5", "move 4 (pass) is illegal"),
        (MAT, "63: 13/4", "63:", "move 6 (13/4) is illegal"),
        (MAT, "5/8", "8/5 6/5", "'5/8' is not a play"),
        (MAT, "8/", "8/5 6/5", "'8/' is not a play"),
        (MAT, "66: 13/7(4)", "61: 13/7 8/7", "move 1 (13/7 13/7 13/7 13/7) follows an impossible"),
        (MAT, "71: 8/5", "31: 8/5", "row 3: cannot read '71: 8/5 6/5'"),
        (MAT, "", "31: 8/5 6/5", "row 3 lacks a turn"),
        (MAT, "", "3)", "row 3 is missing"),
        (MAT, "2) 31", "3) 31", "row 2 follows row 2"),
        (SGF, "", ";W[31hefe]", "move 4 (6/2 6/1) is made out of turn"),
        (SGF, "W[31hef]", "W[31hefe]", "'31hef' is not a play"),
        (SGF, ";AE[a:y];W[31", ";W[31", "its board is edited after move 3"),
        (SGF, "\n", ")(;W[55]))\n", "it is cut off"),
    ],
    ids=range(15),
)
def test_a_bad_game_is_reported_and_the_rest_kept(read, good, wrong, right, cause):
    reading = read(good + good.replace(right, wrong) + good)
    assert reading.games == [PLAYS, PLAYS]
    [report] = reading.reports
    assert report.startswith(f"game 2 (line {len(good.splitlines()) + 1}): {cause}")


def test_a_file_that_ends_within_a_row_is_cut_off(read):
    assert read(MAT + MAT[: MAT.index("55:")]).reports == ["game 2 (line 10): it is cut off"]


def test_a_variant_applies_to_its_own_match_alone(read):
    other = HEADER.replace('"Backgammon"', '"Nackgammon"') + MAT + MAT
    reading = read(other + "1 point match\n" + MAT)
    assert reading.games == [PLAYS]
    assert ["'Nackgammon'" in report for report in reading.reports] == [True, True]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (HEADER.replace('"Backgammon"', '"HyperGammon (3)"') + MAT, "HyperGammon"),
        (SGF.replace("Crawford", "Crawford:Nackgammon"), "Nackgammon"),
        (samples.ggf(samples.GAMES), "Othello"),
    ],
)
def test_other_games_and_variants_are_refused_by_name(read, content, name):
    with pytest.raises(SelfplayError, match=name):
        read(content)
