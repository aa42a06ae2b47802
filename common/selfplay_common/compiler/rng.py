"""Random numbers without state: each is a pure function of a key.

A game's dice and choices then depend on its seed alone, whatever was played before it.
"""

from selfplay_common.compiler.intrinsics import shift_down, word, wrapping_add, wrapping_multiply
from selfplay_common.compiler.jit import inline

# The increment and the two multipliers of the SplitMix64 generator.
_GOLDEN_RATIO = word(0x9E3779B97F4A7C15)
_FIRST_MIX = word(0xBF58476D1CE4E5B9)
_SECOND_MIX = word(0x94D049BB133111EB)


@inline
def split(key: int, branch: int) -> int:
    """A new key, independent of `key` and of its other branches."""
    bits = wrapping_add(key, wrapping_multiply(wrapping_add(branch, 1), _GOLDEN_RATIO))
    bits = wrapping_multiply(bits ^ shift_down(bits, 30), _FIRST_MIX)
    bits = wrapping_multiply(bits ^ shift_down(bits, 27), _SECOND_MIX)
    return bits ^ shift_down(bits, 31)


@inline
def uniform(key: int) -> float:
    """A number in [0, 1)."""
    return shift_down(key, 11) * 2.0**-53


@inline
def below(key: int, limit: int) -> int:
    """An integer in [0, limit)."""
    return (shift_down(key, 33) * limit) >> 31
