"""Temporary folders that do not pile up when the processes that made them are killed."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "sp-"  # short, for the paths of sockets
_MAX_SCRATCH_PARENT = 24  # characters, so that Ray's socket paths fit the system's limit
_MARK = ".selfplay-scratch"


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A private folder that goes with the block, or else when the next one is made beside it."""
    for other in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # it is in use, or another user's
            if other.lstat().st_uid == os.getuid() and (other / _MARK).exists():
                with _locked(other):
                    shutil.rmtree(other)
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
    try:
        with _locked(folder):
            (folder / _MARK).touch()
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself, which also keeps systemd from clearing it out."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def scratch_parent() -> Path:
    usual = tempfile.gettempdir()
    return Path(usual if len(usual) <= _MAX_SCRATCH_PARENT else "/tmp")
