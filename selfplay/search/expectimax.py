"""Expectimax to a fixed depth, for games with chance.

Every outcome of chance is followed. So is every move, in a game that never has more than a few. In
any other, only those with the best static value are: `width` of them at the root, and half as
many, down to one, with each ply below it.
"""

import math
from typing import NamedTuple

import numpy as np

from selfplay.search.interface import Player, Turn
from selfplay_common.compiler.array_types import Floats, Structs
from selfplay_common.compiler.interrupts import is_interrupted, new_interrupt
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.games.interface import Game, Rules, State

WIDTH = 5
FEW_MOVES = 8


class Expectimax(NamedTuple):
    width: int
    min_width: int
    interrupt: Structs
    static_values: Floats  # [ply, move]: the value of each move with no look ahead

    def value_moves(self, rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> int:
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
    player.value.prepare_children(rules, state)
    for i in range(count):
        child = rules.play(state, moves[i])
        value = 0.0 if is_draw(rules, child) else player.value.state_value(rules, child)
        static_values[i] = value if rules.to_move(child) == side else -value
        if ply == 0:
            player.move_values[i] = static_values[i] if depth == 1 else -math.inf
    if depth == 1:
        return float(static_values[_highest(static_values, count)])
    best, narrower = -math.inf, max(player.search.width >> ply + 1, player.search.min_width)
    for _ in range(min(width, count)):
        i = _highest(static_values, count)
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


@inline
def is_draw(rules: Rules, state: State) -> bool:
    return rules.is_drawn(state) and not rules.is_over(state)


@inline
def _highest(move_values: Floats, count: int) -> int:
    best = 0
    for i in range(1, count):
        best = i if move_values[i] > move_values[best] else best
    return best
