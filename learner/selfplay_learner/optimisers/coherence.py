"""Temporal coherence: a step size for each weight (Beal and Smith, 1999; Bagheri et al., 2016).

A weight keeps N, the sum of the changes recommended for it, and A, the sum of their sizes. Its step
size is α exp(β (|N| / A − 1)): α while the changes agree, and less as they cancel each other.
"""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.intrinsics import prefetch, unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.config.sections import Config
from selfplay_common.games.interface import Game
from selfplay_learner.optimisers.interface import Optimiser

ONE = np.float32(1)
_TINY = np.float32(1e-20)  # makes |N| / A equal to 1 for a weight that has not changed yet
_EXP_TERMS = tuple(np.float32(1 / (16 * n)) for n in range(4, 0, -1))


class CoherentSteps(NamedTuple):
    """A GradientSink."""

    weights: Floats
    sums: Floats  # N and A of each weight, side by side so that they share a cache line
    beta: np.float32
    per_step: np.float32  # 1 / α: the sums leave α out, so that its decay does not weight them

    def expect_gradient(self, index: int) -> None:
        prefetch(self.sums, 2 * index)

    def add_gradient(self, index: int, amount: float) -> None:
        change = np.float32(amount)
        net, total = self.sums[unsigned(2 * index)], self.sums[unsigned(2 * index + 1)]
        agreement = (abs(net) + _TINY) / (total + _TINY)
        agreement = agreement if agreement < ONE else ONE  # another thread may be between N and A
        self.weights[unsigned(index)] += change * _exp(self.beta * (agreement - ONE))
        self.sums[unsigned(2 * index)] = net + change * self.per_step
        self.sums[unsigned(2 * index + 1)] = total + abs(change * self.per_step)


@inline
def _exp(x: np.float32) -> np.float32:
    """For x from −16 to 0, and faster than a call: exp(x / 16) by its series, to the power 16."""
    power = ONE
    for term in _EXP_TERMS:
        power = ONE + power * (term * x)
    for _ in range(4):
        power *= power
    return power


class TemporalCoherence(Optimiser):
    settings = ("coherence",)

    @staticmethod
    def stores(config: Config, game: Game) -> tuple[str, int]:
        return "coherence", 2 * config.value.size(game)

    def sink(self, step: float) -> CoherentSteps:
        beta, per_step = self.config.learner.coherence, 1 / max(step, 1e-20)
        return CoherentSteps(self.weights, self.memory, np.float32(beta), np.float32(per_step))


OPTIMISER = TemporalCoherence
