"""What PGN's layout means in every game that uses it: where games end, and which results count."""

import random

import numpy as np
import pytest

from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.selfplay.records.samples import OTHELLO, read

CHESS, CHECKERS = load_game("chess"), load_game("checkers")
# Each game's first four moves as a file has them, and in the game's own notation.
OPENINGS = [
    (CHESS, "d4 Nf6 c4 e6", "d2d4 g8f6 c2c4 e7e6"),
    (CHECKERS, "9-14 22-17 11-15 25-22", "9-14 22-17 11-15 25-22"),
    (OTHELLO, "f5 d6 c3 d3", "f5 d6 c3 d3"),
]
NAMES = ["chess", "checkers", "othello"]
every = pytest.mark.parametrize(("game", "moves", "played"), OPENINGS, ids=NAMES)
resignable = pytest.mark.parametrize(("game", "moves", "played"), OPENINGS[:2], ids=NAMES[:2])
TAGS = '[Event "?"]\n[White "Timeout 7"]\n[Black "on"]\n[Result "1-0"]\n'
MOVES = "1. {} {} 2. {} {}"


@every
@pytest.mark.parametrize(
    "layout",
    [
        "1. {} {{best}}\n1. ... {}\n2. {} {} 1-0",
        "1. {}\n1 ... {}\n2. {}\n2. … {} 1-0",
        "1. {}\n1. {}\n2. {}\n2. {} 1-0",
        "1 {} {} 2 {} {} 1-0",
        "1 {} 1 {} 2 {} 2 {} 3 1-0",
        "1.\t{}\t{}\n2.\t{}\t{}\n1 - 0",
        "1. {} {} 2. {} {}1-0",
        "1. {} {} 2. {} {}!1-0 {{the end}}",
        "1. {0} ({{or}}\n1. {0} {1} 0-1) {1} 2. {2} {3} 1:0",
        '1. {} {{see [Event "x"] and\n1. elsewhere}} {} 2. {} {} 1-0',
        "[Diagram] 1. {} {}\n% escaped\n2. {} * {} ; 0-1\n1-0",
        "{{before}}\n[Round 2] 1. {} {} 2. {} {} 1-0\n\nA title (with 1. and a bracket\n",
    ],
)
def test_one_game_stays_one_however_it_is_numbered(tmp_path, game, moves, played, layout):
    reading = read(game, tmp_path, (TAGS + layout.format(*moves.split()) + "\n\n") * 2)
    assert (reading.games, reading.reports) == ([played] * 2, [])
    np.testing.assert_equal(reading.episodes.results, [np.nan if game is OTHELLO else 1] * 2)


@every
@pytest.mark.parametrize("joint", ["", " ", "\n", " {a comment} "])
@pytest.mark.parametrize("tags", [TAGS + "\n", TAGS.replace("\n", " "), ""])
def test_joined_games_stay_apart(tmp_path, game, moves, played, joint, tags):
    text = tags + MOVES.format(*moves.split()) + " 1-0"
    reading = read(game, tmp_path, joint.join([text] * 3))
    assert (reading.games, reading.reports) == ([played] * 3, [])


@every
@pytest.mark.parametrize("layout", [MOVES + " ", MOVES + "\n", "1 {} {}\n2 {} {}\n"])
def test_games_with_neither_tags_nor_results_begin_at_move_1(tmp_path, game, moves, played, layout):
    assert read(game, tmp_path, layout.format(*moves.split()) * 3).games == [played] * 3


@resignable
@pytest.mark.parametrize("joint", ["", "\n", " {open"])
def test_a_game_cut_off_before_another_file_gets_no_result(tmp_path, game, moves, played, joint):
    text = TAGS + "\n" + MOVES.format(*moves.split())
    reading = read(game, tmp_path, f"{text}{joint}{text} 1-0")
    assert reading.games == [played]
    [report] = reading.reports
    assert report.startswith("game 1 (line 1): it is cut off")


@resignable
@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ("1. {} {} 1-0 2. {} {} 1-0", "its moves go on after the result 1-0"),
        (MOVES + " 0-1", "its Result tag is 1-0, but its moves end in 0-1"),
        ("1. {} {} 2. {} {} 3. 12 16 1-0", r"move 5 \('12'\) is not a move or its number"),
    ],
)
def test_a_game_that_contradicts_itself_is_skipped(tmp_path, game, moves, played, layout, cause):
    with pytest.raises(SelfplayError, match=cause):
        read(game, tmp_path, TAGS + layout.format(*moves.split()))


def test_games_keep_their_lines_and_moves_wherever_the_file_is_cut_into_pieces(tmp_path):
    rng, text, bad = random.Random(0), "", []
    for number in range(1, 601):
        remark = "{" + "words\n1. a1 " * rng.randrange(60) + "}"
        last = "a1" if rng.random() < 0.1 else "d3"
        bad += [f"game {number} (line {text.count(chr(10)) + 1})"] * (last == "a1")
        text += rng.choice([TAGS, ""]) + f"1. f5 {remark} d6 2. c3 {last} 1-0"
        text += rng.choice(["", " ", "\n\n"])
    reading = read(OTHELLO, tmp_path, text)
    assert reading.games == ["f5 d6 c3 d3"] * (600 - len(bad))
    assert [report.partition(":")[0] for report in reading.reports] == bad


OFF_THE_BOARD = [
    "Timeout 7 won on time",
    "on forfeits by disconnection",
    "Black loses on time",
    "White ran out of time and Black has no material to mate",
    "Game drawn by timeout vs insufficient material",
    "Black's connection stalls",
    "Black makes an illegal move: e7e4",
    "Black left the game.",
    "Timeout 7 won - game abandoned",
    "Timeout 7 ha ganado por tiempo",
    "Timeout 7 a gagné au temps",
    "Timeout 7 a gagné - partie abandonnée",
    "Timeout 7 gewinnt durch Zeitüberschreitung",
    "Timeout 7 venceu por tempo",
    "Timeout 7 выиграл по времени",
    "Время истекло",
    "Упал флаг чёрных",
    "黑方逾時",
    "Black would not resign, and lost on time",
    "Time",
]
ON_THE_BOARD = [
    "Normal",
    "adjudication",
    "Timeout 7 won",
    "Timeout 7 won by resignation",
    "Sometimes99 won by resignation",
    "on resigns",
    "Timeout 7 ha ganado por abandono",
    "Timeout 7 a gagné par abandon",
    "Timeout 7 gewinnt durch Aufgabe",
    "Game drawn by agreement",
]


def results(game, folder, moves, tags_and_endings):
    text = "".join(
        f"{TAGS}{tags}\n{MOVES.format(*moves.split())} {ending}\n\n"
        for tags, ending in tags_and_endings
    )
    return read(game, folder, text).episodes.results


@resignable
@pytest.mark.parametrize(("causes", "result"), [(OFF_THE_BOARD, np.nan), (ON_THE_BOARD, 1)])
@pytest.mark.parametrize(
    ("tags", "ending"),
    [
        ('[Termination "@"]\n', "1-0"),
        ('[Termination "Normal"]\n', "{[%clk 0:00:01] @} 1-0"),
        ("", "{@} $1 {a second comment} 1-0"),
        ("", "1-0 {@}"),
        ("", "1-0 (@)"),
        ("", "; @\n1-0"),
    ],
)
def test_a_result_counts_if_earned(tmp_path, game, moves, played, causes, result, tags, ending):
    games = [(tags.replace("@", cause), ending.replace("@", cause)) for cause in causes]
    found = dict(zip(causes, results(game, tmp_path, moves, games).tolist(), strict=True))
    np.testing.assert_equal(found, dict.fromkeys(causes, result))


def test_an_annotators_words_on_time_take_no_result_away(tmp_path):
    endings = [
        "{In time trouble} 1-0",
        "{Low on time, Black resigned.} 1-0",
        "{Black forfeits a rook} 1-0",
        "{Black nearly lost on time} 3. Nc3 1-0",
        "1-0\n\nHow to lose on time",
    ]
    assert (
        results(CHESS, tmp_path, OPENINGS[0][1], [("", one) for one in endings]).tolist() == [1] * 5
    )


def test_an_unknown_termination_gives_no_result_but_a_mate_always_does(tmp_path):
    tags = TAGS + '[Termination "sababu nyingine"]\n\n'
    reading = read(CHESS, tmp_path, f"{tags}1. e4 1-0\n{tags}1. e4 g5 2. d4 f6 3. Qh5# 1-0")
    np.testing.assert_equal(reading.episodes.results, [np.nan, 1])


@pytest.mark.parametrize(
    ("tags", "moves"),
    [
        ('[Variant "American/English"]', "1. g3-f4 f6-e5 2. h2g3"),
        ('[Variant "American/English"][GameType "32"]', "1. g3-f4 f6-e5 2. h2-g3"),
        ('[GameType "21"]', "1. b6-c5 c3-d4 2. a7-b6"),
        ('[Variant "English draughts"]', "1. 09-14 22-18 2. 05-09"),
    ],
)
def test_checkers_squares_may_be_lettered_from_either_end(tmp_path, tags, moves):
    assert read(CHECKERS, tmp_path, f"{tags}\n{moves} *").games == ["9-14 22-18 5-9"]


def test_a_lettered_position_is_turned_with_its_moves(tmp_path):
    text = '[Variant "American/English"]\n[FEN "W:Wc3,Ka1:Bd4,h8:H0:F1"]\n1. c3xe5 1-0'
    reading = read(CHECKERS, tmp_path, text)
    start = CHECKERS.state_type(*reading.episodes.starts[0].tolist())
    assert CHECKERS.notation.format_position(start) == "B:W15,29:BK4,11"
    assert (reading.games, reading.episodes.results[0]) == (["11x18"], 1)


def test_lettered_squares_alone_may_be_russian_draughts(tmp_path):
    with pytest.raises(SelfplayError, match=r'add the tag \[GameType "21"\]'):
        read(CHECKERS, tmp_path, '[Event "?"]\n1. c3-d4 f6-g5 *')
