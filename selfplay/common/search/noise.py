"""Noise on a move's worth, added before the head's tanh if there is one.

Added after it, noise would drown the differences between a won game's moves, which all lie near 1.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from selfplay.common.jit import inline
from selfplay.common.values.head import TANH, Head


def with_noise(value: Any, worth: float, amount: float) -> float:
    """A worth that `value` gave, raised by `amount`."""
    raise TypeError("with_noise is for compiled code")


@overload(with_noise, strict=False, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _with_noise(value: Any, worth: Any, amount: Any) -> Callable[[Any, float, float], float]:
    if "head" in value.fields:
        return lambda value, worth, amount: _before_head(value.head, worth, amount)
    return lambda value, worth, amount: worth + amount


@inline
def _before_head(head: Head, worth: float, amount: float) -> float:
    if head.kind != TANH:
        return worth + amount
    if abs(worth) >= 1:
        return worth
    # tanh(atanh(worth) + amount): the odds of a win are multiplied by exp(2 amount).
    win, loss = 1 + worth, (1 - worth) * math.exp(np.float32(-2 * amount))
    return (win - loss) / (win + loss)
