"""Comparison training, after Samuel's learning from book moves: prefer the recorded move."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import EXACT, TWO_LINES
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
from selfplay_learner.rules.traced_states import empty_line, root_of, state_of


class Comparison(NamedTuple):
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
        """w += α (∇V(leaf of the recorded move) − ∇V(leaf of the agent's)), as the mover sees V.

        The trace has both lines wherever the moves differ. If the agent drew its move by a softmax,
        this follows, on average, the gradient of the recorded move's log-probability.
        """
        head, ply, direction = value.head, 0, 0
        for place in range(episodes.trace_offsets[g], episodes.trace_offsets[g + 1]):
            node = episodes.search_trace[place]
            state = state_of(rules, value, episodes, g, node, ply, self.line)
            ply = node.ply
            if node.level == 1:
                direction = 1 if node.move == episodes.moves[episodes.offsets[g] + ply] else -1
            if node.kind == EXACT:
                evaluate(rules, value, state)
                own = rules.to_move(state) == rules.to_move(root_of(rules, self.line))
                target = equity(head, value.outputs) + (direction if own else -direction)
                from_equity(head, target, self.target)
                step_toward(value, sink, state, self.target, rates.step, self.steps)
        return 0.0, 0  # there is no TD error to report


def comparison(game: Game, value: LearnedValue, config: Config) -> Comparison:
    return Comparison(empty_line(game), np.empty_like(value.outputs), np.empty_like(value.outputs))


RULES = {"comparison": Rule(comparison, SEARCH_NEEDS, (Need.ERROR_STEPS,), (), TWO_LINES)}
