import bz2
import gzip
import json

import numpy as np
import pytest

from selfplay.records.importing import import_records
from selfplay.records.reading import read_games
from selfplay.records.sources import zstd
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.selfplay.records.samples import read, read_paths
from tests.support import data_folder, oracle

CHESS, CHECKERS = load_game("chess"), load_game("checkers")
PGN = """[Event "Club \\"A\\""]
[Result "0-1"]

1. e4 {a (comment) with 2. d4} d5!? 2. e5 f5 3. exf6 e.p. (3. d4 $2 (3. f4) e6) 3... Nc6 ; so
4.fxg7 Bf5 5. gxh8=Q +- Qd7 6. Nf3 0-0-0 0-1

[Event "Set up"]
[FEN "4k3/8/8/8/8/8/8/R3K2R w KQ - 0 1"]
[Result "*"]

1. O-O Ke8-e7 2. a1e1+ *
"""
PGN_GAMES = ["e2e4 d7d5 e4e5 f7f5 e5f6 b8c6 f6g7 c8f5 g7h8q d8d7 g1f3 e8c8", "e1g1 e8e7 a1e1"]
PDN = """[Event "Club"]
[Result "1-0"]
1. 11-15 22-18 {an exchange} 2. 15x22 25x18 3. 8x11! (3. 9-13) 1-0

[FEN "B:W14,16,23:B9,12"]
[Result "*"]
1. 9 x 27 16-11 *
"""
PDN_GAMES = ["11-15 22-18 15x22 25x18 8-11", "9x18x27 16-11"]
SAMPLES = [(CHESS, PGN, PGN_GAMES, -1), (CHECKERS, PDN, PDN_GAMES, 1)]
both = pytest.mark.parametrize(("game", "text", "games", "result"), SAMPLES, ids=["pgn", "pdn"])


@pytest.mark.parametrize(
    ("encoding", "name", "ending", "result"),
    [
        ("cp1251", "Соколов, Илья", "{Белые просрочили время} 0-1", np.nan),
        ("cp1250", "Šťastný, Jiří", "{Bílý prohrál na čas} 0-1", np.nan),
        ("cp1250", "Żak, Michał", "{Białe przekroczyły czas} 0-1", np.nan),
        ("gbk", "张磊", "{白方超时判负} 0-1", np.nan),
        ("cp1251", "Соколов, Илья", "{Белые сдались} 0-1", -1),
        ("cp1252", "Nuñez", "½-½", 0),
        ("cp1252", "Smith", "½-½", 0),
    ],
)
def test_a_games_end_is_understood_in_a_code_page(tmp_path, encoding, name, ending, result):
    text = f'[White "{name}"]\r\n\r\n1. e4 c5 2. Nf3 {ending}\r\n'
    (tmp_path / "club.pgn").write_bytes(text.encode(encoding))
    [games] = read_games(CHESS, [tmp_path / "club.pgn"], pytest.fail)
    np.testing.assert_equal(games.results, [result])


@both
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, zstd.compress])
def test_games_are_read_with_their_results_however_packed(
    tmp_path, game, text, games, result, pack
):
    half = len(text) // 2  # in two streams, as parallel packers write
    reading = read(game, tmp_path, pack(text[:half].encode()) + pack(text[half:].encode()))
    assert (reading.games, reading.reports) == (games, [])
    np.testing.assert_array_equal(reading.episodes.results, [result, np.nan])


@pytest.mark.parametrize(
    ("game", "text", "cause"),
    [
        (CHESS, "1. d4 d5 2. Nf3 Nf6 3. Nd2 *", r"move 5 \(Nd2\) is ambiguous"),
        (CHESS, "1. e4 d5 2. d5 *", r"move 3 \(d5\) is illegal"),
        (CHESS, "1. e4 -- 2. d4 *", "move 2 .* is a null move"),
        (CHESS, '[FEN "4k3/8/8;/8 w - -"]\n1. e4 *', "';' is not a piece"),
        (CHESS, "1. e4 e9 *", "not a move of chess"),
        (CHESS, '[Variant "Horde"]\n1. e4 *', "variant 'Horde'"),
        (CHESS, '[Result "1-0"]\n1. e4 e5 2. Nf3', "cut off"),
        (CHESS, '[Result "1-0"]\n1. e4 {never closed 1-0', "cut off inside a comment"),
        (CHECKERS, '[FEN "B:W6,7,14,15:B2"]\n1. 2x18 *', r"move 1 \(2-18\) is ambiguous"),
        (CHECKERS, "1. 11-15 22-18 2. 9-13 *", r"move 3 \(9-13\) is illegal"),
        (CHECKERS, '[GameType "25"]\n1. c3-d4 *', "Russian draughts"),
        (CHECKERS, '[Event "?"]\n1. 32-28 18-23 2. 33-29 *', "off the 8x8 board"),
    ],
)
def test_a_bad_game_is_refused_with_its_cause(tmp_path, game, text, cause):
    with pytest.raises(SelfplayError, match=cause):
        read(game, tmp_path, text)


def test_a_loss_on_time_is_no_result_and_play_may_go_on_past_a_repetition(tmp_path):
    text = '[Termination "Time forfeit"]\n[Result "1-0"]\n' + "Nf3 Nf6 Ng1 Ng8 " * 3 + "e4 1-0"
    episodes = read(CHESS, tmp_path, text).episodes
    assert (len(episodes.moves), np.isnan(episodes.results[0])) == (13, True)


@pytest.mark.parametrize("game", [CHESS, CHECKERS], ids=["chess", "checkers"])
def test_real_files_give_their_counts_or_their_refusal(tmp_path, game):
    expected = json.loads((data_folder() / "expected.json").read_text())
    causes = {
        "another variant of chess": "it is the variant",
        "one game, which holds a null move": "null move",
        "set-up positions without moves": "set-up position with no moves",
        "10x10 draughts": "10x10",
    }
    files = {name: facts for name, facts in expected.items() if name.startswith(f"{game.name}/")}
    assert len(files) >= 5
    for name, facts in files.items():
        arguments = game, [data_folder() / name], tmp_path / "out.parquet", print
        if "refused" in facts:
            with pytest.raises(SelfplayError, match=causes[facts["refused"]]):
                import_records(*arguments)
        else:
            summary = import_records(*arguments)
            counts = facts["games"], facts["moves"], facts.get("skipped", 0)
            assert (summary.games, summary.moves, summary.skipped) == counts, name


def test_real_games_have_the_moves_that_python_chess_reads():
    oracle("chess.pgn")
    path, games = data_folder() / "chess/latin1_annotated.pgn", []
    with path.open(encoding="latin-1") as file:
        while game := oracle("chess").pgn.read_game(file):
            games.append(" ".join(move.uci() for move in game.mainline_moves()))
    assert read_paths(CHESS, path).games == [game for game in games if game]
