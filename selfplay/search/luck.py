"""The luck of each roll: what a judge thinks of the best play after it, less the mean of all rolls.

Luck averages 0 whoever the judge is. So a return or a result without it has the same mean, and the
better the judge, the less it varies. It is a control variate.
"""

from typing import NamedTuple

import numpy as np

from selfplay.search.static_values import highest, is_draw, prepare_both, value_each
from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.intrinsics import load
from selfplay_common.compiler.jit import compiled, inline, kernel
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.plies import afterstate
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.values.head import terminal_outputs, turn_around
from selfplay_common.values.interface import LearnedValue


class _Judge(NamedTuple):
    value: LearnedValue  # its proposer finds each roll's best play
    moves: Ints  # [move]
    move_values: Floats  # [move]


def with_luck(game: Game, value: LearnedValue, episodes: Episodes) -> Episodes:
    """An exploratory move counts as part of its roll, so the luck includes what it gave away."""
    moves, move_values = np.empty(game.max_moves, np.int32), np.empty(game.max_moves, np.float32)
    episodes = episodes._replace(luck=np.zeros((len(episodes.moves), len(value.outputs)), "f4"))
    _write_luck(game.rules, _Judge(value, moves, move_values), episodes)
    return episodes


@kernel
def _write_luck(rules: Rules, judge: _Judge, episodes: Episodes) -> None:
    for g in range(len(episodes.results)):
        state = load(rules.initial(), episodes.starts[g])
        for ply in range(episodes.offsets[g], episodes.offsets[g + 1]):
            after, luck = afterstate(rules, state, episodes, ply), episodes.luck[ply]
            outcomes, explored = rules.outcomes(state), episodes.explored[ply]
            prepare_both(rules, judge.value, state)
            for outcome in range(max(outcomes, int(explored))):
                best = _best_afterstate(
                    rules, judge, rules.roll(state, outcome) if outcomes else state
                )
                chance = rules.probability(state, outcome) if outcomes else 1.0
                came = outcome == episodes.rolls[ply] and not explored
                _add_outputs(rules, judge.value, best, came - chance, luck)
            if explored:
                _add_outputs(rules, judge.value, after, 1.0, luck)
            state = after


@inline
def _best_afterstate(rules: Rules, judge: _Judge, state: State) -> State:
    if rules.is_over(state):
        return state
    count = rules.legal_moves(state, judge.moves)
    if count > 1:
        value_each(rules, judge.value.proposer(), state, judge.moves[:count], judge.move_values)
    return rules.play(state, judge.moves[highest(judge.move_values, count)])


@compiled
def _add_outputs(
    rules: Rules, value: LearnedValue, state: State, share: float, out: Floats
) -> None:
    """As side 0 sees them."""
    value.state_value(rules, state)
    if is_draw(rules, state):
        terminal_outputs(value.head, 0, value.outputs)
    if rules.to_move(state):
        turn_around(value.head, value.outputs)
    for k in range(len(out)):
        out[k] += share * value.outputs[k]
