"""Decoding text as people save it: in any common encoding, with any line ends."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from string import ascii_letters, digits

from selfplay_common.errors import SelfplayError
from selfplay_common.files.limits import MAX_TEXT, MIB, DamageError, LimitError

# Each further candidate makes chardet's guess at a short text less sure.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig"),
    *("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("cp1250", "cp1251", "cp1252", "koi8-r", "gb18030", "big5", "cp932", "euc-kr"),
)
_READ_AHEAD = 1 << 17  # bytes
# Whole lines of ASCII, which say nothing of the encoding. Zeros are a sign of UTF-16 or UTF-32.
_ASCII_LINES = re.compile(rb"(?<![^\r\n])(?:[\t -~]*+[\r\n](?!\0))++")
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x1f]+")
# What word processors and web pages leave in text, and the marks of files that were joined.
_PLAIN = str.maketrans("−–—\u2010\u2011“”", '-----""', "\ufeff\u200b\u200e\u200f\u2060\xad")
_PLAIN |= dict.fromkeys(map(ord, "\xa0\u2002\u2003\u2009\u202f\u3000"), ord(" "))
_PLAIN |= {ord(mark) + 0xFEE0: ord(mark) for mark in ascii_letters + digits}  # full-width forms
_PLAIN[ord("˝")] = ord("½")  # one byte, in two code pages that a few names do not tell apart
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_DOS_END = "\x1a"


def decode(chunks: Iterable[bytes], *, read_ahead: bool = True) -> Iterator[str]:
    """The text in pieces, with "\\n" for every line end.

    The encoding is settled where the text stops being ASCII, however late that is. Without
    `read_ahead`, the chunk at hand must settle it, so that no line waits for the next.
    """
    chunks, newlines = iter(chunks), io.IncrementalNewlineDecoder(None, translate=True)
    before = b""  # the line may have begun in an earlier chunk
    for chunk in chunks:
        encoding = None
        if not chunk.isascii() or b"\0" in chunk:
            with suppress(DamageError):  # it is raised again, once this chunk has been used
                while read_ahead and len(chunk) < _READ_AHEAD and (more := next(chunks, b"")):
                    chunk += more
            encoding = _detect(_ASCII_LINES.sub(b"", before + chunk))
        if encoding is None or encoding == "ascii":  # chardet gives None for binary data
            before = (before + chunk[-80:])[-80:]
            yield newlines.decode(chunk.decode(errors="replace"))
        else:
            rest = codecs.iterdecode(chain([chunk], chunks), encoding, "replace")
            yield from map(newlines.decode, rest)
    yield newlines.decode("", final=True)


def _detect(data: bytes) -> str | None:
    import chardet  # it is slow to import, and most files never need it

    return chardet.detect(data, include_encodings=_ENCODINGS)["encoding"]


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
