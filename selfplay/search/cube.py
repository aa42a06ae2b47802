"""Looking ahead with the doubling cube.

Every roll is followed, with the play that has the best cubeless value. Both sides may double on the
way, and Janowski's model values the positions at the end.
"""

from typing import NamedTuple

from selfplay.search.interface import Player
from selfplay.search.static_values import highest, prepare_both, value_statically
from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.interrupts import is_interrupted
from selfplay_common.compiler.jit import compiled, inline, kernel
from selfplay_common.games.backgammon.board import Position
from selfplay_common.games.backgammon.cube import (
    Equities,
    cube_efficiency,
    janowski,
    with_best_action,
)
from selfplay_common.games.interface import Rules


class CubeSearch(NamedTuple):
    player: Player
    # Where its value leaves the five probabilities. If there are none, gammons are left out.
    probabilities: Floats
    points: float  # for each unit of its value


@kernel
def no_double_equities(rules: Rules, search: CubeSearch, state: Position) -> Equities:
    """For a side that is about to roll, and does not double first."""
    return _after_rolls(rules, search, state, search.player.depth)


@compiled
def _after_rolls(rules: Rules, search: CubeSearch, state: Position, depth: int) -> Equities:
    centred = owned = unavailable = 0.0
    player = search.player
    moves, values = player.moves[0], player.search.static_values[0]
    prepare_both(rules, player.value, state)
    for outcome in range(rules.outcomes(state)):
        rolled = rules.roll(state, outcome)
        count = rules.legal_moves(rolled, moves)
        if is_interrupted(player.search.interrupt, count):
            break
        value_statically(rules, player.value, rolled, moves[:count], player.search.width, values)
        after = rules.play(rolled, moves[highest(values, count)])
        if rules.is_over(after):
            lost = -float(abs(rules.score(after)))
            reply = Equities(lost, lost, lost)
        elif depth > 1:
            reply = with_best_action(_after_rolls(rules, search, after, depth - 1))
            prepare_both(rules, player.value, state)
        else:
            reply = with_best_action(_estimate(rules, search, after))
        chance = rules.probability(state, outcome)
        centred -= chance * reply.centred
        owned -= chance * reply.unavailable
        unavailable -= chance * reply.owned
    return Equities(centred, owned, unavailable)


@inline
def _estimate(rules: Rules, search: CubeSearch, state: Position) -> Equities:
    value, chances = search.player.value.state_value(rules, state), search.probabilities
    if len(chances):
        win = float(chances[0])
        won, lost = win + chances[1] + chances[2], 1 - win + chances[3] + chances[4]
    else:
        win = min(max((1 + value * search.points) / 2, 0.0), 1.0)
        won, lost = win, 1 - win
    return janowski(win, won, lost, cube_efficiency(state))
