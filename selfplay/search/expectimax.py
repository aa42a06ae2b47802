"""Expectimax to a fixed depth, for games with chance.

Every outcome of chance is followed. So is every move, in a game that never has more than a few. In
any other, only those with the best static value are: `width` of them at the root, and half as
many, down to one, with each ply below it. A proposer's best `width` are the only moves that get
a static value.
"""

import math
from typing import NamedTuple

import numpy as np

from selfplay.search.interface import Player, Turn
from selfplay.search.static_values import highest, prepare_both, value_statically
from selfplay_common.compiler.array_types import Floats, Structs
from selfplay_common.compiler.interrupts import is_interrupted, new_interrupt
from selfplay_common.compiler.jit import compiled
from selfplay_common.games.interface import Game, Rules, State

WIDTH = 5
FEW_MOVES = 8


class Expectimax(NamedTuple):
    width: int
    min_width: int
    interrupt: Structs
    static_values: Floats  # [ply, move]: the value of each move with no look ahead

    def value_moves(self, rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> int:
        explores = player.exploration.temperature > 0 or player.exploration.noise > 0
        exact = exact and not (explores and player.value.has_proposer())  # among its candidates
        _best_value(rules, player, turn.state, player.depth, count, count if exact else self.width)
        return 0


def expectimax(game: Game, levels: int) -> Expectimax:
    min_width = game.max_moves if game.max_moves <= FEW_MOVES else 1
    static_values = np.zeros((levels, game.max_moves), np.float32)
    return Expectimax(max(WIDTH, min_width), min_width, new_interrupt(), static_values)


@compiled
def _best_value(
    rules: Rules, player: Player, state: State, depth: int, count: int, width: int
) -> float:
    """The value of a state's best move, of `count` that are listed in this ply's row.

    Once the search is interrupted it means nothing.
    """
    if is_interrupted(player.search.interrupt, count):
        return 0.0
    side, ply = rules.to_move(state), player.depth - depth
    moves, static_values = player.moves[ply], player.search.static_values[ply]
    candidates = max(width, player.search.width)
    prepare_both(rules, player.value, state)
    value_statically(rules, player.value, state, moves[:count], candidates, static_values)
    for i in range(count if ply == 0 else 0):
        player.move_values[i] = static_values[i] if depth == 1 else -math.inf
    if depth == 1:
        return float(static_values[highest(static_values, count)])
    best, narrower = -math.inf, max(player.search.width >> ply + 1, player.search.min_width)
    for _ in range(min(width, count)):
        i = highest(static_values, count)
        child, value = rules.play(state, moves[i]), float(static_values[i])
        static_values[i] = -math.inf
        if not (rules.is_over(child) or rules.is_drawn(child)):
            value, outcomes = 0.0, rules.outcomes(child)
            for outcome in range(max(outcomes, 1)):
                rolled = rules.roll(child, outcome) if outcomes else child
                if rules.is_over(rolled):
                    reply = float(player.value.state_value(rules, rolled))
                else:
                    replies = rules.legal_moves(rolled, player.moves[ply + 1])
                    reply = _best_value(rules, player, rolled, depth - 1, replies, narrower)
                reply = reply if rules.to_move(rolled) == side else -reply  # a roll may change it
                value += reply * rules.probability(child, outcome) if outcomes else reply
        if ply == 0:
            player.move_values[i] = value
        best = max(best, value)
    return best
