"""Expectimax to a fixed depth, for games with chance.

Every outcome of chance is followed, but only the moves that look best at a glance: `width` of them
at the root, and half as many, down to one, with each ply below it.
"""

import math
from typing import NamedTuple

from selfplay.common.arrays import Floats, Ints
from selfplay.common.games.interface import Rules, State
from selfplay.common.jit import compiled, inline
from selfplay.common.search.interface import Player

WIDTH = 5


class Expectimax(NamedTuple):
    width: int
    glances: Floats  # [ply, move]: the worth of each move with no look ahead

    def value_moves(
        self, rules: Rules, player: Player, state: State, count: int, exact: bool
    ) -> None:
        if player.depth == 1:
            _glance(rules, player, state, player.moves[0][:count], player.worths)
            return
        for i in range(count):
            player.worths[i] = -math.inf
        _best_worth(rules, player, state, 0, count, count if exact else self.width)


@compiled
def _glance(rules: Rules, player: Player, state: State, moves: Ints, worths: Floats) -> None:
    side = rules.to_move(state)
    player.value.approach(rules, state)
    for i in range(len(moves)):
        child = rules.play(state, moves[i])
        worth = player.value.judge(rules, child)
        worths[i] = worth if rules.to_move(child) == side else -worth


@compiled
def _best_worth(
    rules: Rules, player: Player, state: State, ply: int, count: int, width: int
) -> float:
    """The worth to the mover of the best of a state's moves, which are listed in row `ply`."""
    moves, glances = player.moves[ply], player.search.glances[ply]
    _glance(rules, player, state, moves[:count], glances)
    if ply == player.depth - 1:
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
                reply = _best_worth(rules, player, rolled, ply + 1, replies, narrower)
                worth += reply * rules.probability(child, outcome) if outcomes else reply
            worth = worth if rules.to_move(child) == rules.to_move(state) else -worth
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
