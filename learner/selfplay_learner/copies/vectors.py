"""Passes over whole vectors of weights, and the tags that a table keeps among them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from selfplay_common.compiler.array_types import Floats

_BLOCK = 1 << 15  # weights: a few vectors' worth stay in the processor's cache


def blocks(*vectors: Floats, first: int = 0) -> Iterator[tuple[Floats, ...]]:
    """The same stretch of each vector, for every stretch in turn, beginning with number `first`."""
    count = -(-len(vectors[0]) // _BLOCK)
    for number in range(first, first + count):
        start = number % count * _BLOCK
        yield tuple(vector[start : start + _BLOCK] for vector in vectors)


def adopt_tags(tags: Floats, theirs: Floats) -> NDArray[np.bool_]:
    """Fill the free slots from another copy. Returns where the two hold different positions."""
    np.copyto(tags, theirs, where=tags == 0)
    conflicts: NDArray[np.bool_] = (theirs != 0) & (tags != theirs)
    return conflicts
