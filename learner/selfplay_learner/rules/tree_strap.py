"""TreeStrap (Veness, Silver, Uther and Blair, 2009): each searched node learns its search value.

RootStrap is the same rule, on a trace that holds only each search's root.
"""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import AT_LEAST, AT_MOST, EXACT, EXACT_NODES, ROOT
from selfplay_common.games.interface import Game, Rules
from selfplay_common.needs import Need
from selfplay_common.values.head import equity, from_equity
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_learner.rules.interface import (
    SEARCH_NEEDS,
    Errors,
    Rates,
    Rule,
    evaluate,
    step_toward,
)
from selfplay_learner.rules.traced_states import empty_line, state_of


class TreeStrap(NamedTuple):
    line: Words
    target: Floats  # [output]
    steps: Floats  # [output]

    def learn_episode(
        self,
        rules: Rules,
        value: LearnedValue,
        sink: GradientSink,
        episodes: Episodes,
        g: int,
        rates: Rates,
    ) -> Errors:
        """w += α (v − V(s)) ∇V(s) for each node s with value v; for a bound, if V(s) is beyond it.

        A node that is not quiet has no value in the trace, since no search would evaluate it.
        """
        squares, updates, ply = 0.0, 0, 0
        for place in range(episodes.trace_offsets[g], episodes.trace_offsets[g + 1]):
            node = episodes.search_trace[place]
            state = state_of(rules, value, episodes, g, node, ply, self.line)
            ply = node.ply
            if node.kind not in (EXACT, AT_LEAST, AT_MOST):
                continue
            evaluate(rules, value, state)
            too_low = equity(value.head, value.outputs) < node.worth
            if node.kind != (AT_MOST if too_low else AT_LEAST):
                from_equity(value.head, node.worth, self.target)
                squares += step_toward(value, sink, state, self.target, rates.step, self.steps)
                updates += 1
        return squares, updates


def tree_strap(game: Game, value: LearnedValue, config: Config) -> TreeStrap:
    return TreeStrap(empty_line(game), np.empty_like(value.outputs), np.empty_like(value.outputs))


_NEEDS, _LACKS = (*SEARCH_NEEDS, Need.EXACT_SEARCH), (Need.TRACES, Need.DISCOUNTING)
RULES = {
    "tree_strap": Rule(tree_strap, _NEEDS, _LACKS, settings=("bounds",), tracing=EXACT_NODES),
    "root_strap": Rule(tree_strap, _NEEDS, _LACKS, settings=(), tracing=ROOT),
}
