"""How the changes d of several copies become one step of the learner's weights.

Their sum overshoots wherever each copy has corrected the same error. Their mean wastes all but one
copy wherever each has learned something else. So each weight moves by Σd × min(1, Σd² ÷ (Σd)²):
the sum of changes that are independent, and the mean of changes that are equal.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from selfplay_common.compiler.array_types import Floats

SMOOTHING = np.float32(0.8)  # of Σd² and (Σd)², from round to round
_TINY = np.float32(1e-20)  # also keeps the sums from decaying into denormal numbers, which are slow
_BLOCK = 1 << 15  # weights: a few vectors' worth stay in the processor's cache


class MergeRule:
    def __init__(self, size: int) -> None:
        self._squares, self._totals_squared = np.zeros((2, size), np.float32)

    def step(self, weights: Floats, total: Floats, squares: Floats) -> None:
        """Change the weights, given Σd and Σd² for each. Those two are left at zero."""
        vectors = weights, total, squares, self._squares, self._totals_squared
        for w, d, d2, apart, together in blocks(*vectors):
            for smoothed, newest in ((apart, d2), (together, d * d)):
                smoothed *= SMOOTHING
                smoothed += newest
                smoothed += _TINY
            d *= apart / np.maximum(apart, together)
            w += d
            d[:] = d2[:] = 0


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
