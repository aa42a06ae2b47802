"""A table of Q(s, a): an entry for each move of each position, rather than for each afterstate.

A move is known by the state that it leads to, so a search needs no change: it names the position
with `approach`, and each move with `judge`.
"""

from typing import Any, NamedTuple

import numpy as np

from selfplay.common.arrays import Floats, Words
from selfplay.common.games.interface import Rules, State
from selfplay.common.rng import split
from selfplay.common.values.interface import Learned, Sink


class MoveKey(NamedTuple):
    """All that a table asks of the rules, answered for one move."""

    key: int
    side: int

    def position_key(self, state: State) -> int:
        return self.key

    def to_move(self, state: State) -> int:
        return self.side


class MoveTable(NamedTuple):
    weights: Floats
    table: Any
    parent_key: Words  # [1]

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        key = split(self.parent_key[0], rules.position_key(state))
        self.table.forward(MoveKey(key, rules.to_move(state)), state, sums)

    def backward(self, steps: Floats, sink: Sink) -> None:
        self.table.backward(steps, sink)


class MoveValues(Learned):
    def approach(self, rules: Rules, parent: State) -> None:
        self.model.parent_key[0] = rules.position_key(parent)


def per_move(value: Learned) -> MoveValues:
    table = MoveTable(value.model.weights, value.model, np.zeros(1, np.int64))
    return MoveValues(table, value.head, value.outputs)
