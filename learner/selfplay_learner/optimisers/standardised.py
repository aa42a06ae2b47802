"""Steps for a network's first layer, as if its inputs had been centred and scaled (LeCun, 1998).

Inputs that are nearly always on move together, and so limit the step size, while rare ones hardly
learn. Here an input x, of running mean m and deviation s, steps with (x − m) / s in place of x,
and the biases take back what that adds at the mean. The weights stay those of the plain inputs.

A small mean is taken as 0, so that an input which is usually 0 still costs nothing when it is.
"""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.config.sections import Config
from selfplay_common.games.interface import Changes, Game
from selfplay_common.needs import Need
from selfplay_common.values.inputs.features import allocate_inputs, list_differences, no_changes
from selfplay_common.values.interface import SGD
from selfplay_learner.optimisers.interface import Optimiser

WINDOW = np.float32(10_000)  # positions, over which the moments are averaged
PRIOR = np.float32(200)  # ÷ the positions seen is added to each variance, so first steps are small
SMALL_MEAN = np.float32(0.3)
_ZERO, _ONE = np.float32(0), np.float32(1)
_TINY = np.float32(1e-20)  # keeps the moments from decaying into denormal numbers, which are slow


class Standardised(NamedTuple):
    """A GradientSink."""

    weights: Floats
    means: Floats  # [input]
    squares: Floats  # [input]
    seen: Floats  # [1]: positions, up to WINDOW
    factors: Floats  # [input]: of each row's step
    rows: Changes  # room to list those that are not 0

    def add_gradient(self, index: int, amount: float) -> None:
        SGD(self.weights).add_gradient(index, amount)

    def add_gradient_row(self, start: int, row: Floats, factor: float) -> None:
        SGD(self.weights).add_gradient_row(start, row, factor)

    def takes_inputs(self, start: int, inputs: Floats, errors: Floats) -> bool:
        seen = self.seen[0] = min(self.seen[0] + _ONE, WINDOW)
        bias = _ONE
        for index in range(len(self.means)):
            i = unsigned(index)
            x = inputs[i]
            mean = self.means[i] = self.means[i] + (x + _TINY - self.means[i]) / seen
            square = self.squares[i] = self.squares[i] + (x * x + _TINY - self.squares[i]) / seen
            centre = mean if abs(mean) > SMALL_MEAN else _ZERO
            variance = max(square - centre * centre, _ZERO) + PRIOR / seen
            factor = self.factors[i] = (x - centre) / np.sqrt(variance)
            bias -= factor * centre
        self.factors[len(self.means)] = bias
        for k in range(list_differences(self.factors, self.rows)):
            first = start + self.rows.indices[k] * len(errors)
            self.add_gradient_row(first, errors, self.rows.amounts[k])
        return True


class Standardise(Optimiser):
    settings = ("standardise",)
    needs = Need.FEATURE_NETWORK, Need.STATE_STEPS

    @staticmethod
    def stores(config: Config, game: Game) -> tuple[str, int]:
        features = len(config.value.layout(game)["inputs"]) - 1  # the last is the biases'
        return "moments", 2 * features + 1

    def sink(self, step: float) -> Standardised:
        size = len(self.memory) // 2
        means, squares, seen = self.memory[:size], self.memory[size:-1], self.memory[-1:]
        factors, rows = allocate_inputs(size + 1), no_changes(size + 1)
        return Standardised(self.weights, means, squares, seen, factors, rows)


OPTIMISER = Standardise
