"""What an alpha-beta search remembers as it goes: a table of positions, and what refutes what."""

from typing import Any

import numpy as np

from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.interrupts import NODES_BETWEEN_POLLS, poll
from selfplay_common.compiler.intrinsics import clock, unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.episodes.search_trace import AT_LEAST, AT_MOST, EXACT, MAX_LEVEL
from selfplay_common.games.interface import Rules, State

NO_MOVE = -2
HISTORY_SIZE = 1 << 12
MAX_FAILED = 32
# The first iteration may take this many nodes, a millisecond or so, whatever the limits are. That
# is enough in ordinary positions, and gives a far better move than no search at all.
FIRST_ITERATION_NODES = 1024

# An iteration is one depth of one search. They are numbered, so the table is never cleared.
ENTRY = np.dtype(
    [
        ("key", np.int64),
        ("iteration", np.int64),
        ("value", np.float64),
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
        # For the selective search:
        ("static", np.float64),  # the node's score with no search; NaN if it has none
        ("slots", np.int32, (2,)),  # in the history, of the last move and of the one before
        ("failed", np.int32, (MAX_FAILED,)),  # quiet moves that did not refute the node
    ],
    align=True,
)
SEARCH_INFO = np.dtype(
    [
        ("iteration", np.int64),
        ("first_iteration", np.int64),  # of this search
        ("root_ply", np.int64),
        ("nodes", np.int64),
        ("estimates", np.int64),  # unfinished positions valued in this iteration
        ("traced", np.int64),
        ("depth", np.int64),  # of the last iteration that was completed
        ("deadline", np.float64),
        ("halted", np.bool_),
        # For the selective search:
        ("game", np.int64),  # as in Turn
        ("age", np.int64),  # the number of this search
        ("first_age", np.int64),  # that of the game's first
        ("repeated_key", np.int64),  # as in draws.py
    ],
    align=True,
)

# Moves are tried by these bonuses, then by how often they have refuted others.
_HASH_MOVE, _PRIORITY, _KILLER = 1 << 30, 1 << 19, 1 << 18


@inline
def must_halt(tree: Any, info: Any) -> bool:
    """Count a node, and look at the limits."""
    info.nodes += 1
    if info.nodes % NODES_BETWEEN_POLLS == 0 or info.nodes >= tree.most_nodes:
        spent = info.nodes >= tree.most_nodes or clock() >= info.deadline
        limited = info.depth > 0 or info.nodes >= FIRST_ITERATION_NODES
        info.halted = poll(tree.interrupt) or (spent and limited)
    return bool(info.halted)


@inline
def kind_of(value: float, alpha: float, beta: float) -> int:
    return AT_LEAST if value >= beta else AT_MOST if value <= alpha else EXACT


@inline
def causes_cutoff(entry: Any, info: Any, depth: int, alpha: float, beta: float) -> bool:
    """Whether the entry puts its position outside the window.

    Only an entry of the same depth counts, so that a search returns just what minimax would. One
    inside the window is searched again, for the sake of its line.
    """
    if entry.iteration != info.iteration or entry.depth != depth:
        return False
    return bool(
        (entry.value >= beta and entry.kind != AT_MOST)
        or (entry.value <= alpha and entry.kind != AT_LEAST)
    )


@inline
def score_moves(
    rules: Rules, tree: Any, state: State, level: int, moves: Ints, hash_move: int
) -> None:
    """Fill this level's `move_scores`. `hash_move` is the move that was best when last searched."""
    killer, history = tree.frames[level].killer, tree.history[rules.to_move(state)]
    for i in range(len(moves)):
        move = moves[unsigned(i)]
        tree.move_scores[unsigned(level), unsigned(i)] = (
            _HASH_MOVE * (move == hash_move)
            + _PRIORITY * rules.priority(state, move)
            + _KILLER * (move == killer)
            + history[move & HISTORY_SIZE - 1]
        )


@inline
def pick_move(moves: Ints, move_scores: Ints, left: int) -> int:
    """Remove the highest of the first `left` moves. Most nodes need few, so none are sorted."""
    best, highest = 0, -1
    for i in range(left):
        if move_scores[unsigned(i)] > highest:
            best, highest = i, move_scores[unsigned(i)]
    move, last = moves[unsigned(best)], unsigned(left - 1)
    moves[unsigned(best)], move_scores[unsigned(best)] = moves[last], move_scores[last]
    return int(move)


@inline
def record_cutoff(rules: Rules, tree: Any, state: State, level: int, move: int, depth: int) -> None:
    """Have a move that refuted its node tried early in others."""
    tree.frames[level].killer = move
    history, slot = tree.history[rules.to_move(state)], move & HISTORY_SIZE - 1
    history[slot] = min(history[slot] + depth * depth, _KILLER - 1)


@inline
def extend_line(frame: Any, move: int, below: Any) -> None:
    frame.line[0], frame.length = move, below.length + 1
    for i in range(below.length):
        frame.line[unsigned(i + 1)] = below.line[unsigned(i)]


@inline
def begin_line(frame: Any, move: int) -> None:
    frame.line[0], frame.length = move, 1


@inline
def copy_line(frame: Any, other: Any) -> None:
    frame.length = other.length
    for i in range(other.length):
        frame.line[unsigned(i)] = other.line[unsigned(i)]


def line_of(frame: Any) -> list[int]:
    line: list[int] = frame["line"][: frame["length"]].tolist()
    return line
