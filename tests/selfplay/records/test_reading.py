import gzip
import os
import random
import re
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from selfplay.records.importing import ImportSummary, import_records
from selfplay.records.reading import read_games
from selfplay.records.sources import zstd
from selfplay_common.errors import SelfplayError
from selfplay_common.files import limits
from tests.selfplay.records import samples
from tests.selfplay.records.samples import (
    GAMES,
    OPENING,
    OTHELLO,
    WIPEOUT,
    as_bytes,
    ggf,
    pgn,
    read_paths,
    transcripts,
    wthor,
    zipped,
)

LINES = transcripts(GAMES).encode()
NOT_RECORDS = {
    "WTHOR.JOU": bytes([20, 24, 1, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0])
    + b"???".ljust(20, b"\0"),
    "LICENSE": "Permission is granted.\n",
    "README.txt": "A game looks like\nf5d6c3d3\n",
    "empty": "",
    "train.log": "12:00:01 learned 4096 games\n",
    "best.safetensors": random.Random(0).randbytes(5000) + b"\nf5d6c3d3\n",
    ".hidden": LINES,
    "__MACOSX/a": LINES,
}


@pytest.fixture
def read(tmp_path):
    return lambda content: samples.read(OTHELLO, tmp_path, content)


def write_folder(folder, members):
    for name, content in members.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(as_bytes(content))
    return folder


def test_folders_and_archives_give_their_records_in_order_and_nothing_else(tmp_path, read):
    members = {"a": wthor([WIPEOUT]), "b/c": gzip.compress(pgn([OPENING]).encode()), **NOT_RECORDS}
    folder = write_folder(tmp_path / "folder", members)
    (folder / "b/loop").symlink_to(folder)
    (folder / "latest").symlink_to(folder / "b")
    (folder / "newest").symlink_to(folder / "a")
    os.mkfifo(folder / "pipe")
    for reading in (read_paths(OTHELLO, folder), read(zipped(members))):
        assert reading.games == [WIPEOUT, OPENING]
        named = [re.search(r"([^/]+): left out", line)[1] for line in reading.reports]
        assert sorted(named) == sorted(NOT_RECORDS.keys() - {".hidden", "__MACOSX/a"})


def test_a_folder_without_games_is_refused(tmp_path):
    with pytest.raises(SelfplayError, match=r"found no othello games in a known format \(WTHOR"):
        read_paths(OTHELLO, write_folder(tmp_path, NOT_RECORDS))


def test_a_damaged_file_in_a_folder_is_reported_and_the_rest_kept(tmp_path):
    members = {"a.zip": zipped({"x": LINES})[:-5], "b.zip": zipped({"new\nline": LINES + b"f5d"})}
    reading = read_paths(OTHELLO, write_folder(tmp_path, members))
    assert reading.games == GAMES
    assert reading.reports == [
        f"{tmp_path}/a.zip: the archive is damaged or cut off",
        f"{tmp_path}/b.zip/new\\nline: game 4 (line 4): it is cut off",
    ]


def test_the_games_before_a_cut_are_kept_while_the_encoding_is_sought(read):
    packed = gzip.compress("# Jörg's games\n".encode("cp1252") + LINES)
    reading = read(packed[:-8])
    assert (reading.games[:2], "cut off" in reading.reports[-1]) == (GAMES[:2], True)


def test_zstd_may_have_the_longest_window(read):
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    packed = packer.compress(LINES) + packer.flush()  # as a stream, so its size is not known
    with pytest.raises(zstd.ZstdError, match="too much memory"):
        zstd.decompress(packed[:-1])
    assert read(packed).games == GAMES


def test_archives_nest_three_deep(read):
    nested = zipped({"inner.zip": zipped({"games.gz": gzip.compress(LINES)})})
    assert read(nested).games == GAMES
    with pytest.raises(SelfplayError, match="nested past the limit of 3"):
        read(gzip.compress(nested))


@pytest.mark.parametrize("content", [LINES, zipped({"games": LINES})])
def test_a_pipe_can_be_read(content):
    source, sink = os.pipe()
    os.write(sink, content)
    os.close(sink)
    assert read_paths(OTHELLO, Path(f"/dev/fd/{source}")).games == GAMES
    os.close(source)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b"Dear reader,\n", "found no othello games"),
        (b"a1a2a3a4\n", r"no usable game: game 1 \(line 1\): move 1 \(a1\) is illegal"),
        (b"a1a2a3a4\n" * 3, "no usable game among 3: game 1"),
        (b"a1a2a3a4\n" * 10_000 + LINES, "no usable game among the first 10,000"),
        (gzip.compress(LINES)[:12], "the file is cut off"),
        (b"\xfd7zXZ\0", "xz files cannot be read: unpack it first"),
        (zipped({"games": LINES}, zipfile.ZIP_BZIP2), "a method other than deflate"),
        (zipped({"a": LINES}) * 2, "several ZIP files joined together"),
        (LINES + b"f5" * (2 * limits.MIB + 1), "line 4: a line or game is past the limit"),
        (ggf(GAMES) + "B[f5]\n" * limits.MIB, "line 3: a line or game is past the limit"),
        (pgn(GAMES) + ("f5 " * 999 + "\n") * 1500, "a line or game is past the limit"),
    ],
    ids=range(12),
)
def test_a_useless_file_gets_one_line_and_no_reports(tmp_path, content, cause):
    write_folder(tmp_path, {"file": content})
    with pytest.raises(SelfplayError, match=f"^{tmp_path}/file: .*{cause}"):
        list(read_games(OTHELLO, [tmp_path / "file"], pytest.fail))


def test_an_endless_device_is_refused():
    with pytest.raises(SelfplayError, match="found no othello games"):
        read_paths(OTHELLO, Path("/dev/zero"))


@pytest.mark.parametrize(
    "pack", [lambda data: gzip.compress(data) * 30, lambda data: zipped({"a": data})]
)
def test_a_compression_bomb_is_refused_before_any_game_is_read(tmp_path, pack):
    write_folder(tmp_path, {"bomb": pack(b"f5\n" * (11 * limits.MIB))})
    with pytest.raises(SelfplayError, match="unpacks past the limit of 200 times its size"):
        next(read_games(OTHELLO, [tmp_path / "bomb"], pytest.fail))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_MEMBERS"])
def test_size_and_members_are_limited(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(SelfplayError, match="holds more than the limit"):
        read(zipped({"a": LINES, "b": LINES}))


def test_memory_does_not_grow_with_the_file(tmp_path, read):
    read(LINES)  # compiling allocates

    def peak(copies):
        write_folder(tmp_path, {"file": LINES * copies})
        tracemalloc.start()
        games = sum(each.games for each in read_games(OTHELLO, [tmp_path / "file"], pytest.fail))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert games == 3 * copies
        return most

    assert peak(12_000) < 1.2 * peak(3_000)


def test_one_games_readers_load_no_others():
    script = (
        "import sys; from selfplay_common import games;"
        "from selfplay.records import reading;"
        "reading.load_readers(games.load_game('othello'));"
        "print(*(name for name in sys.modules if '.records.readers.' in name))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert loaded.split() == ["selfplay.records.readers.othello"]


def test_import_counts_what_it_writes(tmp_path):
    write_folder(tmp_path, {"a": LINES + b"f5f5\n", "b": wthor([WIPEOUT])})
    reports, output = [], tmp_path / "new/out.parquet"
    summary = import_records(OTHELLO, [tmp_path / "a", tmp_path / "b"], output, reports.append)
    assert summary == ImportSummary(games=4, moves=31, passes=1, skipped=1, unfinished=2)
    assert reports == [f"{tmp_path}/a: game 4 (line 4): move 2 (f5) is illegal"]
    assert read_paths(OTHELLO, output).games == [*GAMES, WIPEOUT]


@pytest.mark.parametrize(
    ("inputs", "output", "cause"),
    [
        (["in/good", "bad"], "old", "found no othello games"),
        (["in/good", "absent"], "old", "absent: No such file"),
        (["in/good"], "in/../in/good", "is also an input"),
        (["in"], "in/good", "is also an input"),
        (["in"], "in", "cannot write .*Is a directory"),
        (["in"], "old/out", "cannot write"),
    ],
)
def test_a_failed_import_changes_nothing(tmp_path, inputs, output, cause):
    files = {"in/good": LINES, "bad": b"words", "old": b"kept"}
    write_folder(tmp_path, files)
    with pytest.raises(SelfplayError, match=cause):
        import_records(OTHELLO, [tmp_path / name for name in inputs], tmp_path / output, print)
    found = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert found == {tmp_path / name: content for name, content in files.items()}


def test_new_output_in_an_input_folder_is_not_read_back(tmp_path):
    write_folder(tmp_path, {"a": LINES * 1000})
    assert import_records(OTHELLO, [tmp_path], tmp_path / "z/out.parquet", print).games == 3000
