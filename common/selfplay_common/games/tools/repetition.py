"""Draws by repetition. A state does not hold its past, so whoever plays a game keeps a list."""

from selfplay.common.arrays import Words
from selfplay.common.games.interface import Rules, State
from selfplay.common.intrinsics import unsigned
from selfplay.common.jit import inline

REPEATS = 2  # a position that has stood this often before draws the game


@inline
def repeats(rules: Rules, state: State, past: Words, ply: int) -> int:
    """How often the state has stood before. It joins `past`, which has a fingerprint a ply."""
    key = past[unsigned(ply)] = rules.fingerprint(state)
    count = 0
    for earlier in range(max(ply - rules.reversible_plies(state), 0), ply - 1):
        count += past[unsigned(earlier)] == key
    return count
