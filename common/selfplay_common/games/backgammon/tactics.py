"""Measures of a position that follow from the rules, and the heuristic that weighs them."""

import numpy as np

from selfplay_common.compiler.array_types import Bytes
from selfplay_common.compiler.intrinsics import (
    and_32,
    count_bits,
    leading_zeros,
    shift_down_32,
    unsigned,
)
from selfplay_common.compiler.jit import inline
from selfplay_common.games.backgammon.board import (
    BAR,
    HOME,
    IN_PLAY,
    OFF,
    PLACES,
    POINTS,
    ROLLS,
    Position,
    checkers_on,
    count_at,
    facing,
    made,
    occupied,
    turned,
)
from selfplay_common.games.backgammon.plays import open_points

REACH = 12  # of a roll, leaving out the last two steps of a double
GOOD_POINTS = sum(1 << point for point in (4, 5, 6, 7, 8, 18, 20, 21))  # to block, and to anchor
DEEP_POINTS = 1 << 1 | 1 << 2  # where a checker is out of the fight


def _escape_table() -> Bytes:
    """For each set of blocks 12 to 1 points ahead, the rolls that a checker can play whole."""
    free = [~np.arange(1 << REACH) >> REACH - distance & 1 for distance in range(REACH + 1)]
    dice = range(1, 7)
    return np.array(sum((free[a] | free[b]) & free[a + b] for a in dice for b in dice), np.uint8)


_ESCAPES = _escape_table()
# Each roll's dice, and in how many ways it can fall. Three blanks make whole vectors.
_LARGE, _SMALL, _WAYS = np.array(
    [(a, b, 1 + (a != b)) for a, b in ROLLS] + [(0, 0, 0)] * 3, np.uint32
).T.copy()


@inline
def back_checker(state: Position) -> int:
    return 63 - leading_zeros(occupied(state) & IN_PLAY | 1)


@inline
def in_contact(state: Position) -> bool:
    return facing(occupied(state)) & (1 << back_checker(state)) - 1 != 0


@inline
def escapes(state: Position) -> int:
    """How many rolls of 36 the mover's back checker can play whole."""
    blocks = facing(made(state)) & POINTS
    return int(_ESCAPES[unsigned(blocks << REACH >> back_checker(state) & (1 << REACH) - 1)])


@inline
def prime(state: Position) -> int:
    """The mover's longest run of made points, counting up to six."""
    runs, length = made(state) & POINTS, 0
    for _ in range(6):
        length += runs != 0
        runs &= runs >> 1
    return length


@inline
def exposed(state: Position) -> int:
    """How many of the mover's blots the other side has yet to pass."""
    blots = occupied(state) & ~made(state) & POINTS
    return count_bits(blots >> BAR + 1 - back_checker(turned(state)))


@inline
def dances(state: Position) -> int:
    """How many rolls of 36 would fail to enter a checker of the mover's from the bar."""
    closed = count_bits(made(turned(state)) & HOME)
    return closed * closed


@inline
def _moved(places: int, die: int, landings: int) -> int:
    return and_32(shift_down_32(places, die), landings)


@inline
def _only_if(places: int, condition: bool) -> int:
    return and_32(places, -int(condition))


@inline
def _highest(blots: int) -> int:
    """Read from a float's exponent, since few CPUs count leading zeros in vectors.

    Only 24 bits in a row could round it up.
    """
    return int(np.float32(np.int32(blots)).view(np.int32) >> 23) - 127


@inline
def shots(state: Position) -> tuple[int, int]:
    """How many rolls of 36 let the mover hit, and the sum of the pips that their best hits cost."""
    landings, mine = open_points(state), occupied(state) & IN_PLAY
    blots = facing(occupied(state)) & landings & (1 << back_checker(state)) - 1
    if not blots:
        return 0, 0
    on_bar = count_at(state, BAR)
    starters = 1 << BAR if on_bar else mine
    rolls = cost = np.int32(0)
    for k in range(len(_WAYS)):  # with no branches and in 32 bits, so that the rolls fill vectors
        a, b = _LARGE[k], _SMALL[k]
        after_a, after_b = _moved(starters, a, landings), _moved(starters, b, landings)
        others_a, others_b = _only_if(mine, after_a != 0), _only_if(mine, after_b != 0)
        reached = after_a | after_b
        second = _moved(after_a | others_a, b, landings) | _moved(after_b | others_b, a, landings)
        reached |= _only_if(second, on_bar < 2)
        third = _moved(reached | others_a, a, landings)
        reached |= _only_if(third, (a == b) & (on_bar < 3))
        fourth = _moved(reached | others_a, a, landings)
        reached |= _only_if(fourth, (a == b) & (on_bar < 4))
        best = np.int32(_highest(and_32(reached, blots) | 1))
        rolls = np.int32(rolls + _WAYS[k] * (best != 0))
        cost = np.int32(cost + _WAYS[k] * best)
    return int(rolls), int(cost)


@inline
def _assets(state: Position) -> float:
    """The mover's assets, in pips."""
    total = 2.0 * count_at(state, OFF) - (state.pips & PLACES)
    if not in_contact(state):
        return total - 2.0 * checkers_on(state, IN_PLAY & ~HOME)
    points = made(state)
    total += 4 * count_bits(points & HOME) + 4 * count_bits(points & GOOD_POINTS)
    total += 0.5 * escapes(state) - 2 * count_bits(occupied(state) & ~points & POINTS)
    total -= count_at(state, BAR) * (4 + dances(state) / 3)
    return total - 3 * checkers_on(state, DEEP_POINTS)


@inline
def heuristic_value(state: Position) -> float:
    """The mover's prospects in an unfinished game, between −1 and 1."""
    other = turned(state)
    lead = 4 + _assets(state) - _assets(other)  # the roll is worth half of its 8 pips
    lead += shots(state)[0] * (12 + dances(other) / 2) / 36
    return lead / (abs(lead) + 40)
