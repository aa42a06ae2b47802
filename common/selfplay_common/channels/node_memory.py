"""The memory that one node's actors share with its aggregator, when they learn on copies.

The aggregator owns it, and it vanishes with the processes. Nothing is locked, so a process that
dies or stalls holds up no other. It has room for every actor that a run can have, but only the
pages in use take memory.
"""

import mmap
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from selfplay_common.compiler.array_types import Floats
from selfplay_common.config.sections import MAX_ACTORS

_NAME = "selfplay-copies-"
_PAGE = 1 << 16  # the largest that a system has
# What the aggregator tells the actors.
_ORDERS = np.dtype(
    [
        ("collection", np.int64),  # is raised when the copies are to hand in their changes
        ("collecting", np.int64),  # 1 while they still may
        ("rebase", np.int64),  # is raised when they are to move to the newest `base`
        ("version", np.int64),  # of `base` when they were last told to move to it
        ("batch", np.int64),  # games to play between looks at these orders
        ("allowance", np.int64),  # games that an actor may play without a hand-in
        ("progress", np.float64),
    ]
)
GAMES, POSITIONS, ERROR_SQUARES, UPDATES = COUNTS = range(4)
UNASSIGNED = -1
# A row for each actor of the run. A copy is known by the row of its owner, who hands it in.
_SLOT = np.dtype(
    [
        ("pid", np.int64),  # 0 unless the actor is on this node
        ("owner", np.int64),  # of the copy on which it learns
        ("collection", np.int64),  # the last in which its own copy was handed in
        ("rebase", np.int64),  # the last that its own copy followed
        ("learned", np.float64, len(COUNTS)),
        ("handed_in", np.float64, len(COUNTS)),
    ]
)


class NodeMemory:
    def __init__(self, file: IO[bytes], address: str, size: int) -> None:
        self._file, self.address, self._size = file, address, size
        self._vector_bytes = _whole_pages(4 * size)
        self._table_bytes = _whole_pages(_ORDERS.itemsize + MAX_ACTORS * _SLOT.itemsize)
        if not os.fstat(file.fileno()).st_size:
            file.truncate(self._table_bytes + 4 * (1 + MAX_ACTORS) * self._vector_bytes)
        table = mmap.mmap(file.fileno(), self._table_bytes)
        self.orders: Any = np.frombuffer(table, _ORDERS, 1)[0]
        self.slots: NDArray[Any] = np.frombuffer(table, _SLOT, MAX_ACTORS, _ORDERS.itemsize)
        # The learner's weights, a league member, and the sums of the changes and of their squares.
        self.base, self.league, self.total, self.squares = self._vectors(0, (1, 1, 1, 1))

    @classmethod
    def create(cls, size: int) -> "NodeMemory":
        name = _NAME + secrets.token_hex(8)
        if hasattr(os, "memfd_create"):
            descriptor = os.memfd_create(name)
            path = f"/proc/{os.getpid()}/fd/{descriptor}"
            return cls(os.fdopen(descriptor, "r+b"), f"{name} {path}", size)
        folder = os.environ.get("RAY_TMPDIR")  # which is deleted, however this process ends
        file = tempfile.NamedTemporaryFile(prefix=name, dir=folder)  # noqa: SIM115
        return cls(file, f"{name} {file.name}", size)

    @classmethod
    def attach(cls, address: str, size: int) -> "NodeMemory | None":
        with suppress(OSError):
            if path := _path(address):
                return cls(path.open("r+b"), address, size)
        return None

    @property
    def has_aggregator(self) -> bool:
        return _path(self.address) is not None

    @property
    def has_newcomers(self) -> bool:
        return bool((self.slots["owner"] == UNASSIGNED).any())

    def join(self, actor: int) -> None:
        self.slots["pid"][actor], self.slots["owner"][actor] = os.getpid(), UNASSIGNED

    def games_to_hand_in(self, actors: int | NDArray[np.intp]) -> Any:
        """Of one actor, or of each of several."""
        return self.slots["learned"][actors, GAMES] - self.slots["handed_in"][actors, GAMES]

    def copy(self, owner: int) -> list[Floats]:
        """Its weights, those from which its change is measured, and temporal coherence's sums."""
        return self._vectors(1 + owner, (1, 1, 2))

    def release(self, actor: int) -> None:
        """Forget an actor that has died, and the change that it had not handed in."""
        slot = self.slots[actor]
        slot["pid"] = slot["owner"] = slot["rebase"] = 0
        if hasattr(mmap, "MADV_REMOVE"):
            self._map(1 + actor).madvise(mmap.MADV_REMOVE)
            slot["learned"] = slot["handed_in"]

    def _map(self, region: int) -> mmap.mmap:
        length = 4 * self._vector_bytes
        return mmap.mmap(self._file.fileno(), length, offset=self._table_bytes + region * length)

    def _vectors(self, region: int, lengths: tuple[int, ...]) -> list[Floats]:
        memory = self._map(region)
        return [
            np.frombuffer(memory, np.float32, length * self._size, k * self._vector_bytes)
            for k, length in enumerate(lengths)
        ]


def _whole_pages(size: int) -> int:
    return -(-size // _PAGE) * _PAGE


def _path(address: str) -> Path | None:
    """None unless the path still leads to the memory of that name."""
    name, _, path = address.partition(" ")
    with suppress(OSError, ValueError):
        target = os.readlink(path) if os.path.islink(path) else path  # noqa: PTH114, PTH115
        if name.startswith(_NAME) and name in target and Path(path).exists():
            return Path(path)
    return None
