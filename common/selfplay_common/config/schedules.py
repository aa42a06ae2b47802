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

ENDLESS_AVERAGE = 0.1  # of the games learned
_HOLD, _DECAY = 0.5, 0.125


def scheduled(schedule: tuple[float, float], progress: float) -> float:
    start, end = schedule
    return start + (end - start) * min(progress, 1.0)


def endless_step_size(schedule: tuple[float, float], progress: float) -> float:
    """The schedule up to its middle, and from there a slow decay that needs no horizon."""
    if progress <= _HOLD or schedule[0] <= schedule[1]:
        return scheduled(schedule, progress)
    decay: float = (_HOLD / progress) ** _DECAY
    return schedule[1] + (scheduled(schedule, _HOLD) - schedule[1]) * decay
