"""Draws that depend on how a state was reached: by repetition, and by a count of plies."""

from typing import Any

from selfplay.search.interface import Turn
from selfplay_common.compiler.array_types import Words
from selfplay_common.compiler.intrinsics import unsigned, word
from selfplay_common.compiler.jit import inline
from selfplay_common.games.interface import Rules, State
from selfplay_common.games.tools.repetition import is_repetition

_HORIZON = 40  # plies beyond which a stored score is taken not to depend on the count
_MIXER = word(0x9E3779B97F4A7C15)  # odd, with its bits well spread


@inline
def recall_game(rules: Rules, turn: Turn, past: Words, room: int) -> int:
    """Begin `past` with the positions that could be repeated. Returns the root's place in it."""
    root_ply = min(len(turn.past), rules.reversible_plies(turn.state), room)
    for ply in range(root_ply):
        past[ply] = turn.past[len(turn.past) - root_ply + ply]
    past[root_ply] = rules.fingerprint(turn.state)
    return root_ply


@inline
def ends_in_draw(rules: Rules, tree: Any, state: State, level: int) -> bool:
    """Of an unfinished state, which joins the line being searched."""
    root_ply = tree.info[0].root_ply
    repeated = is_repetition(rules, state, tree.past, root_ply + level, root_ply)
    return repeated or rules.is_drawn(state)


@inline
def repeated_key(past: Words, root_ply: int) -> int:
    """A hash of the game's positions that have stood twice. It is 0 if none has."""
    key = 0
    for ply in range(root_ply + 1):
        for earlier in range(ply):
            key += past[unsigned(ply)] * (past[unsigned(earlier)] == past[unsigned(ply)])
    return key


@inline
def table_key(rules: Rules, tree: Any, state: State, level: int, depth: int) -> int:
    """The state's fingerprint, with whatever of its history could draw a line from it."""
    info, plies = tree.info[0], rules.reversible_plies(state)
    key = tree.past[unsigned(info.root_ply + level)]
    if plies + max(depth, _HORIZON) >= tree.draw_plies:
        key += plies * _MIXER
    return int(key + info.repeated_key * _MIXER if plies >= level else key)


@inline
def is_draw_near(rules: Rules, tree: Any, state: State, depth: int) -> bool:
    """Whether the count of plies can draw the game within this depth."""
    return bool(0 < tree.draw_plies <= rules.reversible_plies(state) + depth)
