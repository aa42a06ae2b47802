"""A sparse eligibility trace, and the values that the rules with traces learn from.

The trace outlives changes of the mover, so everything here is as side 0 sees it.
"""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints, Words
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.games.interface import Rules, State
from selfplay_common.values.head import slope, turn_around, turn_change
from selfplay_common.values.interface import LearnedValue
from selfplay_learner.rules.interface import evaluate


class Trace(NamedTuple):
    """Only the weights met since the trace was cleared have a slot, so a step costs only those.

    As a GradientSink, it gathers a gradient.
    """

    used: Words  # [1]: slots
    slots: Ints  # [weight]: its slot + 1, or 0 if it has none
    owners: Ints  # [slot]: its weight
    eligibility: Floats  # [output, slot]
    gradient: Floats  # [slot]: all zeros between steps
    steps: Floats  # [output]

    def add_gradient(self, index: int, amount: float) -> None:
        slot = self.slots[unsigned(index)]
        if slot == 0:
            self.owners[self.used[0]] = index
            self.used[0] += 1
            slot = self.slots[unsigned(index)] = np.int32(self.used[0])
        self.gradient[unsigned(slot - 1)] += amount


def empty_trace(value: LearnedValue) -> Trace:
    """There is room for every weight, but memory that is never touched costs nothing."""
    size, outputs = len(value.model.weights), len(value.outputs)
    return Trace(
        used=np.zeros(1, np.int64),
        slots=np.zeros(size, np.int32),
        owners=np.zeros(size, np.int32),
        eligibility=np.zeros((outputs, size), np.float32),
        gradient=np.zeros(size, np.float32),
        steps=np.zeros(outputs, np.float32),
    )


@inline
def clear(trace: Trace) -> None:
    for slot in range(trace.used[0]):
        trace.slots[unsigned(trace.owners[slot])] = 0
        for k in range(len(trace.steps)):
            trace.eligibility[k, slot] = 0
    trace.used[0] = 0


@compiled
def predict(rules: Rules, value: LearnedValue, state: State, out: Floats) -> None:
    """Write the outputs of an unfinished state."""
    evaluate(rules, value, state)
    for k in range(len(out)):
        out[k] = value.outputs[k]
    if rules.to_move(state):
        turn_around(value.head, out)


@inline
def fill_gradient(trace: Trace, value: LearnedValue, side: int, k: int, output: float) -> None:
    """Fill `trace.gradient` for output `k` of the state last evaluated, in which `side` moves."""
    for other in range(len(trace.steps)):
        trace.steps[other] = 0
    trace.steps[k] = slope(value.head, output)
    if side:
        turn_change(value.head, trace.steps)
    value.model.backward(trace.steps, trace)
