"""How the changes d of several copies become one step of the learner's weights.

Their sum overshoots wherever each copy has corrected the same error. Their mean wastes all but one
copy wherever each has learned something else.
"""

from typing import Protocol

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.spec import ValueSpec
from selfplay_learner.copies.vectors import blocks

SMOOTHING = np.float32(0.8)  # of the sums, from round to round
_TINY = np.float32(1e-20)  # also keeps the sums from decaying into denormal numbers, which are slow
MAX_MOMENTUM = 0.9


class MergeRule(Protocol):
    rounds: int  # a round is this part of the games learned so far

    def step(self, weights: Floats, total: Floats, squares: Floats, copies: float) -> None:
        """Change the weights, given Σd and Σd² for each. Those two may be overwritten."""


class Agreement:
    """w += Σd × min(1, Σd² ÷ (Σd)²), weight by weight, with the ratio smoothed over rounds.

    That is the sum of changes that are independent, and the mean of changes that are equal.
    """

    rounds = 150

    def __init__(self, size: int) -> None:
        self._squares, self._totals_squared = np.zeros((2, size), np.float32)

    def step(self, weights: Floats, total: Floats, squares: Floats, copies: float) -> None:
        vectors = weights, total, squares, self._squares, self._totals_squared
        for w, d, d2, apart, together in blocks(*vectors):
            for smoothed, newest in ((apart, d2), (together, d * d)):
                smoothed *= SMOOTHING
                smoothed += newest
                smoothed += _TINY
            d *= apart / np.maximum(apart, together)
            w += d


class Momentum:
    """The mean of the changes, with Nesterov momentum across rounds (Douillard et al., 2023).

    Every game changes nearly every weight of a network, so the copies differ by direction and not
    by weight. Momentum lengthens the step in the directions that persist from round to round.
    """

    rounds = 2000

    def __init__(self, size: int) -> None:
        self._velocity = np.zeros(size, np.float32)

    def step(self, weights: Floats, total: Floats, squares: Floats, copies: float) -> None:
        beta = np.float32(min(1 - 1 / copies, MAX_MOMENTUM))
        for w, d, velocity in blocks(weights, total, self._velocity):
            d /= np.float32(copies)
            velocity *= beta
            velocity += d
            velocity[np.abs(velocity) < _TINY] = 0
            w += d + beta * velocity


def merge_rule(spec: ValueSpec, size: int) -> MergeRule:
    return Momentum(size) if isinstance(spec, MLPSpec) else Agreement(size)
