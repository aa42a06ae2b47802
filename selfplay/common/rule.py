"""The settings of the update rule."""

from typing import Annotated

from pydantic import Field

from selfplay.common.games.interface import Game
from selfplay.common.schedules import FractionSchedule, Schedule
from selfplay.common.settings import Settings
from selfplay.common.values.spec import ValueSpec


class RuleConfig(Settings):
    step_size: Schedule = (0.01, 0.001)
    """The step size α."""
    lam: Annotated[FractionSchedule, Field(alias="lambda")] = (0.5, 0.5)
    """0 is one-step TD, and 1 is Monte Carlo."""
    coherence: Annotated[float, Field(ge=0, le=16)] = 0.0
    """β of temporal coherence, which slows weights whose changes cancel. 0 is off; 2.7 is usual."""

    def check(self, game: Game, value: ValueSpec) -> None:
        """Raise SelfplayError if the rule makes no sense for this game and value function."""
