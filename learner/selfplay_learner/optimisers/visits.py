"""A step size that falls with the number of times that a weight has been updated.

The nth update of a weight has the step size α / (1 + d (n − 1)). With α and d both 1, an entry of a
table is the mean of its targets.
"""

from typing import NamedTuple

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.config.sections import Config
from selfplay_common.games.interface import Game
from selfplay_learner.optimisers.interface import Optimiser


class VisitCounts(NamedTuple):
    """A GradientSink."""

    weights: Floats
    visits: Floats  # [weight]
    decay: float  # d

    def add_gradient(self, index: int, amount: float) -> None:
        at = unsigned(index)
        self.weights[at] += amount / (1 + self.decay * self.visits[at])
        self.visits[at] += 1


class VisitDecay(Optimiser):
    settings = ("visit_decay",)

    @staticmethod
    def stores(config: Config, game: Game) -> tuple[str, int]:
        return "visits", config.value.size(game)

    def sink(self, step: float) -> VisitCounts:
        return VisitCounts(self.weights, self.memory, self.config.learner.visit_decay)


OPTIMISER = VisitDecay
