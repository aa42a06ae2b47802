"""The default rule: TD(λ) as one backward pass over each episode. It needs no trace.

`luck_free_return` is the same, less the luck that the actors found in each roll.
"""

from typing import NamedTuple

from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.plies import afterstate
from selfplay_common.games.interface import Rules
from selfplay_common.needs import Need
from selfplay_common.values.head import turn_change
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_learner.rules.backward import Series, empty_series, learn_backward, mark
from selfplay_learner.rules.interface import Errors, Rates, Rule, final_outputs


class LambdaReturn(NamedTuple):
    series: Series  # an episode's start and afterstates

    def learn_episode(
        self,
        rules: Rules,
        value: LearnedValue,
        sink: GradientSink,
        episodes: Episodes,
        g: int,
        rates: Rates,
    ) -> Errors:
        """Move each afterstate toward its λ-return.

        That starts from the result, or from V of an unfinished game's last state. An exploratory
        move says nothing about the position before it, so the return is cut there, unless the move
        ended the game, or the luck makes up for it.
        """
        series, first, end = self.series, episodes.offsets[g], episodes.offsets[g + 1]
        finished = final_outputs(value.head, episodes, g, end - 1, series.returns)
        state = load(rules.initial(), episodes.starts[g])
        has_luck = episodes.luck.shape[1] == series.luck.shape[1] > 0  # records have none
        for ply in range(first, end):
            for k in range(series.luck.shape[1]):
                series.luck[ply - first, k] = episodes.luck[ply, k] if has_luck else 0
            if has_luck and rules.to_move(state):
                turn_change(value.head, series.luck[ply - first])
            store(state, series.states[ply - first])
            cut = episodes.explored[ply] and not (has_luck or (finished and ply == end - 1))
            mark(series, ply - first, True, cut)
            state = afterstate(rules, state, episodes, ply)
        store(state, series.states[end - first])
        mark(series, end - first, True, True)
        return learn_backward(rules, value, sink, series, end - first + (not finished), rates)


RULES = {
    "lambda_return": Rule(lambda game, value, _: LambdaReturn(empty_series(game, value))),
    "luck_free_return": Rule(
        lambda game, value, _: LambdaReturn(empty_series(game, value, has_luck=True)),
        needs=(Need.CHANCE, Need.STATE_VALUES, Need.ONE_VALUE),
        settings=("lambda",),
        wants_luck=True,
    ),
}
