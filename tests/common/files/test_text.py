import re

import pytest

from selfplay_common.errors import SelfplayError
from selfplay_common.files.text import decode, lines, read_text, sections

TEXT = 'name = "Zoë – café"\nsteps = 3\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "cp1252"]
    + [f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")],
)
def test_text_is_the_same_however_it_is_saved_and_wherever_it_is_cut(tmp_path, encoding, ending):
    data = TEXT.replace("\n", ending).encode(encoding)
    (tmp_path / "file").write_bytes(data)
    assert read_text(tmp_path / "file", limit=len(data)) == TEXT
    assert "".join(decode([data[:8], *(bytes([byte]) for byte in data[8:])])) == TEXT


@pytest.mark.parametrize("before", [0, 65_534, 65_535, 65_536, 400_000])
@pytest.mark.parametrize(
    ("encoding", "line"),
    [
        ("utf-8", "½"),
        ("utf-8", "♞f3"),
        ("cp1252", "{Zeitüberschreitung}"),
        ("cp1251", "{Белые просрочили время}"),
        ("gbk", "{白方超时判负}"),
    ],
)
def test_the_first_letter_outside_ascii_may_come_late_or_be_cut(before, encoding, line):
    text = ("1. e4 e5\n" * before)[:before] + f"{line}\n" + "1. d4 d5\n" * 30_000 + line
    data = text.encode(encoding)
    pieces = decode(data[at : at + 65_536] for at in range(0, len(data), 65_536))
    assert "".join(pieces).encode() == text.encode()


@pytest.mark.parametrize("line", ["4HPwATDgc+ABMA-", "~{ab~}", "# coding: koi8-r", "\0", "\x1a"])
def test_no_ascii_text_makes_utf8_pass_for_something_else(line):
    text = f"{line}\n" + "f5 d6\n" * 30_000 + "é\n"
    data = text.encode()
    assert "".join(decode([data])).encode() == data
    assert "".join(decode([data[:-3], data[-3:]])).encode() == data


def test_a_large_or_missing_file_is_refused_by_name(tmp_path):
    (tmp_path / "large").write_text("12345")
    with pytest.raises(SelfplayError, match="large: it is larger than the limit of 4 bytes"):
        read_text(tmp_path / "large", limit=4)
    with pytest.raises(SelfplayError, match="absent: No such file"):
        read_text(tmp_path / "absent", limit=4)


@pytest.mark.parametrize("size", [1, 2, 5, 100])
def test_lines_and_sections_keep_their_numbers_across_pieces(size):
    text = "title\n\ngame a\n b \ngame c"
    pieces = [text[at : at + size] for at in range(0, len(text), size)]
    assert list(lines(pieces)) == [(1, "title"), (3, "game a"), (4, "b"), (5, "game c")]
    parts = [(1, "title\n\n"), (3, "game a\n b \n"), (5, "game c")]
    assert list(sections(pieces, re.compile("game"))) == parts
