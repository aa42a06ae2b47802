"""Step sizes learned by gradient descent: IDBD (Sutton, 1992) and Autostep (Mahmood et al., 2012).

Each weight has a step size α exp(β), and a trace h of its recent changes. With the error δ, the
weight's gradient or eligibility x, and the meta step size θ, a step of IDBD is

    β += θ δ x h,   w += α exp(β) δ x,   h = h max(0, 1 − α exp(β) x²) + α exp(β) δ x.

Autostep divides δ x h by v, a slowly falling maximum of its size. It also lowers the step sizes
wherever together they would overshoot the target: where Σ α exp(β) x² is above 1.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.config.sections import Config
from selfplay_common.games.interface import Game
from selfplay_common.needs import Need
from selfplay_learner.optimisers.interface import Optimiser
from selfplay_learner.rules.eligibility import Trace, clear, empty_trace

BETA, H, V = NUMBERS = range(3)  # kept for each weight
_TAU = 1e4  # how slowly v falls
# IDBD's limits, which keep a step size from jumping or vanishing.
_MOST_CHANGE, _LEAST_BETA = 2.0, -10.0


class IDBD(NamedTuple):
    """A GradientSink. It gathers a step's changes, α δ x, until it is told δ."""

    weights: Floats
    numbers: Floats  # [weight, number]
    gathered: Trace
    step: float  # α
    meta_step: float  # θ
    autostep: bool

    def add_gradient(self, index: int, amount: float) -> None:
        self.gathered.add_gradient(index, amount)

    def finish_step(self, error: float) -> None:
        gathered, scale = self.gathered, self.step * error
        count, overshoot = gathered.used[0], 0.0
        for slot in range(count):
            x = gathered.gradient[slot] / scale if scale else 0.0
            own = self.numbers[unsigned(gathered.owners[slot])]
            _adapt(self, own, error, x)
            gathered.gradient[slot] = x
            overshoot += _step_size(self, own) * x * x if self.autostep else 0.0
        lowering = math.log(max(overshoot, 1.0))
        for slot in range(count):
            index, x = unsigned(gathered.owners[slot]), gathered.gradient[slot]
            own, gathered.gradient[slot] = self.numbers[index], 0
            if x:
                own[BETA] -= lowering
                step = _step_size(self, own)
                self.weights[index] += step * error * x
                own[H] = own[H] * max(1 - step * x * x, 0.0) + step * error * x
        clear(gathered)


@inline
def _step_size(sink: IDBD, own: Floats) -> float:
    return sink.step * math.exp(np.float32(own[BETA]))


@inline
def _adapt(sink: IDBD, own: Floats, error: float, x: float) -> None:
    agreement = error * x * own[H]
    if sink.autostep:
        size = abs(agreement)
        own[V] = max(size, own[V] + _step_size(sink, own) * x * x / _TAU * (size - own[V]))
        own[BETA] += sink.meta_step * agreement / own[V] if own[V] else 0.0
    else:
        change = min(max(sink.meta_step * agreement, -_MOST_CHANGE), _MOST_CHANGE)
        own[BETA] = max(own[BETA] + change, _LEAST_BETA)


class Adaptation(Optimiser):
    settings = "adaptation", "meta_step_size"
    needs = Need.ONE_OUTPUT, Need.ERROR_STEPS

    @staticmethod
    def stores(config: Config, game: Game) -> tuple[str, int]:
        return config.learner.adaptation, len(NUMBERS) * config.value.size(game)

    @cached_property
    def _gathered(self) -> Trace:
        return empty_trace(self.value)

    def sink(self, step: float) -> IDBD:
        given, numbers = self.config.learner, self.memory.reshape(-1, len(NUMBERS))
        autostep = given.adaptation == "autostep"
        return IDBD(self.weights, numbers, self._gathered, step, given.meta_step_size, autostep)


OPTIMISER = Adaptation
