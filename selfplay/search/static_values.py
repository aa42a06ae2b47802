"""The values of a position's moves with no look ahead, for the searches of games with chance."""

import math

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.games.interface import Rules, State
from selfplay_common.values.interface import Value


@inline
def prepare_both(rules: Rules, value: Value, parent: State) -> None:
    """As `Value.prepare_children`, for its proposer too. Once serves all the rolls of a state."""
    value.prepare_children(rules, parent)
    if value.has_proposer():
        value.proposer().prepare_children(rules, parent)


@compiled
def value_statically(
    rules: Rules, value: Value, state: State, moves: Ints, candidates: int, out: Floats
) -> None:
    """To the mover, after `prepare_both`. All but a proposer's best `candidates` get −∞."""
    count = len(moves)
    if value.has_proposer() and count > candidates:
        value_each(rules, value.proposer(), state, moves, out)
        for _ in range(candidates):
            out[highest(out, count)] = -math.inf
        for i in range(count):
            is_candidate = out[i] == -math.inf
            out[i] = move_value(rules, value, state, moves[i]) if is_candidate else -math.inf
    else:
        value_each(rules, value, state, moves, out)


@inline
def value_each(rules: Rules, value: Value, state: State, moves: Ints, out: Floats) -> None:
    for i in range(len(moves)):
        out[i] = move_value(rules, value, state, moves[i])


@inline
def move_value(rules: Rules, value: Value, state: State, move: int) -> float:
    child = rules.play(state, move)
    worth = 0.0 if is_draw(rules, child) else value.state_value(rules, child)
    return worth if rules.to_move(child) == rules.to_move(state) else -worth


@inline
def is_draw(rules: Rules, state: State) -> bool:
    return rules.is_drawn(state) and not rules.is_over(state)


@inline
def highest(move_values: Floats, count: int) -> int:
    best = 0
    for i in range(1, count):
        best = i if move_values[i] > move_values[best] else best
    return best
