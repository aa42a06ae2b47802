"""Noise on a move's worth acts, to first order, as if it were added before the head's tanh.

Added after it, noise would drown the differences between a won game's moves, which all lie near 1.
"""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from selfplay.common.values.head import slope


def noise_scale(value: Any, worth: float) -> float:
    """By how much to multiply the noise on this worth."""
    raise TypeError("noise_scale is for compiled code")


@overload(noise_scale, strict=False, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _noise_scale(value: Any, worth: Any) -> Callable[[Any, float], float]:
    if "head" in value.fields:
        return lambda value, worth: slope(value.head, worth)
    return lambda value, worth: 1.0
