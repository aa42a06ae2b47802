"""Draws by repetition. A state does not hold its past, so whoever plays a game keeps a list."""

from selfplay_common.compiler.array_types import Words
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.games.interface import Rules, State

REPEATS = 2  # a position that has stood this often before draws the game


@inline
def is_repetition(rules: Rules, state: State, past: Words, ply: int, root: int) -> bool:
    """Whether the state draws by having stood before. It joins `past`, a fingerprint for each ply.

    After the `root` of a search, once is enough: whoever chose to repeat it can do so again.
    """
    key = past[unsigned(ply)] = rules.fingerprint(state)
    count = 0
    for earlier in range(max(ply - rules.reversible_plies(state), 0), ply - 1):
        if past[unsigned(earlier)] == key:
            count += REPEATS if earlier > root else 1
    return count >= REPEATS
