import random
from contextlib import suppress

import numpy as np
import pytest

from selfplay.records.importing import ImportSummary, import_records
from selfplay_common.errors import SelfplayError
from selfplay_common.files.limits import RefusedFileError
from selfplay_common.games import load_game
from tests.selfplay.records import samples
from tests.support import data_folder, random_episodes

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
        ("0127", "move 1 ('0') is not a column from 1 to 7"),
        ("44x3 1", "move 3 ('x') is not a column from 1 to 7"),
        ("4 4 8 3", "move 3 ('8') is not a column from 1 to 7"),
    ],
)
def test_a_bad_game_is_reported_and_the_rest_kept(read, line, cause):
    reading = read(f"{line}\n4453\n")
    assert (reading.games, reading.reports) == ([OPENING], [f"game 1 (line 1): {cause}"])


GAMES = ["4453", "3344", "12", "1212121"]


@pytest.mark.parametrize(
    "text",
    [
        "4453 4 2\n3344 2 1\n12 3 1\n1212121 0 7\n",
        "4453,win,1830\n3344,loss,1904\n12,draw,2088\n1212121,win,1799\n",
        "1,4453\n2,3344\n3,12\n4,1212121\n",
        "98 4453 -1\n99 3344 2\n100 12 3\n101 1212121 1\n",
        "98,4,4,5,3\n99,3,3,4,4\n100,1,2\n101,1,2,1,2,1,2,1\n",
        "1,4 4 5 3,0\n2,3 3 4 4,1\n3,1 2,2\n4,1 2 1 2 1 2 1,1\n",
        "4,4,5,3,-1\n3,3,4,4,-1\n1,2,0\n1,2,1,2,1,2,1,1\n",
        "id,moves\n5,4453\n3,3344\n1,12\n2,1212121\n",
        "Club games\n\n;Game;Moves\n;5;4453\n;3;3344\n;;\n;1;12\n;2;1212121\n",
        "name\tmoves\tscore\n\t4453\t2\nb c\t3344\t1\nd\t12\t\ne\t1212121\t3\n",
        'id,moves\n1,"[4, 4, 5, 3]"\n2,"3,3,4,4"\nid,moves\n1,1 2\n2,1-2-1-2-1-2-1\n',
        "id,m1,m2,m3,m4,m5,m6,m7\n1,4,4,5,3,,,\n2,3,3,4,4\n3,1,2\n4,1,2,1,2,1,2,1\n",
        'note,moves\n"two\nlines",4453.0\n,3344.0\n,12.0\n,1212121.0\n',
        "Best moves\n4453 2\n3344 1\n12 3\n1212121 1\n",
        "3342 1\n2233 -1\n01 2\n0101010 18\n" + "0 1\n",
    ],
)
def test_other_fields_are_not_taken_for_moves(read, text):
    reading = read(text)
    assert ([game.replace(" ", "") for game in reading.games][:4], reading.reports) == (GAMES, [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("4453 1234\n3344 2211\n", "field 1 or field 2 may be the moves: add a header"),
        ("17,4453\n23,3344\n", "field 1 or field 2 may be the moves"),
        ("1,4,4\n2,3,3,4\n3,1,2\n", "a move or the number of the row"),
        ("4 4 5 3 -1\n4 4 5 2 1\n", "may be a move, or a score like -1"),
        ("opening,moves\n44,53\n", "'opening' and 'moves' both hold moves"),
        ("id,moves\n1,4,4,5\n2,3,3\n", "more fields than its header"),
        ("id,moves\n1,44\nmoves,id\n33,1\n", "line 3 is the header of another table"),
        ("3342\n0101010\n2233\n", "from 0 or from 1: write them all from 1 to 7"),
        ("3342\n" * 20_000 + "0123\n", "from 0 or from 1"),
        ("4457\n" * 50 + "3340\n2233\n" * 3, "from 0 or from 1"),
    ],
    ids=range(10),
)
def test_a_file_that_can_be_read_in_two_ways_is_refused(read, text, cause):
    with pytest.raises(SelfplayError, match=cause):
        read(text)


def test_a_line_that_is_not_like_the_others_is_reported(read):
    reading = read("  4 2\n" + "4453 4 2\n" * 20 + "4453 4 21212121 1 1\n")
    assert reading.games == [OPENING] * 20
    assert [report.partition(":")[0] for report in reading.reports] == [
        "game 1 (line 1)",
        "game 22 (line 22)",
    ]


@pytest.mark.parametrize("seed", range(4))
def test_no_layout_of_a_table_gives_a_game_that_was_not_played(read, seed):
    rng, episodes, whole = random.Random(seed), random_episodes(CONNECT4, 40, seed), 0
    played = [episodes.between(g, g + 1).moves.tolist() for g in range(episodes.games)]
    extras = [
        lambda: str(rng.randint(-18, 18)),
        lambda: rng.choice(["1-0", "0-1"]),
        lambda: str(rng.randint(-1, 1)),
    ]
    for _ in range(30):
        games = [game[: rng.choice([3, 8, 42])] for game in played]
        first, gap, spaced = rng.randint(0, 1), rng.choice(" ,;\t"), rng.random() < 0.3
        after = rng.sample(extras, rng.randint(0, 1 if spaced else 3))
        numbers = rng.choice([None, 0, 1, 95])
        rows = [
            [
                *([] if numbers is None else [str(numbers + g)]),
                (gap * spaced).join(str(move + first) for move in game),
                *(extra() for extra in after),
            ]
            for g, game in enumerate(games)
        ]
        with suppress(RefusedFileError):
            reading = read("".join(gap.join(row) + "\n" for row in rows))
            assert reading.games == [" ".join(str(move + 1) for move in game) for game in games]
            whole += 1
    assert whole >= 24


def test_another_games_records_are_refused(read):
    with pytest.raises(SelfplayError, match="found no connect4 games"):
        read(samples.transcripts(samples.GAMES))
