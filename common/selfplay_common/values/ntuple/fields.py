"""Tuples of a state's fields, such as a ko point or pieces in hand, beside the tuples of its cells.

A field alone is read a byte at a time, and each byte that is not 0 has a weight for each side.
Several fields together have one table, whose index is a hash of the side to move and their words.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints, Words
from selfplay_common.compiler.gather import sum_at
from selfplay_common.compiler.intrinsics import (
    shift_down,
    store,
    unsigned,
    word,
    wrapping_add,
    wrapping_multiply,
)
from selfplay_common.compiler.jit import inline
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.values.inputs.rows import SIDE, Columns, fact_rows
from selfplay_common.values.interface import GradientSink

BYTES, HASH_BITS = 8, 17
_MULTIPLIER = word(0x9E3779B97F4A7C15)  # 2⁶⁴ divided by the golden ratio


class FieldTuples:
    def __init__(self, game: Game, entries: Sequence[str]) -> None:
        places, self._game = game.field_words(), game
        self.alone: list[int] = []
        self.together: list[list[int]] = []
        for entry in entries:
            if "," in entry or entries.count(entry) > 1:
                wrong = "takes spaces between its fields" if "," in entry else "is given twice"
                raise SelfplayError(f"value.fields: {excerpt(entry)} {wrong}")
            for name in entry.split() or [entry]:
                if name not in places:
                    hint = suggestion(name, places)
                    raise SelfplayError(f"value.fields: {excerpt(name)} is not a field: {hint}")
            words = [at for name in entry.split() for at in places[name]]
            self.together.append(words) if entry.split()[1:] else self.alone.extend(words)
        self.size = len(self.alone) * 2 * BYTES * 256 + (len(self.together) << HASH_BITS)

    def layout(self, start: int) -> dict[str, Any]:
        return {"fields": {"start": start, "alone": self.alone, "together": self.together}}

    def columns(self) -> Columns:
        """Each byte of the fields that are alone, and then each hash."""
        fields = self._game.field_words()
        owners = {at: (name, k) for name in fields for k, at in enumerate(fields[name])}
        names = [
            f"{name}, byte {BYTES * k + byte}"
            for name, k in map(owners.__getitem__, self.alone)
            for byte in range(BYTES)
        ]
        names += [
            " ".join(["hash of", *dict.fromkeys(owners[at][0] for at in one)])
            for one in self.together
        ]
        return Columns(names, self._read)

    def _read(self, states: Words) -> Words:
        rows = [np.ascontiguousarray(states[:, self.alone]).view(np.uint8).astype(np.int64)]
        sides = fact_rows(self._game, states)[:, [SIDE]].astype(np.int64)
        for places in self.together:
            key = reduce(lambda key, at: key * _MULTIPLIER + states[:, [at]], places, sides)
            rows.append(key * _MULTIPLIER >> 64 - HASH_BITS & (1 << HASH_BITS) - 1)
        return np.hstack(rows)

    def added_to(self, model: Any, weights: Floats, start: int) -> "WithFields":
        return WithFields(
            weights=weights,
            model=model,
            start=start,
            alone=np.array(self.alone, np.int32),
            together=np.array([at for one in self.together for at in (*one, -1)], np.int32),
            words=np.zeros(self._game.words, np.int64),
            indices=np.zeros(BYTES * len(self.alone) + len(self.together), np.int32),
            length=np.zeros(1, np.int64),
        )


class WithFields(NamedTuple):
    weights: Floats
    model: Any
    start: int  # of the fields' weights
    alone: Ints  # the places of their words in a state
    together: Ints  # the same, with −1 after each tuple
    # Of the state last evaluated:
    words: Words
    indices: Ints
    length: Words  # [1]: of that list

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        self.model.anchor(rules, state, side)

    def move_anchor(self, rules: Rules, state: State, side: int) -> None:
        self.model.move_anchor(rules, state, side)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        store(state, self.words)
        count = self.length[0] = _list_indices(self, rules.to_move(state))
        self.model.forward(rules, state, sums)
        sums[0] += sum_at(self.weights, self.start, self.indices, count)

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        self.model.backward(steps, sink)
        for index in self.indices[: self.length[0]]:
            sink.add_gradient(self.start + index, steps[0])


@inline
def _list_indices(net: WithFields, side: int) -> int:
    count = 0
    for k, at in enumerate(net.alone):
        bits, table = net.words[unsigned(at)], (2 * k + side) * BYTES * 256
        while bits:
            net.indices[unsigned(count)] = table + (bits & 255)
            count += bits & 255 != 0
            bits, table = shift_down(bits, 8), table + 256
    table, key = len(net.alone) * 2 * BYTES * 256, side
    for at in net.together:
        key = wrapping_multiply(key, _MULTIPLIER)
        if at >= 0:
            key = wrapping_add(key, net.words[unsigned(at)])
        else:
            net.indices[unsigned(count)] = table + shift_down(key, 64 - HASH_BITS)
            count, table, key = count + 1, table + (1 << HASH_BITS), side
    return count
