"""Expectimax to a fixed depth, for games with chance.

Every outcome of chance is followed, but only the moves that look best at a glance: `width` of them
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
    glances: Floats  # [ply, move]: the worth of each move with no look ahead

    def value_moves(self, rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> int:
        _best_worth(rules, player, turn.state, player.depth, count, count if exact else self.width)
        return 0


@compiled
def _best_worth(
    rules: Rules, player: Player, state: State, depth: int, count: int, width: int
) -> float:
    """The worth of a state's best move, of `count` that are listed in this ply's row."""
    side, ply = rules.to_move(state), player.depth - depth
    moves, glances = player.moves[ply], player.search.glances[ply]
    player.value.approach(rules, state)
    for i in range(count):
        child = rules.play(state, moves[i])
        worth = player.value.judge(rules, child)
        glances[i] = worth if rules.to_move(child) == side else -worth
        if ply == 0:
            player.worths[i] = glances[i] if depth == 1 else -math.inf
    if depth == 1:
        return float(glances[_highest(glances, count)])
    best, narrower = -math.inf, max(player.search.width >> ply + 1, 1)
    for _ in range(min(width, count)):
        i = _highest(glances, count)
        child, worth = rules.play(state, moves[i]), float(glances[i])
        glances[i] = -math.inf
        if not rules.is_over(child):
            worth, outcomes = 0.0, rules.outcomes(child)
            for outcome in range(max(outcomes, 1)):
                rolled = rules.roll(child, outcome) if outcomes else child
                replies = rules.legal_moves(rolled, player.moves[ply + 1])
                reply = _best_worth(rules, player, rolled, depth - 1, replies, narrower)
                worth += reply * rules.probability(child, outcome) if outcomes else reply
            worth = worth if rules.to_move(child) == side else -worth
        if ply == 0:
            player.worths[i] = worth
        best = max(best, worth)
    return best


@inline
def _highest(worths: Floats, count: int) -> int:
    best = 0
    for i in range(1, count):
        best = i if worths[i] > worths[best] else best
    return best
