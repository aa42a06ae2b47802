"""TD(λ) on searched values: each position of a game learns the λ-return of the searches' values."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Words
from selfplay_common.compiler.intrinsics import store
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import BEST_LINE
from selfplay_common.games.interface import Game, Rules
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_learner.rules.backward import Series, empty_series, learn_backward
from selfplay_learner.rules.interface import SEARCH_NEEDS, Errors, Rates, Rule
from selfplay_learner.rules.traced_states import begin_series, empty_line, state_of


class SearchedReturn(NamedTuple):
    series: Series  # the searches' roots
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
        """Move each position toward G[t] = (1 − λ) S[t] + λ γ G[t+1], with S its searched value.

        A ply with no search is passed over. A position in which the move was a capture or a forced
        reply is not moved, since a search would look beyond it.
        """
        series, first = self.series, episodes.offsets[g]
        count, at = begin_series(series, value, episodes, g), 0
        for place in range(episodes.trace_offsets[g], episodes.trace_offsets[g + 1]):
            node = episodes.search_trace[place]
            state = state_of(rules, value, episodes, g, node, at, self.line)
            at, ply = node.ply, series.plies[node.ply]
            if node.level == 0:
                store(state, series.states[at])
                is_capture = rules.is_capture(state, episodes.moves[first + at])
                ply.learns = not (is_capture or rules.must_answer(state))
                ply.searcher = rules.to_move(state)
            # A line's last node is its leaf, which has the search's value.
            ply.worth = node.worth if rules.to_move(state) == ply.searcher else -node.worth
        return learn_backward(rules, value, sink, series, count, rates)


def searched_return(game: Game, value: LearnedValue, config: Config) -> SearchedReturn:
    return SearchedReturn(empty_series(game, value, np.float64), empty_line(game))


RULES = {"searched_return": Rule(searched_return, SEARCH_NEEDS, tracing=BEST_LINE)}
