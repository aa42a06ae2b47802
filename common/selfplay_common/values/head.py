"""What a value function's outputs mean. They are always for the side to move.

LINEAR and TANH have one output: the expected reward. PROBABILITIES, for a game that is won by 1 to
M points, has 2M − 1: a win, wins by at least 2 … M, and losses by at least 2 … M. WIN_AND_LOSS has
two: the chance of a win, and that of a loss.
"""

import math
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.compiler.vectors import squash
from selfplay_common.games.interface import UNBOUNDED

LINEAR, TANH, PROBABILITIES, WIN_AND_LOSS = range(4)
ZERO, ONE = np.float32(0), np.float32(1)
SURE = 3e-4  # a probability this near to 0 or 1


class Head(NamedTuple):
    kind: int
    cap: float  # on the points that count: 1 makes every win alike
    scale: float  # reward for each point
    squared_error: bool = False  # sigmoid outputs learn by it, in place of the cross-entropy
    counts_wins: bool = False  # a win by a part of a point counts as a whole one


@inline
def sigmoid(x: np.float32) -> np.float32:
    return ONE / (ONE + np.float32(math.exp(-x)))


@inline
def activate(head: Head, outputs: Floats) -> None:
    if head.kind == TANH:
        outputs[0] = 2 * sigmoid(outputs[0] + outputs[0]) - 1
    elif head.kind != LINEAR:
        squash(outputs)


@inline
def slope(head: Head, output: float) -> float:
    """How an error reaches the sum behind an output. Cross-entropy cancels a sigmoid's slope."""
    if head.kind == TANH:
        return 1 - output * output
    return output * (1 - output) if head.squared_error else 1.0


@inline
def is_surer_than_needed(head: Head, output: float, error: float) -> bool:
    """Whether the error only pushes a sure probability further out."""
    is_sure = output < SURE if error < 0 else output > 1 - SURE
    return is_sure and head.kind in (PROBABILITIES, WIN_AND_LOSS)


@inline
def equity(head: Head, outputs: Floats) -> float:
    """The expected reward."""
    if head.kind != PROBABILITIES:
        return float(outputs[0] - outputs[1] if head.kind == WIN_AND_LOSS else outputs[0])
    levels = len(outputs) // 2
    total = 2.0 * outputs[0] - 1
    for k in range(1, levels + 1):
        total += outputs[k] - outputs[k + levels]
    return float(total)


@inline
def _reward(head: Head, points: float) -> float:
    return head.scale * min(max(points, -head.cap), head.cap)


@inline
def make_consistent(head: Head, lowest: int, highest: int, outputs: Floats) -> None:
    """Fit the outputs to the points that the mover can still end with.

    PROBABILITIES are also fitted to one another. Each is predicted by itself, so a big win may
    come out likelier than a win.
    """
    if head.kind != PROBABILITIES:
        if head.kind != WIN_AND_LOSS and (lowest > -UNBOUNDED or highest < UNBOUNDED):
            outputs[0] = min(max(outputs[0], _reward(head, lowest)), _reward(head, highest))
        return
    levels = len(outputs) // 2
    win = outputs[0] = ONE if lowest > 0 else ZERO if highest < 0 else outputs[0]
    loss = ONE - win
    for k in range(1, levels + 1):
        wins, losses = unsigned(k), unsigned(k + levels)
        win = outputs[wins] = (
            ONE if lowest > k else ZERO if highest <= k else min(win, outputs[wins])
        )
        loss = outputs[losses] = (
            ONE if highest < -k else ZERO if lowest >= -k else min(loss, outputs[losses])
        )


@inline
def from_equity(head: Head, value: float, outputs: Floats) -> None:
    """The one output that has this equity."""
    outputs[0] = (value + 1) / 2 if head.kind == PROBABILITIES else value


@inline
def turn_around(head: Head, outputs: Floats) -> None:
    """The same prospects, seen by the other side."""
    if head.kind == WIN_AND_LOSS:
        outputs[0], outputs[1] = outputs[1], outputs[0]
        return
    if head.kind != PROBABILITIES:
        outputs[0] = -outputs[0]
        return
    levels = len(outputs) // 2
    outputs[0] = 1 - outputs[0]
    for k in range(1, levels + 1):
        outputs[k], outputs[k + levels] = outputs[k + levels], outputs[k]


@inline
def turn_change(head: Head, changes: Floats) -> None:
    """The same changes of the outputs, seen by the other side."""
    turn_around(head, changes)
    if head.kind == PROBABILITIES:
        changes[0] -= 1


@inline
def discount(head: Head, gamma: float, outputs: Floats) -> None:
    """Scale the expected reward by γ, as if the game were drawn with probability 1 − γ."""
    if gamma < 1:
        for k in range(len(outputs)):
            outputs[k] *= gamma
            if head.kind == WIN_AND_LOSS:
                outputs[k] += (1 - gamma) / 2
        if head.kind == PROBABILITIES:
            outputs[0] += (1 - gamma) / 2


@inline
def terminal_outputs(head: Head, points: float, outputs: Floats) -> None:
    """The outputs that are certain of this result."""
    if head.kind in (LINEAR, TANH):
        outputs[0] = _reward(head, np.sign(points) if head.counts_wins else points)
        return
    outputs[0] = 1.0 if points > 0 else 0.0 if points < 0 else 0.5
    if head.kind == WIN_AND_LOSS:
        outputs[1] = 1 - outputs[0]
        return
    levels = len(outputs) // 2
    for k in range(1, levels + 1):
        outputs[k] = points > k
        outputs[k + levels] = points < -k
