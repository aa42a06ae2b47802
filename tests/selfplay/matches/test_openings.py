import gzip

import pytest

from selfplay.matches.openings import read_openings
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.selfplay.records.samples import as_bytes, zipped

FRENCH = "rnbqkbnr/pppp1ppp/4p3/8/4P3/8/PPPP1PPP/RNBQKBNR w KQkq - 0 2"
ENGLISH = "rnbqkbnr/pppppppp/8/8/2P5/8/PP1PPPPP/RNBQKBNR b KQkq - 0 1"
MATED = "rnb1kbnr/pppp1ppp/8/4p3/6Pq/5P2/PPPPP2P/RNBQKBNR w KQkq - 1 3"
CORNER = "XO" + "-" * 61 + "O X"


def book(folder, name, content):
    """Each opening as its start and its number of moves, and the warnings."""
    game, warnings = load_game(name), []
    (folder / "book").write_bytes(as_bytes(content))
    found = read_openings(game, folder / "book", warnings.append)
    starts = [game.notation.format_position(game.state_type(*row)) for row in found.starts.tolist()]
    lengths = (found.offsets[1:] - found.offsets[:-1]).tolist()
    return list(zip(starts, lengths, strict=True)), warnings


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"a": data})])
@pytest.mark.parametrize(
    "layout",
    [
        "{}\n",
        '# a comment\n{} c0 "remark";\r\n',
        "{}; remark\n",
        "{}\t0.25\n",
        '[Event "?"]\n[FEN "{}"]\n[Result "*"]\n\n*\n\n',
        '[FEN "{}"]\n[Result "1/2-1/2"]\n\n1/2-1/2\n\n',
    ],
)
def test_a_book_may_hold_positions_alone(tmp_path, pack, layout):
    text = layout.format(FRENCH) + layout.format(ENGLISH)
    assert book(tmp_path, "chess", pack(text.encode())) == ([(FRENCH, 0), (ENGLISH, 0)], [])


def test_a_book_may_mix_positions_and_lines_of_play(tmp_path):
    games = f'[FEN "{FRENCH}"]\n2. d4 d5 *\n[FEN "{MATED}"]\n*\n[FEN "{ENGLISH}"]\n*\n'
    content = zipped({"a.pgn": games, "b.epd": f"{MATED}\n{FRENCH}\n"})
    openings, [warning] = book(tmp_path, "chess", content)
    assert openings == [(FRENCH, 2), (ENGLISH, 0), (FRENCH, 0)]
    assert warning.endswith("b.epd: game 1 (line 1): no game can start from it")


@pytest.mark.parametrize(
    ("name", "text", "position"),
    [
        ("checkers", '[FEN "W:W21,22:B1,K2"]\n0-1\n', "W:W21,22:B1,K2"),
        ("checkers", "W:W21,22:B1,K2\n", "W:W21,22:B1,K2"),
        ("othello", f"{CORNER}; C1:+2;\n", CORNER),
        ("othello", f"(;GM[Othello]BO[8 {CORNER.replace('X', '*')}];)", CORNER),
        ("othello", f'[FEN "{CORNER}"]\n*\n', CORNER),
        ("nim", "17\n", "17"),
    ],
)
def test_each_games_formats_hold_positions(tmp_path, name, text, position):
    assert book(tmp_path, name, text) == ([(position, 0)], [])


def test_a_book_of_finished_positions_is_refused(tmp_path):
    with pytest.raises(SelfplayError, match="all its games are finished"):
        book(tmp_path, "chess", f'[FEN "{MATED}"]\n*\n')
