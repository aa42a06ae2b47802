"""Signed 64-bit words in plain Python, so that a rule gives there what it gives when compiled."""

from collections.abc import Callable
from typing import Any, SupportsInt

import numpy as np


def word(bits: SupportsInt) -> int:
    """The signed word with the lowest 64 of these bits. For constants and plain Python."""
    return (int(bits) + (1 << 63)) % (1 << 64) - (1 << 63)


class _NegativeWord(int):
    """Its arithmetic wraps around. Otherwise `bits &= bits - 1` would never clear the top bit."""


def as_words(value: Any) -> Any:
    """With its integers at 64 bits, as compiled code has them."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(as_words, value))
    if type(value) is int or isinstance(value, np.signedinteger):
        value = word(value)
        return _NegativeWord(value) if value < 0 else value
    return value


def _wrapping(operation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: as_words(operation(*operands))


for _name in ("add", "sub", "mul", "and", "or", "xor", "lshift"):
    for _method in (f"__{_name}__", f"__r{_name}__"):
        setattr(_NegativeWord, _method, _wrapping(getattr(int, _method)))
