"""TD-Leaf(λ) (Baxter, Tridgell and Weaver, 1998): TD(λ) on the leaves of principal variations."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Words
from selfplay_common.compiler.intrinsics import store
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import BEST_LINE, RESULT
from selfplay_common.games.interface import Game, Rules
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_learner.rules.backward import Series, empty_series, learn_backward
from selfplay_learner.rules.interface import SEARCH_NEEDS, Errors, Rates, Rule
from selfplay_learner.rules.traced_states import begin_series, empty_line, root_of, state_of


class TDLeaf(NamedTuple):
    players: int  # 2 if each side has its own function, and so its own series of leaves
    series: Series  # where each search's best line ends
    line: Words

    def learn_episode(
        self,
        rules: Rules,
        value: LearnedValue,
        sink: GradientSink,
        episodes: Episodes,
        g: int,
        rates: Rates,
    ) -> Errors:
        """Move each leaf toward its λ-return.

        A ply with no search, such as a forced move or a teacher's, is passed over. A leaf that ends
        the game counts at its result, and is not moved.
        """
        series, squares, updates = self.series, 0.0, 0
        for player in range(self.players):
            count, at = begin_series(series, value, episodes, g), 0
            for place in range(episodes.trace_offsets[g], episodes.trace_offsets[g + 1]):
                node = episodes.search_trace[place]
                state = state_of(rules, value, episodes, g, node, at, self.line)
                at, searcher = node.ply, rules.to_move(root_of(rules, self.line))
                if searcher % self.players == player:  # a line's last node is its leaf
                    store(state, series.states[at])
                    ply = series.plies[at]
                    ply.learns, ply.searcher = node.kind != RESULT, searcher
                    ply.worth = np.nan if ply.learns else node.worth
            errors = learn_backward(rules, value, sink, series, count, rates)
            squares, updates = squares + errors[0], updates + errors[1]
        return squares, updates


def td_leaf(game: Game, value: LearnedValue, config: Config) -> TDLeaf:
    return TDLeaf(1 + config.value.per_player, empty_series(game, value), empty_line(game))


RULES = {"td_leaf": Rule(td_leaf, SEARCH_NEEDS, tracing=BEST_LINE)}
