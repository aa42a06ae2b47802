import numpy as np
import pytest

from selfplay.records.importing import ImportSummary, import_records
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.selfplay.records import samples
from tests.support import data_folder

CONNECT4 = load_game("connect4")
WON, OPENING = "1 2 1 2 1 2 1", "4 4 5 3"


@pytest.fixture
def read(tmp_path):
    return lambda content: samples.read(CONNECT4, tmp_path, content)


def test_solved_positions_are_read_as_unfinished_games(tmp_path):
    folder = data_folder() / "connect4"
    lines = [line for file in folder.iterdir() for line in file.read_text().splitlines()]
    moves = sum(len(line.split()[0]) for line in lines)
    summary = import_records(CONNECT4, [folder], tmp_path / "out.parquet", print)
    assert summary == ImportSummary(games=len(lines), moves=moves, unfinished=len(lines))


@pytest.mark.parametrize(
    "line",
    ["4453", "4453 2", "4453\t-11", '"4453",0', "4 4 5 3", "4,4,5,3,-1", "44 53 1-0", "12. 4453"],
)
def test_columns_may_be_spaced_numbered_and_scored(read, line):
    reading = read(f"Games of 2024\n\n{line}\r\n1212121".encode("utf-16"))
    assert (reading.games, reading.reports) == ([OPENING, WON], [])
    np.testing.assert_equal(reading.episodes.results, [np.nan, 1])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("4444444", "move 7 (column 4) is illegal"),
        ("12121212", "move 8 (column 2) comes after the end of the game"),
        ("0123", "move 1 ('0') is not a column from 1 to 7"),
        ("44x3 1", "move 3 ('x') is not a column from 1 to 7"),
        ("4 4 8 3", "move 3 ('8') is not a column from 1 to 7"),
    ],
)
def test_a_bad_game_is_reported_and_the_rest_kept(read, line, cause):
    reading = read(f"{line}\n4453\n")
    assert (reading.games, reading.reports) == ([OPENING], [f"game 1 (line 1): {cause}"])


def test_another_games_records_are_refused(read):
    with pytest.raises(SelfplayError, match="found no connect4 games"):
        read(samples.transcripts(samples.GAMES))


def test_damaged_files_never_crash_the_reader(tmp_path):
    samples.fuzz(CONNECT4, tmp_path, "4453 -2\n1212121\n4 4 5 3\n")
