"""The compiled rules of a game that is not compiled. A move is its place among the legal ones."""

from typing import Any, NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.callbacks import ask
from selfplay_common.compiler.cells import Cells
from selfplay_common.compiler.intrinsics import load, unsigned
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.compiler.rng import split
from selfplay_common.compiler.user_code.scratch import scratch
from selfplay_common.games.interface import PASS
from selfplay_common.games.tools.interpreted.sight import (
    PRECISION,
    Sight,
    write_features,
    write_levels,
    write_pieces,
)
from selfplay_common.games.tools.interpreted.tree import (
    IS_OVER,
    OBSERVATION,
    OUTCOMES,
    POINTS,
    SIDE,
)

FEATURE_SETS = _, NUMBERS = "observation", "numbers"


class Line(NamedTuple):
    side: int
    rolls: int  # the outcomes of chance that can come next
    over: int
    points: int  # the bits of a 32-bit float
    key: int  # a hash of the steps
    length: int
    cells: Cells
    levels: Cells  # of the numbers in its Sight
    steps: Cells


class Interpreted(NamedTuple):
    """The first five fields are the addresses of the methods of Trees."""

    ask_facts: int
    ask_move_count: int
    ask_probabilities: int
    ask_observation: int
    ask_is_legal: int
    sight: Sight
    cell_bits: int
    start: Line

    def initial(self) -> Line:
        return self.start

    def to_move(self, state: Line) -> int:
        return state.side

    def legal_moves(self, state: Line, out: Ints) -> int:
        count = int(ask(self.ask_move_count, state.steps, state.length)[0])
        out[0] = PASS
        for move in range(count):
            out[unsigned(move)] = move
        return max(count, 1)

    def play(self, state: Line, move: int) -> Line:
        return _extend(self, state, max(move, 0))

    def is_over(self, state: Line) -> bool:
        return state.over != 0

    def score(self, state: Line) -> float:
        return _points(state)

    def is_drawn(self, state: Line) -> bool:
        """There is no room for another ply. Only a search can get so far past `max_plies`."""
        return not state.over and state.length > len(state.steps) - 2

    def is_sound(self, state: Line) -> bool:
        if not 0 <= state.length <= len(state.steps):
            return False
        if not ask(self.ask_is_legal, state.steps, state.length)[0]:
            return False
        true = _described(self, state.steps, state.length, state.key)
        return state[:4] == true[:4] and state.cells == true.cells and state.levels == true.levels

    def fingerprint(self, state: Line) -> int:
        return state.key

    def position_key(self, state: Line) -> int:
        key = split(state.side, state.rolls)
        for i, number in enumerate(ask(self.ask_observation, state.steps, state.length)):
            key = split(key ^ int(number * PRECISION), i)
        return key

    def features(self, state: Line, side: int, which: int, out: Floats) -> None:
        if which:
            write_features(self.sight, state.levels, out)
            return
        for i, number in enumerate(ask(self.ask_observation, state.steps, state.length)):
            out[unsigned(i)] = number


class _Chance:
    def outcomes(self, state: Line) -> int:
        return state.rolls

    def probability(self: Any, state: Line, outcome: int) -> float:
        return float(ask(self.ask_probabilities, state.steps, state.length)[outcome])

    def roll(self: Any, state: Line, outcome: int) -> Line:
        return _extend(self, state, outcome)


class _Points:
    def points_so_far(self, state: Line) -> float:
        return _points(state)


class WithChance(_Chance, Interpreted): ...


class WithPoints(_Points, Interpreted): ...


class WithChanceAndPoints(_Chance, _Points, Interpreted): ...


@compiled
def _extend(rules: Interpreted, state: Line, step: int) -> Line:
    if state.length == len(state.steps):
        return state
    steps = state.steps.put(state.length, step)
    return _described(rules, steps, state.length + 1, split(state.key, step))


@inline
def _described(rules: Interpreted, steps: Cells, length: int, key: int) -> Line:
    facts, cells, levels = (
        ask(rules.ask_facts, steps, length),
        rules.start.cells,
        rules.start.levels,
    )
    if len(rules.sight.symbols):
        words = scratch(len(cells.words))
        write_pieces(rules.sight, facts[OBSERVATION:], len(cells), rules.cell_bits, words)
        cells = load(cells, words)
    if len(rules.sight.numbers):
        words = scratch(len(levels.words))
        write_levels(rules.sight, facts[OBSERVATION:], words)
        levels = load(levels, words)
    side, rolls, over = int(facts[SIDE]), int(facts[OUTCOMES]), int(facts[IS_OVER])
    points: Any = np.int64(np.float32(facts[POINTS]).view(np.int32))
    return Line(side, rolls, over, points, key, length, cells, levels, steps)


@inline
def _points(state: Line) -> float:
    return np.float64(np.int32(state.points).view(np.float32))
