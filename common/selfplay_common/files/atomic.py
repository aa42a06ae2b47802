"""Writing files so that a crash or a full disk never leaves half of one."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from selfplay_common.errors import SelfplayError

PARTIAL = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, sync, then rename over it. After an error `path` is as it was."""
    if path.exists() and not path.is_file():  # a pipe or a device must not be renamed over
        with path.open("wb") as file:
            yield file
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL}")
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


def check_writable(path: Path, inputs: Iterable[Path | None] = ()) -> None:
    """Before long work whose outcome goes to `path`."""
    if path.exists() and any(one and one.exists() and path.samefile(one) for one in inputs):
        raise SelfplayError(f"{path} is also an input, and would be overwritten: choose another")
    if path.is_dir():
        raise SelfplayError(f"{path} is a folder: name a file")
    nearest = next(one for one in path.absolute().parents if one.exists())
    if not (path.exists() and not path.is_file()) and not (
        nearest.is_dir() and os.access(nearest, os.W_OK)
    ):
        raise SelfplayError(
            f"cannot write {path}: {nearest} is not a folder that can be written in"
        )


def remove_partial_files(folder: Path) -> None:
    """Clear what a killed writer left. The caller must be the folder's only writer."""
    for path in folder.glob(f".*{PARTIAL}"):
        path.unlink(missing_ok=True)
