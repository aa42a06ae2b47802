"""The memory that one node's actors share with its aggregator, when they learn on copies.

The aggregator creates it, with room for every actor that a run can have.
"""

import mmap
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from selfplay_common.channels.shared import SharedMemory
from selfplay_common.compiler.array_types import Floats
from selfplay_common.config.sections import MAX_ACTORS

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
GAMES, POSITIONS, ERROR_SQUARES, UPDATES, SECONDS = COUNTS = range(5)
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


def _whole_pages(size: int) -> int:
    return -(-size // _PAGE) * _PAGE


_TABLE_BYTES = _whole_pages(_ORDERS.itemsize + MAX_ACTORS * _SLOT.itemsize)


class NodeMemory:
    def __init__(self, size: int, optimiser_size: int, shared: SharedMemory | None = None) -> None:
        """For that many weights, and numbers of the optimiser's. Without `shared` it is new."""
        self._size, self._optimiser_size = size, optimiser_size
        self._vector_bytes = _whole_pages(4 * size)
        self._region_bytes = 4 * self._vector_bytes + _whole_pages(4 * optimiser_size)
        total = _TABLE_BYTES + (1 + MAX_ACTORS) * self._region_bytes
        self.shared = shared or SharedMemory.create(total)
        table = self.shared.map(0, _TABLE_BYTES)
        self.orders: Any = np.frombuffer(table, _ORDERS, 1)[0]
        self.slots: NDArray[Any] = np.frombuffer(table, _SLOT, MAX_ACTORS, _ORDERS.itemsize)
        # The learner's weights, a league member, the sums of the changes and of their squares, and
        # the optimiser's memory with which a new copy starts.
        self.base, self.league, self.total, self.squares, self.optimiser = self._vectors(0, 4)

    @property
    def has_newcomers(self) -> bool:
        return bool((self.slots["owner"] == UNASSIGNED).any())

    def join(self, actor: int) -> None:
        self.slots["pid"][actor], self.slots["owner"][actor] = os.getpid(), UNASSIGNED

    def games_to_hand_in(self, actors: int | NDArray[np.intp]) -> Any:
        """Of one actor, or of each of several."""
        return self.slots["learned"][actors, GAMES] - self.slots["handed_in"][actors, GAMES]

    def copy(self, owner: int) -> list[Floats]:
        """Its weights, those from which its change is measured, and its optimiser's memory."""
        return self._vectors(1 + owner, 2)

    def release(self, actor: int) -> None:
        """Forget an actor that has died, and the change that it had not handed in."""
        slot = self.slots[actor]
        slot["pid"] = slot["owner"] = slot["rebase"] = slot["collection"] = 0
        if hasattr(mmap, "MADV_REMOVE"):
            self._map(1 + actor).madvise(mmap.MADV_REMOVE)
            slot["learned"] = slot["handed_in"]

    def _map(self, region: int) -> mmap.mmap:
        return self.shared.map(_TABLE_BYTES + region * self._region_bytes, self._region_bytes)

    def _vectors(self, region: int, count: int) -> list[Floats]:
        """That many as long as the weights, and then one for the optimiser."""
        memory, lengths = self._map(region), [*[self._size] * count, self._optimiser_size]
        return [
            np.frombuffer(memory, np.float32, length, k * self._vector_bytes)
            for k, length in enumerate(lengths)
        ]
