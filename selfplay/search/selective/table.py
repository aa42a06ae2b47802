"""The selective search's transposition table. It lasts for a game, and threads may share it.

There are no locks. An entry that two threads wrote at once can mislead a search, but its move is
only ever compared with the legal ones.
"""

from typing import Any

import numpy as np

from selfplay.search.selective.scores import at_level, from_level
from selfplay.search.tree import NO_MOVE
from selfplay_common.compiler.array_types import Structs
from selfplay_common.compiler.intrinsics import prefetch, shift_down, unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.episodes.search_trace import AT_LEAST, AT_MOST, EXACT
from selfplay_common.machine import allocate_weights

ENTRY = np.dtype(
    [
        ("check", np.int32),  # the key's low half; its high half chooses the entry
        ("score", np.float32),
        ("move", np.int32),
        ("age", np.uint16),  # the number of the search that wrote it
        ("depth", np.int8),
        ("kind", np.uint8),
    ]
)
DEFAULT_MEGABYTES, MAX_MEGABYTES = 16, 1 << 15
_LAST_AGE = (1 << 16) - 1
_DEPTH_SLACK = 3  # an entry of this search gives way to one that is shallower by no more than this


def new_table(megabytes: float) -> Structs:
    entries = int(megabytes * (1 << 20)) // ENTRY.itemsize
    return allocate_weights(entries * ENTRY.itemsize // 4).view(ENTRY)


@inline
def next_age(table: Structs, info: Any, new_game: bool) -> None:
    """Begin a search. The entries of earlier games count as empty, so they need no clearing."""
    if info.age >= (_LAST_AGE // 2 if new_game else _LAST_AGE):
        for i in range(len(table)):
            table[unsigned(i)].age = 0
        info.age, new_game = 0, True
    info.age += 1
    if new_game:
        info.first_age = info.age


@inline
def _place(table: Structs, key: int) -> int:
    return shift_down(shift_down(key, 32) * len(table), 32)


@inline
def entry_for(table: Structs, key: int) -> Any:
    return table[unsigned(_place(table, key))]


@inline
def prefetch_entry(table: Structs, key: int) -> None:
    prefetch(table, _place(table, key))


@inline
def holds(entry: Any, info: Any, key: int) -> bool:
    return bool(entry.check == np.int32(key) and entry.age >= info.first_age)


@inline
def stored_score(entry: Any, level: int) -> float:
    return at_level(float(entry.score), level)


@inline
def is_beyond(kind: int, score: float, bound: float) -> bool:
    """Whether a stored score shows on which side of `bound` the true one lies."""
    return kind != (AT_MOST if score >= bound else AT_LEAST)


@inline
def save(
    entry: Any, info: Any, key: int, level: int, depth: int, score: float, kind: int, move: int
) -> None:
    if entry.age == info.age and kind != EXACT and entry.depth > depth + _DEPTH_SLACK:
        return
    if move != NO_MOVE or not holds(entry, info, key):
        entry.move = move
    entry.check, entry.age, entry.depth = np.int32(key), info.age, depth
    entry.score, entry.kind = from_level(score, level), kind
