"""Writing files so that a crash or a full disk never leaves half of one."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

PARTIAL = ".partial"
_BLOCK = 1 << 20


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, sync, then rename over it. After an error `path` is as it was."""
    if is_stream(path):
        with path.open("wb") as file:
            yield file
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}{PARTIAL}")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def try_writing(folder: Path, size: int) -> None:
    """Raise OSError unless this many bytes can be written in the folder. Nothing is left there."""
    with tempfile.TemporaryFile(dir=folder) as trial:
        for done in range(0, size, _BLOCK):
            trial.write(bytes(min(_BLOCK, size - done)))


def is_stream(path: Path) -> bool:
    """A pipe, a device, or a name such as /dev/stdout: it must not be renamed over."""
    return path.exists() and (not path.is_file() or str(path.parent) in ("/dev", "/dev/fd"))


def remove_partial_files(folder: Path) -> None:
    """Clear what a killed writer left. The caller must be the folder's only writer."""
    for path in folder.glob(f".*{PARTIAL}"):
        path.unlink(missing_ok=True)
