"""What an alpha-beta search remembers as it goes: a table of positions, and what refutes what."""

from typing import Any

import numpy as np

from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.episodes.search_trace import AT_LEAST, AT_MOST, EXACT, MAX_LEVEL
from selfplay_common.games.interface import Rules, State

NO_MOVE = -2
HISTORY_SIZE = 1 << 12

# A round is one depth of one search. Rounds are numbered, so the table is never cleared.
ENTRY = np.dtype(
    [
        ("key", np.int64),
        ("round", np.int64),
        ("worth", np.float64),
        ("move", np.int32),
        ("depth", np.int8),
        ("kind", np.uint8),
    ],
    align=True,
)
FRAME = np.dtype(
    [
        ("move", np.int32),  # that led here
        ("killer", np.int32),  # the last move to refute a node of this level
        ("length", np.int32),  # of the best line from here
        ("line", np.int32, (MAX_LEVEL,)),
    ],
    align=True,
)
METER = np.dtype(
    [
        ("round", np.int64),
        ("first_round", np.int64),  # of this search
        ("root_ply", np.int64),
        ("nodes", np.int64),
        ("guesses", np.int64),  # unfinished positions valued in this round
        ("noted", np.int64),
        ("depth", np.int64),  # of the last round that was completed
        ("deadline", np.float64),
        ("halted", np.bool_),
        ("stop", np.bool_),  # another thread may set it
    ],
    align=True,
)

# Moves are tried by these bonuses, then by how often they have refuted others.
_REMEMBERED, _PRIORITY, _KILLER = 1 << 30, 1 << 19, 1 << 18


@inline
def kind_of(worth: float, alpha: float, beta: float) -> int:
    return AT_LEAST if worth >= beta else AT_MOST if worth <= alpha else EXACT


@inline
def settles(entry: Any, meter: Any, depth: int, alpha: float, beta: float) -> bool:
    """Whether the entry puts its position outside the window.

    Only an entry of the same depth counts, so that a search returns just what minimax would. One
    inside the window is searched again, for the sake of its line.
    """
    if entry.round != meter.round or entry.depth != depth:
        return False
    return bool(
        (entry.worth >= beta and entry.kind != AT_MOST)
        or (entry.worth <= alpha and entry.kind != AT_LEAST)
    )


@inline
def rank(rules: Rules, tree: Any, state: State, level: int, moves: Ints, hint: int) -> None:
    """Fill this level's `ranks`. `hint` is the move that was best when last searched."""
    killer, history = tree.frames[level].killer, tree.history[rules.to_move(state)]
    for i in range(len(moves)):
        move = moves[unsigned(i)]
        tree.ranks[unsigned(level), unsigned(i)] = (
            _REMEMBERED * (move == hint)
            + _PRIORITY * rules.priority(state, move)
            + _KILLER * (move == killer)
            + history[move & HISTORY_SIZE - 1]
        )


@inline
def take_best(moves: Ints, ranks: Ints, left: int) -> int:
    """Remove the highest of the first `left` moves. Most nodes need few, so none are sorted."""
    best, highest = 0, -1
    for i in range(left):
        if ranks[unsigned(i)] > highest:
            best, highest = i, ranks[unsigned(i)]
    move, last = moves[unsigned(best)], unsigned(left - 1)
    moves[unsigned(best)], ranks[unsigned(best)] = moves[last], ranks[last]
    return int(move)


@inline
def reward(rules: Rules, tree: Any, state: State, level: int, move: int, depth: int) -> None:
    """Have a move that refuted its node tried early in others."""
    tree.frames[level].killer = move
    history, slot = tree.history[rules.to_move(state)], move & HISTORY_SIZE - 1
    history[slot] = min(history[slot] + depth * depth, _KILLER - 1)


@inline
def extend_line(frame: Any, move: int, below: Any) -> None:
    frame.line[0], frame.length = move, below.length + 1
    for i in range(below.length):
        frame.line[unsigned(i + 1)] = below.line[unsigned(i)]
