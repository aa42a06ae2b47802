"""The one step by which kernels replay a recorded game."""

from selfplay_common.compiler.jit import inline
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.games.interface import Rules, State


@inline
def rolled(rules: Rules, state: State, episodes: Episodes, ply: int) -> State:
    """The state in which the move of this ply was chosen."""
    return rules.roll(state, episodes.rolls[ply]) if rules.outcomes(state) else state


@inline
def afterstate(rules: Rules, state: State, episodes: Episodes, ply: int) -> State:
    """The state after this ply: its roll, and then its move unless the roll ended the game."""
    if rules.outcomes(state):
        state = rules.roll(state, episodes.rolls[ply])
        if rules.is_over(state):
            return state
    return rules.play(state, episodes.moves[ply])
