"""A game's features as a model's inputs: a list of the anchor's, and of how a state's differ.

After the game's features comes one input that is always 1. Its weights are the biases.
"""

from typing import Any, NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.intrinsics import load, lowest_bit, store, unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.compiler.vectors import MASK_BITS, differing, padded
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.games.interface import Changes, Game, Rules, State


class Inputs(NamedTuple):
    which: int
    size: int  # with the bias; the arrays are padded beyond it
    anchor_state: Words  # [word]
    anchor_side: Words  # [1]; −1 until there is an anchor
    active: Changes  # from all zeros to the anchor
    active_count: Words  # [1]
    changes: Changes  # from the anchor to the state last evaluated
    fresh: Floats  # [input]: room for one state's inputs


@inline
def anchor_inputs(rules: Rules, inputs: Inputs, state: State, side: int) -> int:
    """Fill `inputs.active`, and return its length."""
    store(state, inputs.anchor_state)
    inputs.anchor_side[0] = side
    count = _compare(rules, state, side, inputs, inputs.changes.before, inputs.active)
    inputs.active_count[0] = count
    return count


@inline
def changed_inputs(rules: Rules, inputs: Inputs, state: State) -> int:
    """Fill `inputs.changes`, and return its length."""
    side, near = rules.to_move(state), load(state, inputs.anchor_state)
    if side == inputs.anchor_side[0]:
        count = (
            0 if near == state else rules.feature_changes(near, state, inputs.which, inputs.changes)
        )
        if count >= 0:
            return count
    return _compare(rules, state, side, inputs, inputs.fresh, inputs.changes)


@inline
def _compare(
    rules: Rules, state: State, side: int, inputs: Inputs, values: Floats, changes: Changes
) -> int:
    for i in range(len(values)):
        values[unsigned(i)] = 0
    rules.features(state, side, inputs.which, values)
    values[inputs.size - 1] = 1
    return list_differences(values, changes)


@inline
def list_differences(values: Floats, changes: Changes) -> int:
    """List where `values` differ from `changes.before`. Both come from `allocate_inputs`."""
    count = 0
    for start in range(0, len(values), MASK_BITS):
        found = differing(values, changes.before, start)
        while found:
            i = unsigned(start + lowest_bit(found))
            found &= found - 1
            changes.indices[unsigned(count)] = i
            changes.amounts[unsigned(count)] = values[i] - changes.before[i]
            count += 1
    return count


def allocate_inputs(*shape: int) -> Floats:
    """Zeros, in rows that `list_differences` can read."""
    return padded((*shape[:-1], -(-shape[-1] // MASK_BITS) * MASK_BITS), np.float32)


def no_changes(size: int) -> Changes:
    return Changes(allocate_inputs(size), padded((size,), np.int32), padded((size,), np.float32))


class Features:
    """One of a game's sets of features, by default its first, and any `extra` inputs after them."""

    def __init__(self, game: Game, name: str, extra: tuple[str, ...] = ()) -> None:
        sets = game.feature_sets
        if not sets:
            raise SelfplayError(f"{game.name} has no features for a linear function or a network")
        if name and name not in sets:
            hint = suggestion(name, sets)
            raise SelfplayError(f"value.features: {game.name} has no set {excerpt(name)}: {hint}")
        self.which, self._words = list(sets).index(name) if name else 0, game.words
        self.names = (*list(sets.values())[self.which], *extra, "bias")
        self.size = len(self.names) - 1

    def layout(self) -> dict[str, Any]:
        return {"inputs": self.names}

    def buffers(self) -> Inputs:
        size = len(self.names)
        return Inputs(
            which=self.which,
            size=size,
            anchor_state=np.zeros(self._words, np.int64),
            anchor_side=np.full(1, -1),
            active=no_changes(size),
            active_count=np.zeros(1, np.int64),
            changes=no_changes(size),
            fresh=allocate_inputs(size),
        )
