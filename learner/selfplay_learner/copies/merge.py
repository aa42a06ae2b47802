"""How the changes d of several copies become one step of the learner's weights.

Their sum overshoots wherever each copy has corrected the same error. Their mean wastes all but one
copy wherever each has learned something else. So each weight moves by Σd × min(1, Σd² ÷ (Σd)²):
the sum of changes that are independent, and the mean of changes that are equal.
"""

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_learner.copies.vectors import blocks

SMOOTHING = np.float32(0.8)  # of Σd² and (Σd)², from round to round
_TINY = np.float32(1e-20)  # also keeps the sums from decaying into denormal numbers, which are slow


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
