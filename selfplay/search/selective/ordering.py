"""The order in which the selective search tries moves, and the history that it learns it from.

After the table's move come captures that lose no material, the killer move, quiet moves by their
history, and the other captures. A quiet move's history is the sum of three: by itself, as a reply
to the last move, and as a follow-up to the one before.
"""

from typing import Any

import numpy as np

from selfplay.search.selective.techniques import CONTINUATIONS, EXCHANGES, uses
from selfplay.search.tree import HISTORY_SIZE
from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.games.interface import HISTORY_SLOTS, Rules, State

HISTORY = np.dtype(
    [
        ("moves", np.int16, (2, HISTORY_SIZE)),  # [side, the low bits of a move]
        # [plies back − 1, side, the slot of that earlier move, the slot of this one]
        ("continuations", np.int16, (2, 2, HISTORY_SLOTS, HISTORY_SLOTS)),
    ]
)
MAX_HISTORY = 1 << 14
_MAX_BONUS = 1500
_QUIET, _KILLER, _CAPTURE, _PRIORITY = 1 << 26, 1 << 28, 1 << 29, 1 << 13


@inline
def slot_of(rules: Rules, state: State, move: int) -> int:
    return rules.history_slot(state, move) & HISTORY_SLOTS - 1


@inline
def history_of(rules: Rules, tree: Any, state: State, level: int, move: int) -> int:
    history, side = tree.history[0], unsigned(rules.to_move(state))
    total = history.moves[side, unsigned(move & HISTORY_SIZE - 1)]
    slot = unsigned(slot_of(rules, state, move))
    for back in range(2):
        earlier = unsigned(tree.frames[unsigned(level)].slots[back])
        total += history.continuations[back, side, earlier, slot]
    return int(total)


@inline
def score_moves(rules: Rules, tree: Any, state: State, level: int, moves: Ints) -> None:
    """Fill this level's `move_scores`, for `pick_move`."""
    killer = tree.frames[unsigned(level)].killer
    for i in range(len(moves)):
        move = moves[unsigned(i)]
        score = _PRIORITY * rules.priority(state, move)
        if rules.is_capture(state, move):
            score += 0 if loses_material(rules, tree, state, move, 0) else _CAPTURE
        else:
            score += _KILLER if move == killer else _QUIET
            score += history_of(rules, tree, state, level, move)
        tree.move_scores[unsigned(level), unsigned(i)] = score


@inline
def loses_material(rules: Rules, tree: Any, state: State, move: int, allowed: int) -> bool:
    return uses(tree, EXCHANGES) and rules.exchange_gain(state, move) < -allowed


@inline
def move_to_end(moves: Ints, count: int, move: int) -> bool:
    """Put a move last, where `pick_move` would leave it. Returns whether it is there."""
    for i in range(count):
        if moves[unsigned(i)] == move:
            moves[unsigned(i)], moves[unsigned(count - 1)] = moves[unsigned(count - 1)], move
            return True
    return False


@inline
def reward_cutoff(
    rules: Rules, tree: Any, state: State, level: int, depth: int, move: int, failed: Ints
) -> None:
    """Raise a quiet move that refuted its node, and lower those that were tried before it."""
    bonus = min(150 * depth - 50, _MAX_BONUS)
    tree.frames[unsigned(level)].killer = move
    _add_history(rules, tree, state, level, move, bonus)
    for other in failed:
        _add_history(rules, tree, state, level, other, -bonus)


@inline
def _add_history(rules: Rules, tree: Any, state: State, level: int, move: int, bonus: int) -> None:
    history, side = tree.history[0], unsigned(rules.to_move(state))
    _nudge(history.moves[side], move & HISTORY_SIZE - 1, bonus)
    for back in range(2 if uses(tree, CONTINUATIONS) else 0):
        earlier = unsigned(tree.frames[unsigned(level)].slots[back])
        _nudge(history.continuations[back, side, earlier], slot_of(rules, state, move), bonus)


@inline
def _nudge(row: Any, index: int, bonus: int) -> None:
    """An entry moves less the nearer it is to ±MAX_HISTORY, so old lessons fade."""
    row[unsigned(index)] += bonus - row[unsigned(index)] * abs(bonus) // MAX_HISTORY


@inline
def clear_history(history: Any) -> None:
    for side in range(2):
        for move in range(HISTORY_SIZE):
            history.moves[side, move] = 0
        for back in range(2):
            for earlier in range(HISTORY_SLOTS):
                for slot in range(HISTORY_SLOTS):
                    history.continuations[back, side, earlier, slot] = 0
