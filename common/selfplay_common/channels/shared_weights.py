"""The published weights in shared memory, for roles on the learner's node. Linux only.

The memory has no name in any folder, so it vanishes with the processes, however they end. There is
no lock: a reader may get a mix of two versions, at least as new as the label that it read first.
"""

import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from selfplay_common.compiler.array_types import Floats

_LABEL_BYTES = 64


@contextmanager
def shared_memory(name: str, weights: int) -> Iterator[Path | None]:
    """Room for the weights, and the path by which other processes reach it."""
    if sys.platform != "linux" or not hasattr(os, "memfd_create"):
        yield None
        return
    descriptor = os.memfd_create(name)
    try:
        os.ftruncate(descriptor, _LABEL_BYTES + 4 * weights)
        yield Path(f"/proc/{os.getpid()}/fd/{descriptor}")
    finally:
        os.close(descriptor)


class SharedWeights:
    def __init__(self, path: Path) -> None:
        with path.open("r+b") as file:
            memory = mmap.mmap(file.fileno(), 0)
        self._label = np.frombuffer(memory, np.int64, 3)  # whether written, version, games
        self._weights = np.frombuffer(memory, np.float32, offset=_LABEL_BYTES)

    @classmethod
    def attach(cls, path: Path | None, name: str) -> "SharedWeights | None":
        try:
            return cls(path) if path and name in str(path.readlink()) else None
        except OSError:
            return None

    def write(self, version: int, games: int, weights: Floats) -> None:
        self._weights[:] = weights
        self._label[:] = 1, version, games

    def read(self, into: Floats) -> tuple[int, int] | None:
        written, version, games = self._label.tolist()
        if not written:
            return None
        into[:] = self._weights
        return version, games
