"""What one move may take, and how a clock is shared among the moves to come."""

import math
from dataclasses import dataclass

MOVE_OVERHEAD = 0.03  # seconds, between the engine and the clock
_MOVES_TO_PLAN_FOR = 20  # where a clock does not say
_TARGET, _MOST = 0.6, 3.0  # times a move's share


@dataclass(frozen=True)
class MoveLimits:
    """A limit that is None is left to the player."""

    depth: int | None = None
    nodes: int | None = None
    seconds: float | None = None
    target_seconds: float = math.inf  # after about this long, no deeper iteration is begun
    until_mate: bool = False  # by the exact search, whatever the player was given


def on_clock(
    left: float, increment: float = 0, moves: int = 0, overhead: float = MOVE_OVERHEAD
) -> MoveLimits:
    """With `left` seconds for so many `moves`, or else for the rest of the game.

    The overhead of the later moves is set aside too, as far as their increments do not pay for it.
    """
    moves = min(moves or _MOVES_TO_PLAN_FOR, 2 * _MOVES_TO_PLAN_FOR)
    usable = max(left - overhead, 0)
    share = max(usable + (moves - 1) * (0.8 * increment - overhead), usable / 10) / moves
    seconds = min(_MOST * share, (0.8 if moves == 1 else 0.5) * usable)
    return MoveLimits(seconds=seconds, target_seconds=min(_TARGET * share, seconds))
