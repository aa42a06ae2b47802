from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from selfplay.records.importing import import_records
from selfplay_common.episodes import parquet
from selfplay_common.episodes.arrays import join
from selfplay_common.episodes.batches import SELFPLAY, Batch, to_arrow
from selfplay_common.episodes.parquet import EpisodeFile, write_parquet
from selfplay_common.episodes.search_trace import TRACE_NODE
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.selfplay.records.samples import GAMES, OTHELLO, read_paths, same_episodes, zipped
from tests.support import random_episodes

VERSION_1 = Path(__file__).parents[2] / "formats/episodes_v1.parquet"
TICTACTOE = load_game("tictactoe")


def write(path, game, *parts):
    write_parquet(game, path, (to_arrow(game, Batch(part, SELFPLAY)) for part in parts))
    return path


def test_a_version_1_file_still_opens():
    reading = read_paths(OTHELLO, VERSION_1)
    assert reading.games == GAMES
    np.testing.assert_equal(reading.episodes.results, [64, np.nan, np.nan])
    assert np.flatnonzero(reading.episodes.explored).tolist() == [2]


def test_batches_of_any_size_become_even_row_groups(tmp_path):
    episodes = random_episodes(OTHELLO, 5000)
    parts = [episodes.between(*ends) for ends in [(0, 3), (3, 4500), (4500, 5000)]]
    file = EpisodeFile(OTHELLO, write(tmp_path / "a", OTHELLO, *parts))
    assert (file.games, file.groups, file.sizes) == (5000, 3, [2048, 2048, 904])
    assert same_episodes(join([file.read(group) for group in range(3)]), episodes)


def test_an_error_while_writing_leaves_the_old_file(tmp_path):
    def batches():
        yield to_arrow(OTHELLO, Batch(random_episodes(OTHELLO, 3000), SELFPLAY))
        raise KeyboardInterrupt

    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_parquet(OTHELLO, tmp_path / "a", batches())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_game_without_readers_reads_a_folder_of_parquet(tmp_path):
    episodes = random_episodes(TICTACTOE, 10)
    episodes.explored[::3] = False
    write(tmp_path / "1", TICTACTOE, episodes.between(0, 4))
    second = write(tmp_path / "2", TICTACTOE, episodes.between(4, 10))
    second.write_bytes(zipped({"inner": second.read_bytes()}))
    assert same_episodes(read_paths(TICTACTOE, tmp_path).episodes, episodes)


def test_stored_games_are_checked_like_any_others(tmp_path):
    episodes = random_episodes(OTHELLO, 3)
    episodes.moves[0], episodes.results[2] = 0, 99
    reading = read_paths(OTHELLO, write(tmp_path / "a", OTHELLO, episodes))
    assert same_episodes(reading.episodes, episodes.between(1, 2))
    assert reading.reports == [
        "game 1: it has an illegal move",
        "game 3: its result does not follow from its moves",
    ]


def test_a_damaged_row_group_loses_only_its_own_games(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "GROUP_GAMES", 2)
    episodes = random_episodes(OTHELLO, 4)
    path = write(tmp_path / "a", OTHELLO, episodes)
    moves = pq.read_metadata(path).row_group(0).column(1)
    data = bytearray(path.read_bytes())
    data[moves.dictionary_page_offset + moves.total_compressed_size - 1] ^= 1
    path.write_bytes(data)
    reading = read_paths(OTHELLO, path)
    assert same_episodes(reading.episodes, episodes.between(2, 4))
    assert reading.reports == ["games 1 to 2: the Parquet file is damaged or cut off"]
    summary = import_records(OTHELLO, [path], tmp_path / "out", print)
    assert (summary.games, summary.skipped) == (2, 2)


def traced(games, nodes):
    """The same four-ply game again and again, with this many nodes traced at its first ply."""
    one = read_paths(OTHELLO, VERSION_1).episodes.between(2, 3)
    trace = np.zeros(nodes, TRACE_NODE)
    trace["level"][1:], trace["move"][1:] = 1, one.moves[0]
    one = one._replace(trace_offsets=np.array([0, nodes], np.int32), search_trace=trace)
    return one.pick(np.zeros(games, np.int64))


def test_long_search_traces_make_smaller_row_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "GROUP_VALUES", 250)
    episodes = traced(10, 96)  # with its four plies, a game has 100 values
    path = write(tmp_path / "a", OTHELLO, episodes.between(0, 2), episodes.between(2, 10))
    assert EpisodeFile(OTHELLO, path).sizes == [3, 3, 3, 1]


@pytest.mark.slow
def test_a_row_group_with_more_trace_nodes_than_the_limit_of_plies_is_read(tmp_path, monkeypatch):
    path = write(tmp_path / "a", OTHELLO, traced(10, 96))
    monkeypatch.setattr(parquet, "GROUP_VALUES", 250)
    monkeypatch.setattr(parquet, "MAX_GROUP_PLIES", 100)
    assert [part.games for part in EpisodeFile(OTHELLO, path).read_in_parts(0)] == [3, 3, 3, 1]
    assert import_records(OTHELLO, [path], tmp_path / "out", pytest.fail).games == 10
    assert read_paths(OTHELLO, tmp_path / "out").episodes.trace_offsets[-1] == 960


def test_more_trace_nodes_than_any_search_leaves_are_refused(tmp_path):
    with pytest.raises(SelfplayError, match="past the limit of 1,024 nodes of search traces"):
        EpisodeFile(OTHELLO, write(tmp_path / "a", OTHELLO, traced(1, 1025)))


@pytest.mark.parametrize("opener", [EpisodeFile, read_paths])
def test_other_files_are_refused_with_the_cause(tmp_path, monkeypatch, opener):
    pq.write_table(pa.table({"x": [1]}), tmp_path / "foreign")
    (tmp_path / "cut").write_bytes(VERSION_1.read_bytes()[:-10])
    monkeypatch.setattr(parquet, "MAX_GROUP_PLIES", 10)
    for game, path, cause in [
        (TICTACTOE, VERSION_1, "it holds games of 'othello', not tictactoe"),
        (OTHELLO, tmp_path / "foreign", "it is not a table of selfplay episodes"),
        (OTHELLO, tmp_path / "cut", "the Parquet file is damaged or cut off"),
        (OTHELLO, tmp_path / "absent", "No such file"),
        (OTHELLO, VERSION_1, "a row group is past the limit"),
    ]:
        with pytest.raises(SelfplayError, match=f"^{path}: {cause}"):
            opener(game, path)
