"""Settings that change over a run's budget."""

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


def scheduled(schedule: tuple[float, float], progress: float) -> float:
    start, end = schedule
    return start + (end - start) * min(progress, 1.0)
