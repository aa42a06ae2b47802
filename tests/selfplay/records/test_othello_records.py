import gzip
from dataclasses import replace

import numpy as np
import pytest

from selfplay.records.importing import ImportSummary
from selfplay_common.errors import SelfplayError
from tests.selfplay.records import samples
from tests.selfplay.records.samples import (
    GAMES,
    OPENING,
    OTHELLO,
    TEXT_FORMATS,
    WIPEOUT,
    WITH_PASS,
    ggf,
    logistello,
    pgn,
    transcripts,
    wthor,
)

FORMATS = [*TEXT_FORMATS, wthor]


@pytest.fixture
def read(tmp_path):
    return lambda content: samples.read(OTHELLO, tmp_path, content)


def test_real_files_give_the_counts_of_other_programs(tmp_path):
    for name, summary, expected in samples.real_files(OTHELLO, tmp_path):
        assert replace(summary, files_left_out=0) == ImportSummary(**expected), name


@pytest.mark.parametrize("write", FORMATS)
def test_each_format_gives_the_games_with_their_passes_and_results(read, write):
    reading = read(write(GAMES))
    assert (reading.games, reading.reports) == (GAMES, [])
    np.testing.assert_equal(reading.episodes.results, [64, np.nan, np.nan])


@pytest.mark.parametrize("write", TEXT_FORMATS)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("latin-1"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "  \r\n\r\n"),
        lambda text: text.replace(" ", "\xa0"),
        lambda text: text.upper(),
        lambda text: text.lower(),
        lambda text: text.rstrip(),
        lambda text: text + "\x1a",
        lambda text: f"Club games, 2024 (f5 openings)\n==========\n{text}",
    ],
)
def test_files_as_people_save_them_give_the_same_games(read, write, save):
    reading = read(save(write(GAMES)))
    assert (reading.games, reading.reports) == (GAMES, [])


@pytest.mark.parametrize("write", TEXT_FORMATS)
def test_joined_files_may_each_have_a_byte_order_mark(read, write):
    assert read(2 * write(GAMES).encode("utf-8-sig")).games == 2 * GAMES


@pytest.mark.parametrize(
    "line",
    [
        "d3 c3 b3 b2 f5 a3 a1 c1 e3",
        "D3, C3, B3, B2, F5, A3, A1, C1, PA, E3",
        "d3-c3-b3-b2-f5-a3-a1-c1-e3",
        "d3c3b3b2f5a3a1c1--e3",
        "17. d3c3b3b2f5a3a1c1e3 33-31",
        '1050,-1,"d3c3b3b2f5a3a1c1e3"',
        "d3c3b3b2f5a3a1c1e3  # a pass",
        '[Event "?"]\n[Site home]\nd3c3b3b2 f5-a3 a1c1e3',
        "1. d3 c3 2. b3 b2\n3. f5 a3 4. a1 c1 5. -- e3",
    ],
)
def test_transcripts_may_be_spaced_numbered_and_scored(read, line):
    assert read(f"# comment\n{line}\n").games == [WITH_PASS]


@pytest.mark.parametrize(
    ("write", "place"),
    [
        (transcripts, " (line 2)"),
        (logistello, " (line 2)"),
        (ggf, " (line 2)"),
        (pgn, " (line 6)"),
        (wthor, ""),
    ],
)
def test_an_illegal_game_is_reported_and_the_rest_kept(read, write, place):
    reading = read(write([WIPEOUT, "f5 d6 a1 d3", OPENING]))
    assert reading.games == [WIPEOUT, OPENING]
    assert reading.reports == [f"game 2{place}: move 3 (a1) is illegal"]


@pytest.mark.parametrize(
    ("write", "bad", "cause"),
    [
        (transcripts, "f5d6c\n", "it is cut off"),
        (transcripts, "f5d6z9d3\n", "there is no move at 'z9d3'"),
        (transcripts, "f5 pass f4\n", "move 2 (pass) is illegal"),
        (transcripts, f"{WIPEOUT} a1\n", "move 10 (a1) comes after the end of the game"),
        (transcripts, "f5" * 200 + "\n", "it has more than 128 moves"),
        (logistello, "+f5-d6+c3\n", "it is cut off"),
        (logistello, "+f5+d6: +00 10\n", "move 2 (d6) is made out of turn"),
        (ggf, "(;GM[Othello]B[f5]W[d\n", "it is cut off"),
        (ggf, "(;GM[Othello]B[f5]W[d6]\n", "it is cut off"),
        (ggf, "(;GM[Othello];)\n", "it has no moves"),
        (pgn, '[Event "?"]\n1. f5 {no end\n', "it is cut off inside a comment"),
        (pgn, '[Event "?"]\n1. f5 (1. e6\n', "it is cut off inside a variation"),
        (pgn, '[Event "?"]\n1. f5 Nf6 *\n', "move 2 ('Nf6') is not a square"),
    ],
)
def test_a_bad_game_does_not_harm_its_neighbours(read, write, bad, cause):
    reading = read(write([WIPEOUT]) + bad + write([OPENING]))
    assert reading.games == [WIPEOUT, OPENING]
    [report] = reading.reports
    assert report.startswith("game 2 (line ")
    assert report.endswith(cause)


def test_a_bad_first_line_is_not_taken_for_a_title(read):
    [report] = read("f5d6z9\n" + transcripts(GAMES)).reports
    assert report == "game 1 (line 1): there is no move at 'z9'"


def test_wide_characters_are_moves_in_a_transcript_and_text_in_a_name(read):
    assert read("\uff26\uff15\u3000d6c3d3").games == [OPENING]
    assert read(ggf([OPENING]).replace("Zoë", "\uff3b名人\uff3d 1")).games == [OPENING]


def test_passes_after_the_end_are_passed_over(read):
    assert read(ggf([f"{WIPEOUT} PA PA"])).games == [WIPEOUT]


def test_pgn_comments_variations_and_marks_are_passed_over(read):
    text = '[Event "a \\"b\\" [c]"]\n\n[Site "?"]\n1.f5! {best;\n1. e6} d6 $2 (1... f6 (1... f4))\n'
    assert read(text + "2. c3?! ; or c5\n2... d3 0-1\n").games == [OPENING]


def test_a_pgn_file_that_stops_short_of_its_disc_count_is_cut_off(read):
    reading = read(pgn([WIPEOUT]) + '[Result "34-30"]\n1. f5 d6\n2. c3')
    assert (reading.games, reading.reports) == ([WIPEOUT], ["game 2 (line 6): it is cut off"])


@pytest.mark.parametrize(
    "text",
    [
        "(;FF[4]GM[2]SZ[8]AB[e4][d5]AW[d4][e5]PL[B]\nB[f5];W[d6];B[c3];W[d3];)",
        "(;GM[2]FF[4]AB[de][ed]AW[dd][ee];B[fe];W[df](;B[cc];W[dc])(;B[ce]))",
        "(;C[(a remark)]GM[2]AW[dd:ee]AB[de][ed];B[fe];W[df];B[cc];W[dc];B[resign])",
    ],
)
def test_sgf_may_name_rows_by_digit_or_by_letter(read, text):
    reading = read(text * 2)
    assert (reading.games, reading.reports) == ([OPENING] * 2, [])


@pytest.mark.parametrize("write", [logistello, ggf, pgn, wthor])
def test_files_joined_with_no_line_end_keep_their_games(read, write):
    content = write(GAMES) if write is wthor else write(GAMES).rstrip()
    reading = read(content * 2)
    assert (reading.games, reading.reports) == (GAMES * 2, [])


def test_a_wthor_header_may_count_too_few_games(read):
    assert read(wthor(GAMES[:1]) + wthor(GAMES[1:])[16:]).games == GAMES


def test_a_header_names_the_column_of_moves(read):
    text = 'id,black,moves,best\n1,"A, B",f5d6c3d3,c4\n2,b2,f5d6c3d3\n3,c,F5 D6 C3 D3,c4\n'
    reading = read(text)
    assert reading.games == [OPENING] * 2
    assert reading.reports == ["game 2 (line 3): it has 3 fields, and the header has 4"]


def test_a_column_of_best_moves_is_not_played(read):
    with pytest.raises(SelfplayError, match="c4 may be a move or an extra field: add a header"):
        read("f5d6c3d3 c4 +2\nf5d6 c3 0\n")


def test_a_start_board_is_honoured(read):
    board = "*O" + "-" * 62
    for text in (
        ggf(["pass c1"], board=f"8 {board} O").replace("W[c1", "B[c1").replace("B[pa", "W[pa"),
        f'[FEN "{board} O"]\n1. c1 *',
    ):
        reading = read(text)
        assert (reading.games, reading.episodes.results[0]) == (["pass c1"], 64)


@pytest.mark.parametrize("kind", ["s8", "s8r18", "8k", "8rand20"])
def test_synchro_komi_and_random_games_follow_the_standard_rules(read, kind):
    assert read(ggf(GAMES, kind)).games == GAMES


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (ggf(GAMES, "10"), "10x10 Othello"),
        (ggf(GAMES, board=f"6 {'-' * 36} *"), "6x6 Othello"),
        (ggf(GAMES, "s8ar16"), "anti-Othello"),
        (ggf(GAMES).replace("Othello", "Amazons"), "'Amazons'"),
        ("(;FF[4]GM[1]SZ[19];B[dd])", "'Go'"),
        ("(;FF[4]GM[2]SZ[6];B[cb])", "6x6 Othello"),
        (wthor(GAMES, size=10), "10x10 Othello"),
        ('[Variant "Hexa"]\n' + pgn([OPENING]), "'Hexa'"),
    ],
)
def test_other_games_and_variants_are_refused_by_name(read, content, name):
    with pytest.raises(SelfplayError, match=name):
        read(content)


@pytest.mark.parametrize("lost", [1, 68])
def test_a_cut_off_wthor_file_keeps_the_games_before_the_damage(read, lost):
    reading = read(wthor(GAMES)[:-lost])
    assert reading.games == GAMES[:2]
    assert reading.reports == ["game 3: the file is cut off, 1 short of the games in its header"]


@pytest.mark.parametrize("write", TEXT_FORMATS)
def test_a_cut_off_gzip_file_keeps_the_games_before_the_damage(read, write):
    text = write(GAMES).encode()
    stored = gzip.compress(text, compresslevel=0)
    reading = read(stored[: stored.index(text) + text.rindex(b"d3")])
    assert (reading.games, reading.reports) == (GAMES[:2], ["game 3: the file is cut off"])
