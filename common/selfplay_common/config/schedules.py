"""Settings that change over a run's budget."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, NonNegativeFloat


def _as_pair(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return given, given
    if len(given) != 2:
        raise ValueError("give one number, or two: [at the start, at the end]")
    return given


Fraction = Annotated[float, Field(ge=0, le=1)]
# One number, or the values at the start and at the end of the budget.
Schedule = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], BeforeValidator(_as_pair)]
FractionSchedule = Annotated[tuple[Fraction, Fraction], BeforeValidator(_as_pair)]

_CYCLE_PART = 8  # a cycle lasts this part of the run so far, in whole budgets


def scheduled(schedule: tuple[float, float], progress: float) -> float:
    start, end = schedule
    return start + (end - start) * min(progress, 1.0)


def cycle(progress: float) -> tuple[int, int]:
    """Where an endless run's present cycle begins and ends, in budgets."""
    begin, end = 0, 1
    while end <= progress:
        begin, end = end, end + math.ceil(end / _CYCLE_PART)
    return begin, end


def cyclic(schedule: tuple[float, float], progress: float) -> float:
    """The schedule, and then again in each cycle.

    A cycle is short beside the run so far, so it falls as a square, which leaves more of it for the
    small steps that settle the weights.
    """
    begin, end = cycle(progress)
    left = (end - progress) / (end - begin)
    return scheduled(schedule, 1 - left**2 if begin else progress)
