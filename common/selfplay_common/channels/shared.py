"""Memory that the processes of one node share, and the published weights in it.

Nothing is locked, so a process that dies or stalls holds up no other.
"""

import ctypes
import mmap
import os
import secrets
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

import numpy as np

from selfplay_common.compiler.array_types import Floats

_NAME = "selfplay-memory-"
_CLOSE_ON_EXEC = 1
_LABEL_BYTES = 64


class SharedMemory:
    """Only the pages in use take memory. On Linux it goes with the processes, however they end."""

    def __init__(self, file: IO[bytes], address: str) -> None:
        self._file, self.address = file, address

    @classmethod
    def create(cls, size: int) -> Self:
        name = _NAME + secrets.token_hex(8)
        if sys.platform == "linux":  # some builds of Python lack os.memfd_create
            descriptor = ctypes.CDLL(None, use_errno=True).memfd_create(
                name.encode(), _CLOSE_ON_EXEC
            )
            if descriptor < 0:
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            file: IO[bytes] = os.fdopen(descriptor, "r+b")
            path = f"/proc/{os.getpid()}/fd/{descriptor}"
        else:
            folder = os.environ.get("RAY_TMPDIR")  # which is deleted, however this process ends
            file = tempfile.NamedTemporaryFile(prefix=name, dir=folder)  # noqa: SIM115
            path = file.name
        file.truncate(size)
        return cls(file, f"{name} {path}")

    @classmethod
    def attach(cls, address: str) -> Self | None:
        with suppress(OSError):
            if path := _path(address):
                return cls(path.open("r+b"), address)
        return None

    @property
    def has_creator(self) -> bool:
        return _path(self.address) is not None

    def map(self, offset: int = 0, length: int = 0) -> mmap.mmap:
        """By default, all of it."""
        return mmap.mmap(self._file.fileno(), length, offset=offset)

    def close(self) -> None:
        self._file.close()


def _path(address: str) -> Path | None:
    """None unless the path still leads to the memory of that name."""
    name, _, path = address.partition(" ")
    with suppress(OSError, ValueError):
        target = os.readlink(path) if os.path.islink(path) else path  # noqa: PTH114, PTH115
        if name.startswith(_NAME) and name in target and Path(path).exists():
            return Path(path)
    return None


def room_for_weights(size: int) -> SharedMemory:
    return SharedMemory.create(_LABEL_BYTES + 4 * size)


class SharedWeights:
    """A reader may get a mix of two versions, at least as new as the label that it read first."""

    def __init__(self, memory: SharedMemory) -> None:
        mapped = memory.map()
        self._label = np.frombuffer(mapped, np.int64, 3)  # whether written, version, games
        self._weights = np.frombuffer(mapped, np.float32, offset=_LABEL_BYTES)

    def write(self, version: int, games: int, weights: Floats) -> None:
        self._weights[:] = weights
        self._label[:] = 1, version, games

    def read(self, into: Floats) -> tuple[int, int] | None:
        written, version, games = self._label.tolist()
        if not written:
            return None
        into[:] = self._weights
        return version, games
