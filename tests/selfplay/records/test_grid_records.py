import gzip
import random
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from selfplay.records.writing import game_file
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.selfplay.records import samples
from tests.support import random_episodes

GOMOKU, TICTACTOE = load_game("gomoku"), load_game("tictactoe")
HEX = str(Path(__file__).parents[3] / "examples/hex.py")

BLACK_WINS = "g4 c12 h5 c13 i6 o15 j7 b2 k8"
WHITE_WINS = "m9 e3 m10 f3 a15 g3 b9 h3 n2 i3"
OPENING = "h8 i9 g10"
PRELUDE = "a1 o1 a3 o3 a5 o5 a7 o7"
# Lettered without i, each is five in a row.
WITHOUT_I = [
    "g2 a9 h2 a11 j2 a13 k2 a15 l2",
    "e5 b1 f6 b3 g7 b5 h8 b7 j9",
    "h1 c2 j2 c4 k3 c6 l4 c8 m5",
]
WITH_I = [
    "g2 a9 h2 a11 i2 a13 j2 a15 k2",
    "e5 b1 f6 b3 g7 b5 h8 b7 i9",
    "h1 c2 i2 c4 j3 c6 k4 c8 l5",
]


def sgf(game, facts="GM[4]SZ[15]", colours="BW", *, letters=True):
    points = [m[0] + chr(96 + int(m[1:])) if letters else m for m in game.split()]
    nodes = "".join(f";{colours[ply % 2]}[{point}]" for ply, point in enumerate(points))
    return f"(;FF[4]PB[Žofie]{facts}{nodes})\n"


def pgn(game, result="*", tags='[GameType "61,15"]'):
    words = game.split()
    pairs = (f"{k // 2 + 1}. {' '.join(words[k : k + 2])}" for k in range(0, len(words), 2))
    return f'[Black "Žofie"]\n[Result "{result}"]\n{tags}\n\n{" ".join(pairs)} {result}\n\n'


def psq(game, size="15x15", end="Žofie.zip\nother.zip\n-1\n"):
    rows = "".join(f"{ord(m[0]) - 96},{m[1:]},250\n" for m in game.split())
    return f"Piskvorky {size}, 11:11, 0\n{rows}{end}"


def line(game):
    return game + "\n"


def lines(*games):
    return "".join(map(line, games))


SGF, PSQ = sgf(BLACK_WINS, "GM[4]RE[B+]"), psq(BLACK_WINS)
PLAYOK = pgn(BLACK_WINS.replace("h5", "h5 white --"), "1-0")


@pytest.fixture
def read(tmp_path):
    return lambda content, game=GOMOKU: samples.read(game, tmp_path, content)


def outcome(reading):
    assert not reading.reports
    results = [None if np.isnan(one) else one for one in reading.episodes.results.tolist()]
    return list(zip(reading.games, results, strict=True))


@pytest.mark.parametrize("write", [sgf, pgn, psq, line])
@pytest.mark.parametrize(
    ("encoding", "end"),
    [
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-be", "\r"),
        ("cp1250", "\r\n"),
    ],
)
def test_every_format_gives_the_same_games_however_it_was_saved(read, write, encoding, end):
    text = "".join(map(write, [BLACK_WINS, WHITE_WINS, OPENING])).replace("\n", end)
    expected = [(BLACK_WINS, 1), (WHITE_WINS, -1), (OPENING, None)]
    assert outcome(read(text.encode(encoding))) == expected


@pytest.mark.parametrize("write", [sgf, pgn, psq, line])
def test_random_games_are_read_as_they_were_played(read, tmp_path, write):
    episodes = random_episodes(GOMOKU, 5)
    moves = np.split(episodes.moves, episodes.offsets[1:-1])
    games = [" ".join(GOMOKU.board.cells[move] for move in one) for one in moves]
    assert outcome(read("".join(map(write, games)))) == list(
        zip(games, episodes.results, strict=True)
    )


@pytest.mark.parametrize(
    "text",
    [
        BLACK_WINS.replace(" ", ""),
        BLACK_WINS.replace(" ", "-").upper(),
        f"black {BLACK_WINS}",
        f'7,"{BLACK_WINS}",1-0',
        f"12. {BLACK_WINS} -1",
        f"winner moves\nB {BLACK_WINS}",
        f"first_move,moves,result\ng4,{BLACK_WINS},resigned",
        f"player,moves\nb2,{BLACK_WINS.replace(' ', '')}",
        "m1,m2,m3,m4,m5,m6,m7,m8,m9\n" + BLACK_WINS.replace(" ", ","),
        "move2,move1,move3,move4,move5,move6,move7,move8,move9\nc12,g4,h5,c13,i6,o15,j7,b2,k8",
        "1. g4 c12\n2. h5 c13\n3. i6 o15\n4. j7 b2\n5. k8",
        PLAYOK,
        pgn(BLACK_WINS.replace("h5", "h5 black"), "0-1"),  # the second player took black, and won
        pgn(BLACK_WINS.replace("i6", "i6 white --"), "1-0"),
        pgn(BLACK_WINS, "1-0", "").replace(".", ""),
        sgf(BLACK_WINS, "", letters=False),
        sgf(BLACK_WINS).replace(";B[kh])", "(;B[kh];W[resign])(;B[aa]))"),
        psq(BLACK_WINS, end="a.zip\nb.zip\n-1\n1,Freestyle15_2\n"),
        psq(BLACK_WINS, end="").replace(",250", ""),
    ],
)
def test_a_game_has_many_spellings(read, text):
    assert outcome(read(text)) == [(BLACK_WINS, 1)]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("gbk", "誠"), ("gbk", "王廬"), ("big5", "功"), ("cp932", "表"), ("cp932", "能")],
)
def test_a_letter_that_ends_in_a_backslash_or_a_bracket_hides_no_move(read, encoding, word):
    text = SGF.replace("PB[Žofie]", "").replace(";B[kh])", f"C[{word}];B[kh]C[{word}])")
    assert outcome(read(text.encode(encoding) * 2)) == [(BLACK_WINS, 1)] * 2


def test_a_comment_may_quote_moves(read):
    text = SGF.replace(";B[kh]", "C[not ;B[aa\\];W[bb\\], says 李 [九段\\]: why?];B[kh]")
    assert outcome(read(text)) == [(BLACK_WINS, 1)]


@pytest.mark.parametrize("first", [WHITE_WINS, "m1 m2 h8", "m9 m10"])
def test_cells_in_column_m_are_not_a_header(read, first):
    reading = read(lines(f"white {first}", f"black {BLACK_WINS}"))
    assert (reading.games, reading.reports) == ([first, BLACK_WINS], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (sgf(OPENING, "GM[1]SZ[15]"), "a game of 'Go', not gomoku"),
        (sgf(OPENING, "GM[11]SZ[15]"), "a game of 'Hex', not gomoku"),
        (pgn(OPENING, tags='[GameType "21"]'), "a game of 'type 21'"),
        (pgn(OPENING, tags='[Variant "Othello"]'), "the variant 'Othello'"),
        (sgf(OPENING, "GM[4]RU[Renju]"), "the rules of renju"),
        (psq(OPENING, end="-1\n2,Renju\n"), "the rules of renju"),
        (sgf(OPENING, "GM[4]SZ[19]"), "board is 19x19, not 15x15"),
        (sgf(OPENING, "SZ[15:13]"), "board is 15x13"),
        (pgn(OPENING, tags='[GameType "61,19"]'), "board is 19x19"),
        (psq(OPENING, "20x20"), "board is 20x20"),
        (psq("h8 b0"), "2,0 is off the 15x15 board, which starts at 1,1"),
        (psq(OPENING).replace("9,9,", "9;9,"), "move 2: cannot read"),
        (psq(OPENING, end="")[:-6], "cut off"),
        (
            sgf(BLACK_WINS, "RE[W+R]"),
            "states a win for the second side, but its moves end in a win",
        ),
        (pgn(WHITE_WINS, "1/2-1/2"), "states a draw"),
        (PLAYOK.replace("1-0", "0-1"), "states a win for the second side"),
        (f"black {WHITE_WINS}", "states a win for the first side"),
        (f"winner,moves\nwhite,{BLACK_WINS}", "states a win for the second side"),
        (f"first_move,moves\n{BLACK_WINS.replace(' ', ',', 1)}", "join them if one goes on"),
        (lines(*[f"{BLACK_WINS} red"] * 3), "a field that needs a header"),
        (lines(*[PRELUDE, BLACK_WINS[:12], BLACK_WINS[13:]] * 3), "3 of its games go on over"),
        (lines(" ".join(f"h{n} j{n} j{n + 1} h{n + 1}" for n in range(1, 11, 2))), "without i"),
        (f"black {BLACK_WINS} 0-1", "two different results"),
        (sgf(OPENING, colours="WB"), "move 1: 'h8' is made out of turn"),
        (pgn("h8 -- i9"), "move 2: 'pass' is not a legal move"),
        (sgf(BLACK_WINS + " a1"), "move 10: 'a1' comes after the end"),
        (sgf(OPENING, "AB[aa][ab]"), "cannot be placed by the two sides in turn"),
        (sgf(OPENING, "AB[aa]AW[ab]PL[W]"), "wrong side to move"),
        (lines(f"somebody {BLACK_WINS}", f"nobody {WHITE_WINS}"), "'somebody' is not a legal move"),
        (lines(*(f"g{n} {OPENING}" for n in (1, 2, 3))), "leading field 'g1'"),
        (lines(OPENING, "h7 c0"), "c0 has a row 0"),
        (lines(OPENING, "i9 q3", "i2 c17", "i4 s19"), "for another board, as 3 show: line 2"),
        (lines(f"white {OPENING}", *[f"white {BLACK_WINS}"] * 3), "the other way round"),
        (lines(OPENING, *[f"{BLACK_WINS} a1"] * 3), "other rules"),
        (lines(*(f"a1 c3 h8 f5 {c}{r}" for c in "de" for r in range(2, 8))), "corner of 8x8"),
        (pgn("e4 e5", tags='[ECO "C20"]'), "a game of 'chess'"),
        (lines(WITHOUT_I[0]), "lettered without i"),
        (lines("h8 j9", "p3 a1"), "lettered without i"),
        (lines(*(f"h{n} j{n}" for n in range(1, 11))), "lettered without i"),
        (lines(OPENING, *WITHOUT_I), "lettered in two ways"),
        (lines(*WITHOUT_I * 67, OPENING), "only some of its games"),
    ],
    ids=lambda value: value[:25],
)
def test_what_would_be_misread_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(SelfplayError, match=cause):
        read(text)


def test_one_bad_game_does_not_refuse_the_others(read):
    reading = read(lines(OPENING, "8 i9 g10", "i9 z3", f"white {BLACK_WINS}", WHITE_WINS))
    assert reading.games == [OPENING, WHITE_WINS]
    assert [report[:6] for report in reading.reports] == ["game 2", "game 3", "game 4"]


def test_the_games_before_a_cut_are_kept(read):
    reading = read(gzip.compress(lines(OPENING, WHITE_WINS).encode())[:-8])
    assert (reading.games, "cut off" in reading.reports[0]) == ([OPENING, WHITE_WINS], True)


@pytest.mark.parametrize("write", [line, pgn, lambda game: sgf(game, letters=False)])
def test_columns_may_be_lettered_without_i(read, write):
    assert outcome(read("".join(map(write, WITHOUT_I)))) == [(game, 1) for game in WITH_I]
    assert read(write(WITHOUT_I[0]) + write("p1 h2")).games == [WITH_I[0], "o1 h2"]


def test_saved_games_are_never_taken_for_another_lettering(read, tmp_path):
    rng = random.Random(0)
    cells = [cell for cell in GOMOKU.board.cells if cell[0] in "ghjk"]
    games = [*WITHOUT_I, *(" ".join(rng.sample(cells, 8)) for _ in range(20))]
    episodes, path = read("".join(map(sgf, games))).episodes, tmp_path / "saved.txt"
    with closing(game_file(GOMOKU, path)) as file:
        file.add(episodes, [("a", "b")] * len(games), np.zeros((len(games), 1), bool))
    assert outcome(samples.read_paths(GOMOKU, path)) == [(game, None) for game in games]


def test_set_up_stones_are_the_start(read):
    reading = read(sgf("d1 d2 e1", "AB[aa:ca][oo]AW[a2][b2][c2]AE[oo]PL[B]"))
    start = GOMOKU.notation.format_position(GOMOKU.state_of(reading.episodes.starts[0].tolist()))
    assert start == "XXX".ljust(15, "-") + "OOO".ljust(210, "-")
    assert outcome(reading) == [("d1 d2 e1", 1)]


@pytest.mark.parametrize(("stated", "result"), [("W+R", -1), ("B+", 1), ("0", 0), ("B+Time", None)])
def test_a_resignation_counts_only_in_a_game_that_ends_early(read, stated, result):
    text = sgf(OPENING, f"RE[{stated}]")
    assert outcome(read(text)) == [(OPENING, None)]
    assert outcome(read(text, replace(GOMOKU, ends_early=True))) == [(OPENING, result)]


def test_a_record_of_a_named_game_must_end_as_an_unknown_game_does(read):
    reading = read(sgf("b2 a1 b1 a2 b3", "GM[4]SZ[3]") + sgf("b2", "GM[4]SZ[3]"), TICTACTOE)
    assert reading.games == ["b2 a1 b1 a2 b3"]
    assert "a game of 'gomoku', and does not end as one of tictactoe" in reading.reports[0]


DOWN = "c1 g1 c2 g2 c3 g3 c4 g4 c5 g5 c6 g6 c7"  # the first side joins the top to the bottom
LATER = DOWN.removeprefix("c1 ")
ACROSS = "a7 b3 b7 c3 c7 d3 d7 e3 e7 f3 f7 g3"  # the later moves, with rows and columns exchanged


def after_swap(swap, game, colours, facts):
    text = sgf(game, f"GM[11]SZ[7]{facts};B[c1];W[{swap}]", colours, letters=False)
    return text if "golem" not in facts else text.translate(str.maketrans("BW", "WB"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        sgf(DOWN, "GM[11]SZ[7:7]RE[B+]", letters=False),
        sgf(DOWN, "SZ[7]"),
        sgf(DOWN.removeprefix("c1 g1 "), "GM[11]SZ[7]AB[c1]AW[g1]"),
        pgn(DOWN, "1-0", ""),
        after_swap("swap-sides", LATER, "WB", "RE[B+]"),
        after_swap("swap-pieces", LATER, "WB", "AP[HexGui:0.9]"),
        after_swap("swap-pieces", ACROSS, "BW", "RE[W+]"),
        after_swap("swap", ACROSS, "BW", "SO[http://www.littlegolem.com]"),
    ],
    ids=range(8),
)
def test_a_users_hex_reads_set_ups_and_swaps(read, text):
    assert outcome(read(text, load_game(HEX))) == [(DOWN, 1)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "cause"),
    [(sgf(DOWN, "GM[11]"), "11x11, not 7x7"), (psq(DOWN, "7x7"), "'gomoku', not hex")],
    ids=range(2),
)
def test_hex_refuses_other_boards_and_games(read, text, cause):
    with pytest.raises(SelfplayError, match=cause):
        read(text, load_game(HEX))
