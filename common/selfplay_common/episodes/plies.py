"""The one step that replays a recorded ply: its roll, and then its move."""

from collections.abc import Iterator

from selfplay_common.compiler.array_types import Bytes, Ints, Words
from selfplay_common.compiler.jit import inline, kernel
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.games.interface import Game, Rules, State


@inline
def replay_ply(rules: Rules, state: State, roll: int, move: int) -> State:
    """The move is not played if the roll ends the game."""
    if rules.outcomes(state):
        state = rules.roll(state, roll)
        if rules.is_over(state):
            return state
    return rules.play(state, move)


@inline
def afterstate(rules: Rules, state: State, episodes: Episodes, ply: int) -> State:
    return replay_ply(rules, state, episodes.rolls[ply], episodes.moves[ply])


@inline
def rolled(rules: Rules, state: State, episodes: Episodes, ply: int) -> State:
    """The state in which the move of this ply was chosen."""
    return rules.roll(state, episodes.rolls[ply]) if rules.outcomes(state) else state


def replay_states(game: Game, start: Words, rolls: Bytes, moves: Ints) -> Iterator[State]:
    """For plain Python: one game's start, and the state after each of its plies."""
    yield (state := game.state_of(start.tolist()))
    for roll, move in zip(rolls.tolist(), moves.tolist(), strict=True):
        yield (state := _replay_ply(game.rules, state, roll, move))


@kernel
def _replay_ply(rules: Rules, state: State, roll: int, move: int) -> State:
    return replay_ply(rules, state, roll, move)
