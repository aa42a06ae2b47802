"""Alpha-beta search to a fixed depth, for games without chance."""

import math
from typing import NamedTuple

from selfplay.common.games.interface import Rules, State
from selfplay.common.jit import compiled
from selfplay.common.search.interface import Player

_TIE_MARGIN = 1e-4  # below the best, so that an equal move is searched exactly


class AlphaBeta(NamedTuple):
    def value_moves(
        self, rules: Rules, player: Player, state: State, count: int, exact: bool
    ) -> None:
        side, best = rules.to_move(state), -math.inf
        player.value.approach(rules, state)
        for i in range(count):
            child = rules.play(state, player.moves[0, i])
            again = rules.to_move(child) == side
            if player.depth == 1 or rules.is_over(child):
                worth = player.value.judge(rules, child)
            else:
                floor = -math.inf if exact else best - _TIE_MARGIN * (1 + abs(best))
                low, high = (floor, math.inf) if again else (-math.inf, -floor)
                worth = alphabeta(rules, player, child, player.depth - 1, low, high)
            player.worths[i] = worth if again else -worth
            best = max(best, player.worths[i])


@compiled
def alphabeta(
    rules: Rules, player: Player, state: State, depth: int, alpha: float, beta: float
) -> float:
    """The worth of an unfinished state to its mover, `depth` ≥ 1 plies on.

    It is exact between alpha and beta, and otherwise a bound that lies outside them.
    """
    side, moves = rules.to_move(state), player.moves[depth]
    if depth == 1:
        player.value.approach(rules, state)
    best = -math.inf
    for i in range(rules.legal_moves(state, moves)):
        child = rules.play(state, moves[i])
        again = rules.to_move(child) == side
        if depth == 1 or rules.is_over(child):
            worth = player.value.judge(rules, child)
        else:
            low, high = (alpha, beta) if again else (-beta, -alpha)
            worth = alphabeta(rules, player, child, depth - 1, low, high)
        best = max(best, worth if again else -worth)
        alpha = max(alpha, best)
        if best >= beta:
            break
    return best
