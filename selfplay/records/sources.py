"""From paths to streams of bytes: folders are walked, and archives unpacked within limits."""

import bz2
import gzip
import io
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

from selfplay_common.files import limits, text
from selfplay_common.files.limits import DamageError, LimitError, RefusedFileError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CHUNK = 1 << 16
# `zstd --long=31` needs a window of 2 GiB. Only as much of it is touched as is unpacked.
_WINDOW = zstd.DecompressionParameter.window_log_max
_open_zstd = partial(zstd.open, options={_WINDOW: _WINDOW.bounds()[1]})
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {  # by how a file begins
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _open_zstd,  # pzstd begins with a frame to skip
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
# zipfile has no one exception: bad names, versions and offsets each raise their own.
_FAILURES = (
    *(OSError, EOFError, ValueError, OverflowError, RuntimeError),
    *(zlib.error, zstd.ZstdError, zipfile.BadZipFile),
)
_ENCRYPTED = 1
# What systems and programs leave in a folder. A process id could read as a game.
_NEVER_RECORDS = re.compile(r"\..*|__MACOSX|(.*\.)?(lock|pid)", re.IGNORECASE)


@dataclass
class _Usage:
    """What one file on disk has cost so far."""

    size: int  # 0 for a pipe
    read: int = 0  # expansion is measured against this, so a large bomb is found early too
    unpacked: int = 0
    members: int = 0

    def check(self, promised: int = 0) -> None:
        unpacked = self.unpacked + promised
        if max(self.size, self.read, unpacked) > limits.MAX_BYTES:
            raise LimitError(f"it holds more than the limit of {limits.MAX_BYTES >> 30} GiB")
        if unpacked > max(limits.FREE_BYTES, limits.MAX_EXPANSION * self.read):
            raise LimitError(f"it unpacks past the limit of {limits.MAX_EXPANSION} times its size")
        if self.members > limits.MAX_MEMBERS:
            raise LimitError(f"it holds more than the limit of {limits.MAX_MEMBERS:,} files")


class Source(io.RawIOBase):
    """One file's bytes, to be read once. Damage is raised only when reading reaches it."""

    def __init__(self, name: str, opener: Callable[[], Any], budget: _Usage, depth: int) -> None:
        self.label, self.budget, self.depth = name, budget, depth
        self.damage: DamageError | None = None
        self._opener = opener
        self._stream: Any = None
        self._ahead: deque[bytes] = deque()
        # Unpacking is far quicker than parsing, so reading ahead finds a bomb at once.
        for _ in range(1 + (limits.FREE_BYTES // CHUNK if depth else 0)):
            if not (chunk := self._fetch()):
                break
            self._ahead.append(chunk)
        self.head = self._ahead[0] if self._ahead else b""

    @cached_property
    def head_text(self) -> str:
        """The start of the file as text; empty if it is binary."""
        head = "".join(text.decode([self.head]))
        return text.plain(head) if text.is_text(head) else ""

    def text(self) -> Iterator[str]:
        return map(text.plain, text.decode(iter(partial(self.read, CHUNK), b"")))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._ahead.popleft() if self._ahead else self._fetch()
        if not chunk and self.damage:
            raise self.damage
        if len(chunk) > len(buffer):
            self._ahead.appendleft(chunk[len(buffer) :])
            chunk = chunk[: len(buffer)]
        buffer[: len(chunk)] = chunk
        return len(chunk)

    @contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        """The bytes as a file that can seek, for formats that keep their index at the end."""
        if self.depth == 0 and self._stream.seekable():
            self.budget.read = self.budget.size
            yield self._stream
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(self, copy)
            yield copy

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        super().close()

    def _fetch(self) -> bytes:
        chunk = b""
        try:
            if self._stream is None and not self.damage:
                self._stream = self._opener()
            # Unlike `read`, `read1` hands over what came before any damage.
            while not self.damage and (more := self._stream.read1(CHUNK - len(chunk))):
                chunk += more
                if len(chunk) == CHUNK:
                    break
        except DamageError as error:
            self.damage = error
        except _FAILURES as error:
            self.damage = _damage(error)
        if self.depth:
            self.budget.unpacked += len(chunk)
        else:
            self.budget.read += len(chunk)
        self.budget.check()
        return chunk


def _damage(error: Exception) -> DamageError:
    if isinstance(error, EOFError):
        return DamageError("the file is cut off")
    if isinstance(error, OSError) and error.strerror:
        return DamageError(error.strerror)
    if isinstance(error, zstd.ZstdError) and "memory" in str(error):
        return DamageError("it needs more memory than there is: unpack it first")
    return DamageError("the archive is damaged or cut off")


def is_packed(head: bytes) -> bool:
    return head.startswith(_ZIP) or any(re.match(magic, head) for magic in _DECOMPRESSORS)


def walk(path: Path) -> Iterator[Path]:
    """`path` itself, or the files that may be records anywhere in that folder, in order."""
    if not path.is_dir():
        yield path
        return
    seen: set[str] = set()

    def is_new(one: str | Path) -> bool:
        """A link may lead to a file or a folder a second time."""
        count = len(seen)
        seen.add(os.path.realpath(one))
        return len(seen) > count

    unreadable: list[OSError] = []
    for folder, folders, names in os.walk(path, onerror=unreadable.append, followlinks=True):
        if not is_new(folder):
            folders.clear()
            continue
        folders[:] = sorted(name for name in folders if not _NEVER_RECORDS.fullmatch(name))
        files = (Path(folder, name) for name in sorted(names) if not _NEVER_RECORDS.fullmatch(name))
        # A pipe would never end. Opening a broken link will say what it is.
        yield from filter(is_new, (x for x in files if os.path.isfile(x) or not os.path.exists(x)))  # noqa: PTH110, PTH113
    yield from (Path(error.filename) for error in unreadable)  # opening them will say why


def unpack(file: Path) -> Iterator[Source]:
    """The file itself, or all that is packed in it. Each source is closed before the next."""
    try:
        size = file.stat().st_size
    except OSError:
        size = 0  # opening it will say why
    return _unpack(str(file), partial(file.open, "rb"), _Usage(size), 0)


def _unpack(name: str, opener: Callable[[], Any], budget: _Usage, depth: int) -> Iterator[Source]:
    if depth > limits.MAX_NESTING:
        raise LimitError(f"its archives are nested past the limit of {limits.MAX_NESTING} deep")
    with Source(name, opener, budget, depth) as source:
        for magic, decompress in _DECOMPRESSORS.items():
            if re.match(magic, source.head):
                yield from _unpack(name, partial(decompress, source), budget, depth + 1)
                return
        if not source.head.startswith(_ZIP):
            yield source
            return
        try:
            with source.whole() as file, zipfile.ZipFile(file) as archive:
                yield from _members(source, archive)
        except (DamageError, *_FAILURES) as error:
            source.head, source.damage = b"", _damage(error)
            yield source


def _members(source: Source, archive: zipfile.ZipFile) -> Iterator[Source]:
    budget, members = source.budget, archive.infolist()
    if members and min(member.header_offset for member in members) > 0:  # zipfile sees the last
        raise RefusedFileError("it is several ZIP files joined together: give them one by one")
    budget.members += len(members)
    budget.check(promised=sum(member.file_size for member in members))
    for member in members:
        parts = [part for part in re.split(r"[/\\]", member.filename) if part.strip(".")]
        if not member.filename.endswith("/") and not any(map(_NEVER_RECORDS.fullmatch, parts)):
            name = f"{source.label}/{member.filename}"
            yield from _unpack(name, partial(_open, archive, member), budget, source.depth + 1)


def _open(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & _ENCRYPTED:
        raise DamageError("it needs a password")
    # zipfile puts no bound on what one read of the other methods unpacks to.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise DamageError("it is packed by a method other than deflate: unpack it first")
    return archive.open(member)
