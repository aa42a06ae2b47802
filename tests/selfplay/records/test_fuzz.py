"""Any bytes give games that replay legally, or else one line that says why not."""

import bz2
import gzip
import os
import random
import re
import tracemalloc
from pathlib import Path

import pytest

from selfplay.matches.openings import read_openings
from selfplay.records.sources import zstd
from selfplay_common.errors import SelfplayError
from selfplay_common.files.limits import MIB
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from tests.selfplay.records import samples
from tests.selfplay.records import test_grid_records as grid
from tests.selfplay.records.samples import GAMES, as_bytes, zipped
from tests.selfplay.records.test_backgammon_records import HEADER, MAT, SGF
from tests.selfplay.records.test_chess_records import PDN, PGN

ROUNDS = int(os.environ.get("SELFPLAY_FUZZ_ROUNDS", "100"))
LINES = samples.transcripts(GAMES).encode()
LETTERED = '[Variant "American/English"]\n[FEN "W:Wc3,Ka1:Bd4,h8"]\n1. c3xe5 {on time} 1-0\n'
SAMPLES = {
    "wthor": ("othello", samples.wthor(GAMES) * 2),
    "ggf": ("othello", samples.ggf(GAMES)),
    "othello-sgf": ("othello", "(;GM[2]AW[dd:ee]AB[e4][d5]PL[B];B[fe](;W[d6])(;W[f6]))\n" * 2),
    "othello-pgn": ("othello", samples.pgn(GAMES)),
    "logistello": ("othello", samples.logistello(GAMES)),
    "transcripts": ("othello", LINES),
    "table": ("othello", 'id,moves,name\n1,f5d6,"a, b"\n2,f5f6e6,c\n'),
    "mat": ("backgammon", HEADER + MAT + MAT),
    "backgammon-sgf": ("backgammon", SGF + "(;GM[6]AE[a:y]AW[m][a]AB[l]PL[W];W[21mj])"),
    "pgn": ("chess", PGN + "1 e4 e5 2 Nf31-0 1. d4 *"),
    "pdn": ("checkers", PDN + LETTERED),
    "columns": ("connect4", "4453 -2\n1212121\n4 4 5 3\n"),
    "numbered-columns": ("connect4", "8,4453,2,1\n9,337,0,1\n10,12,-1,4\n"),
    "spaced-columns": ("connect4", "4 4 5 3 -1\n0 1 0 0\n0 2 -2\n3 0 -1\n"),
    "moves": ("tictactoe", "b2 a1 c3\nX---O---- | c3 a3\n"),
    "cells": ("gomoku", "1 black h8 a1 j8 a2 k8 a3 g8 a4 f8\n2 p1o2n3\n3 white 1. g7 p9 *\n"),
    "cell-columns": ("gomoku", "winner,m1,m2,m3\nblack,h8,i9,m9\nwhite,g7,g8,\n"),
    "grid-sgf": ("gomoku", "(;GM[4]SZ[15:15]AB[aa:ab]AW[c1][c2]PL[B];B[hh];W[i9])" + grid.SGF),
    "swap-sgf": ("gomoku", "(;FF[4]RE[W+];B[c2];W[swap-pieces];B[d4];W[resign])\n" * 2),
    "playok": ("gomoku", grid.PLAYOK * 2),
    "psq": ("gomoku", grid.PSQ * 2),
    "gzip": ("othello", gzip.compress(LINES, mtime=0)),
    "bzip2": ("chess", bz2.compress(PGN.encode()) * 2),
    "zstd": ("checkers", zstd.compress(PDN.encode()) * 2),
    "zip": ("othello", zipped({"a": LINES, "b": zipped({"c": LINES})})),
    "parquet": (
        "othello",
        (Path(__file__).parents[2] / "formats/episodes_v1.parquet").read_bytes(),
    ),
}
BOOKS = {
    "epd": ("chess", '4k3/8/8/8/8/8/8/R3K2R w KQ - id "a";\n4k3/8/8/3pP3/8/8/8/4K3 w - d6 0 9\n'),
    "pgn": SAMPLES["pgn"],
    "fen": ("checkers", "W:W21,22:B1,K2\nB:W29-32:B1-4:H3\n"),
    "obf": ("othello", f"XO{'-' * 61}O X; C1:+2;\n" * 2),
    "ids": ("backgammon", "4HPwATDgc/ABMA 31\n" * 2),
    "piles": ("nim", "17\n21\n"),
}
SIGNS = [*'{}()[]";%#*.,:|/\\-\t\n\r\0 07²٣İ', "1.", "1-0", "9" * 5000, "(;", "1)", "moves", "\n\n"]


def mutations(content):
    rng, original = random.Random(1), as_bytes(content)
    words = re.findall(rb"\w+|\W", original)
    for _ in range(ROUNDS):
        data = bytearray(original)
        for _ in range(rng.choice([1, 1, 2, 3, 10])):
            at, other = rng.randrange(len(data) + 1), rng.randrange(len(original))
            span = rng.choice([0, 0, 1, 1, 1, 2, 8, 40, len(data)])
            pieces = [rng.randbytes(1), rng.choice(words), rng.choice(SIGNS).encode()]
            data[at : at + span] = rng.choice([b"", original[other : other + 30], *pieces])
        yield bytes(data)


def is_one_short_line(text):
    return text.isprintable() and len(text) < 500


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_legal_games_or_one_line(tmp_path, name):
    game, read = load_game(SAMPLES[name][0]), 0
    for data in mutations(SAMPLES[name][1]):
        try:
            lines, read = samples.read(game, tmp_path, data).reports, read + 1
        except SelfplayError as error:
            lines = [str(error)]
        assert all(map(is_one_short_line, lines)), data
    assert read


@pytest.mark.slow
@pytest.mark.parametrize("name", BOOKS)
def test_a_damaged_book_gives_sound_openings_or_one_line(tmp_path, name):
    game, path, read = load_game(BOOKS[name][0]), tmp_path / "book", 0
    for data in mutations(BOOKS[name][1]):
        path.write_bytes(data)
        lines = []
        try:
            starts, read = read_openings(game, path, lines.append).starts.tolist(), read + 1
        except SelfplayError as error:
            starts, lines = [], [str(error)]
        assert all(Simulator(game).is_sound(game.state_type(*row)) for row in starts), data
        assert all(map(is_one_short_line, lines)), data
    assert read


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pgn", "pdn", "ggf", "mat", "transcripts", "columns", "table"])
def test_a_sign_repeated_without_end_takes_little_memory(tmp_path, name):
    game, content = load_game(SAMPLES[name][0]), as_bytes(SAMPLES[name][1])
    games = samples.read(game, tmp_path, content).games  # compiling allocates
    for sign in ("(", "{", "[", " ", "1 ", '[a "'):
        tracemalloc.start()
        found = samples.read(game, tmp_path, content + b"\n" + sign.encode() * 30_000).games
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert found[: len(games) - 1] == games[:-1]
        assert most < 32 * MIB
