"""Decoding text as people save it: any Unicode encoding or Latin-1, with any line ends."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from string import ascii_letters, digits

from selfplay_common.errors import SelfplayError
from selfplay_common.files.limits import MAX_TEXT, MIB, LimitError

_MARKS = {  # UTF-32's begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Without a mark, ASCII characters give a wide encoding away: which of each four bytes are zero.
_ZEROS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_SAMPLE = 4096
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x1f]+")
# What word processors and web pages leave in text, and the marks of files that were joined.
_PLAIN = str.maketrans("−–—\u2010\u2011“”", '-----""', "\ufeff\u200b\u200e\u200f\u2060\xad")
_PLAIN |= dict.fromkeys(map(ord, "\xa0\u2002\u2003\u2009\u202f\u3000"), ord(" "))
_PLAIN |= {ord(mark) + 0xFEE0: ord(mark) for mark in ascii_letters + digits}  # full-width forms
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_DOS_END = "\x1a"


def _as_latin1(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are taken for Windows' superset of Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("selfplay.latin1", _as_latin1)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    lanes = [head[lane:_SAMPLE:4] for lane in range(4)]
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZEROS.get((first, second, third, fourth), "utf-8")


def decode(chunks: Iterable[bytes]) -> Iterator[str]:
    """The text in pieces, with "\\n" for every line end. The first chunk tells the encoding."""
    chunks = iter(chunks)
    head = next(chunks, b"")
    encoding = _encoding(head)
    errors = "selfplay.latin1" if encoding.startswith("utf-8") else "replace"
    decoder = io.IncrementalNewlineDecoder(
        codecs.getincrementaldecoder(encoding)(errors), translate=True
    )
    for chunk in chain([head], chunks):
        yield decoder.decode(chunk)
    yield decoder.decode(b"", final=True)


def read_text(path: Path, limit: int) -> str:
    """The whole of a file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise SelfplayError(f"{path}: {error.strerror}") from error
    if len(data) > limit:
        raise SelfplayError(f"{path}: it is larger than the limit of {limit:,} bytes")
    return "".join(decode([data]))


def is_text(text: str) -> bool:
    """Damaged text has a few runs of control characters; binary data has one in every ten bytes."""
    return len(_CONTROLS.findall(text)) <= 4 + len(text) // 100


def plain(text: str) -> str:
    """Turn typographic spaces, dashes, quotes, letters and digits into ASCII ones."""
    if not text.isascii():
        text = _NOT_ASCII.sub(lambda run: run[0].translate(_PLAIN), text)
    return text.replace(_DOS_END, "")


def lines(pieces: Iterable[str], *, strip: bool = True) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number."""
    number, rest = 1, ""
    for piece in chain(pieces, "\n"):
        *whole, rest = (rest + piece).split("\n")
        if any(whole):
            for at, line in enumerate(whole, number):
                if stripped := line.strip():
                    yield at, stripped if strip else line
        number += len(whole)
        check_length(len(rest), number)


def sections(pieces: Iterable[str], start: re.Pattern[str]) -> Iterator[tuple[int, str]]:
    """The text cut before each match of `start`, with the number of each part's first line.

    The first part is whatever comes before the first match, and may be empty.
    """
    number, rest, searched = 1, "", 0
    for piece in pieces:
        rest += piece
        begin = 0
        for match in start.finditer(rest, searched):
            section = rest[begin : match.start()]
            yield number, section
            number += section.count("\n")
            begin, searched = match.start(), match.end() - match.start()
        rest = rest[begin:]
        check_length(len(rest), number)
    yield number, rest


def check_length(characters: int, line: int) -> None:
    if characters > MAX_TEXT:
        raise LimitError(f"line {line}: a line or game is past the limit of {MAX_TEXT // MIB} MiB")
