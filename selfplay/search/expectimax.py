"""Expectimax to a fixed depth, for games with chance.

Every outcome of chance is followed, but only the moves with the best static value: `width` of them
at the root, and half as many, down to one, with each ply below it.
"""

import math
from typing import NamedTuple

from selfplay.search.interface import Player, Turn
from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.games.interface import Rules, State

WIDTH = 5


class Expectimax(NamedTuple):
    width: int
    static_values: Floats  # [ply, move]: the value of each move with no look ahead

    def value_moves(self, rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> int:
        _best_value(rules, player, turn.state, player.depth, count, count if exact else self.width)
        return 0


@compiled
def _best_value(
    rules: Rules, player: Player, state: State, depth: int, count: int, width: int
) -> float:
    """The value of a state's best move, of `count` that are listed in this ply's row."""
    side, ply = rules.to_move(state), player.depth - depth
    moves, static_values = player.moves[ply], player.search.static_values[ply]
    player.value.prepare_children(rules, state)
    for i in range(count):
        child = rules.play(state, moves[i])
        value = player.value.state_value(rules, child)
        static_values[i] = value if rules.to_move(child) == side else -value
        if ply == 0:
            player.move_values[i] = static_values[i] if depth == 1 else -math.inf
    if depth == 1:
        return float(static_values[_highest(static_values, count)])
    best, narrower = -math.inf, max(player.search.width >> ply + 1, 1)
    for _ in range(min(width, count)):
        i = _highest(static_values, count)
        child, value = rules.play(state, moves[i]), float(static_values[i])
        static_values[i] = -math.inf
        if not rules.is_over(child):
            value, outcomes = 0.0, rules.outcomes(child)
            for outcome in range(max(outcomes, 1)):
                rolled = rules.roll(child, outcome) if outcomes else child
                replies = rules.legal_moves(rolled, player.moves[ply + 1])
                reply = _best_value(rules, player, rolled, depth - 1, replies, narrower)
                value += reply * rules.probability(child, outcome) if outcomes else reply
            value = value if rules.to_move(child) == side else -value
        if ply == 0:
            player.move_values[i] = value
        best = max(best, value)
    return best


@inline
def _highest(move_values: Floats, count: int) -> int:
    best = 0
    for i in range(1, count):
        best = i if move_values[i] > move_values[best] else best
    return best
