"""The fields of a state as features, for a user's game that has none of its own.

Nothing says what a field means. So each bit is a feature, which suits a set of cells; and so is
each small value, which suits a count or a choice. Each side to move has its own features.
"""

from collections.abc import Iterator
from typing import Any

from selfplay_common.compiler.intrinsics import lowest_bit, words_of
from selfplay_common.games.interface import FeatureSink, Game, State

FIELDS = "fields"  # the name of the set
_BITS, _LEAST, _END = 64, -16, 16  # the small values are from −16 to 15
_EACH = _BITS + _END - _LEAST


def field_features(game: Game) -> Iterator[str]:
    for side in range(game.players):
        for name in game.field_words():
            yield from (f"{name} bit {bit}, side {side + 1}" for bit in range(_BITS))
            yield from (f"{name} = {value}, side {side + 1}" for value in range(_LEAST, _END))


def list_fields(self: Any, state: State, side: int, which: int, tally: FeatureSink) -> float:
    """`Rules.list_features`, for rules that have `field_places`."""
    words, total = words_of(state), 0.0
    first = min(side, self.players - 1) * len(self.field_places)  # one player has only side 0
    for k in range(len(self.field_places)):
        bits, start = words[self.field_places[k]], (first + k) * _EACH
        if _LEAST <= bits < _END:
            total += tally.term(start + _BITS + bits - _LEAST, 1.0)
            bits = max(bits, 0)
        while bits:
            total += tally.term(start + lowest_bit(bits), 1.0)
            bits &= bits - 1
    return total
