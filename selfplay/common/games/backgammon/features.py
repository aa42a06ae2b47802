"""What a network sees. Both sets begin with TD-Gammon's 98 inputs for each side, the mover first.

A point has units for a first, a second and a third checker, and one for half of any more. Moving a
checker then changes one input where it leaves and one where it lands.
"""

import math

import numpy as np

from selfplay.common.arrays import Floats
from selfplay.common.games.backgammon.board import (
    BAR,
    CHECKERS,
    OFF,
    POINTS,
    WAITING,
    Position,
    count_at,
    occupied,
    turned,
)
from selfplay.common.games.backgammon.tactics import dances, escapes, in_contact, shots
from selfplay.common.games.interface import Changes, note
from selfplay.common.intrinsics import lowest_bit, unsigned
from selfplay.common.jit import inline

_SIDE = (
    *(f"{point} point, {unit}" for point in range(1, BAR) for unit in ("1", "2", "3", "more")),
    "bar",
    "off",
)
_BOARD = tuple(f"{side} {name}" for side in ("mover", "waiting") for name in _SIDE)
_MEASURES = (
    "race",
    "lead in a race",
    "lead in contact",
    "shots",
    "shots × closed board",
    "mover blocked",
    "waiting blocked",
    "mover dances",
    "waiting dances",
)
FEATURE_SETS = {
    "tactical": (*_BOARD, *_MEASURES),
    "td-gammon": (*_BOARD, "mover on roll", "waiting on roll"),
}
TACTICAL = 0
SIDE_INPUTS, BOARD_INPUTS, MEASURES = len(_SIDE), len(_BOARD), len(_MEASURES)
_UNIT_STEPS = np.outer([-1, 1], [1, 1, 1, 0.5]).astype(np.float32)  # [whether it is added, unit]
POINT_UNITS = np.array(
    [(n > 0, n > 1, n > 2, max(n - 3, 0) / 2) for n in range(CHECKERS + 1)], np.float32
)


@inline
def write_features(state: Position, which: int, out: Floats) -> None:
    places = occupied(state)
    while places:
        bit = lowest_bit(places)
        places &= places - 1
        first, count = _first_input(bit), count_at(state, bit)
        if POINTS >> bit % WAITING & 1:
            for k in range(4):
                out[unsigned(first + k)] = POINT_UNITS[unsigned(count), k]
        else:
            out[unsigned(first)] = _bar_or_off(bit, count)
    if which == TACTICAL:
        measures = _measures(state)
        for k in range(MEASURES):
            out[BOARD_INPUTS + k] = measures[k]
    else:
        out[BOARD_INPUTS] = 1  # the board is always seen by the side on roll


@inline
def list_changes(near: Position, state: Position, which: int, changes: Changes) -> int:
    places = near.ones ^ state.ones | near.twos ^ state.twos
    places |= near.fours ^ state.fours | near.eights ^ state.eights
    noted = 0
    while places:
        bit = lowest_bit(places)
        places &= places - 1
        first, old, new = _first_input(bit), count_at(near, bit), count_at(state, bit)
        if POINTS >> bit % WAITING & 1:
            checker = min(old, new)
            while True:  # a `for` would be unrolled, and it mostly runs once
                unit = min(checker, 3)
                noted = note(
                    changes, noted, first + unit, _UNIT_STEPS[int(new > old), unsigned(unit)]
                )
                checker += 1
                if checker == max(old, new):
                    break
        else:
            noted = note(changes, noted, first, _bar_or_off(bit, new - old))
    if which == TACTICAL:
        measures = _measures(state)
        for k in range(MEASURES):
            amount = np.float32(measures[k]) - changes.before[BOARD_INPUTS + k]
            noted = note(changes, noted, BOARD_INPUTS + k, amount)
    return noted


@inline
def _first_input(bit: int) -> int:
    place = bit % WAITING
    return bit // WAITING * SIDE_INPUTS + (SIDE_INPUTS - 1 if place == OFF else 4 * (place - 1))


@inline
def _bar_or_off(bit: int, count: int) -> float:
    return count * (1 / CHECKERS if bit % WAITING == OFF else 1 / 2)


@inline
def _measures(state: Position) -> tuple[float, ...]:
    """The values of _MEASURES: what a small network is slow to find in the counts by itself."""
    other = turned(state)
    mine, theirs = other.pips >> WAITING, state.pips >> WAITING
    # The luck left in a race grows as the root of its length.
    ahead = theirs - mine + 4
    lead = ahead / (math.sqrt(mine + theirs) + abs(ahead) / 4)
    if not in_contact(state):
        return 1.0, lead, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    hits = shots(state) / 18
    return (
        0.0,
        0.0,
        lead / 2,
        hits,
        hits * dances(other) / 18,
        2 - escapes(state) / 18,
        2 - escapes(other) / 18,
        count_at(state, BAR) * dances(state) / 36,
        count_at(other, BAR) * dances(other) / 36,
    )
