"""Draws by repetition. A state does not hold its past, so whoever plays a game keeps a list."""

from selfplay_common.compiler.array_types import Words
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.games.interface import Rules, State

REPEATS = 2  # a position that has stood this often before draws the game


@inline
def repeats(rules: Rules, state: State, past: Words, ply: int) -> int:
    """How often the state has stood before. It joins `past`, which has a fingerprint a ply."""
    key = past[unsigned(ply)] = rules.fingerprint(state)
    count = 0
    for earlier in range(max(ply - rules.reversible_plies(state), 0), ply - 1):
        count += past[unsigned(earlier)] == key
    return count
