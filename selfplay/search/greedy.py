"""No look ahead: each move is worth its afterstate. It compiles far sooner than a search."""

from typing import NamedTuple

from selfplay.search.interface import Player, Turn
from selfplay_common.games.interface import Rules


class Greedy(NamedTuple):
    def value_moves(self, rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> int:
        state = turn.state
        player.value.approach(rules, state)
        for i in range(count):
            child = rules.play(state, player.moves[0, i])
            worth = player.value.merit(rules, child, exact)
            player.worths[i] = worth if rules.to_move(child) == rules.to_move(state) else -worth
        return 0
