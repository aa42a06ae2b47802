"""TD-Leaf(λ) (Baxter, Tridgell and Weaver, 1998): TD(λ) on the leaves of principal variations."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints, Words
from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.compiler.jit import inline
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import RESULT
from selfplay_common.games.interface import Game, Rules
from selfplay_common.values.head import discount, from_equity, turn_around
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_learner.rules.interface import Errors, Rates, evaluate, final_outputs, step_toward

_UNSEARCHED = -1


class TDLeaf(NamedTuple):
    leaves: Words  # [ply, word]: where each search's best line ends
    places: Ints  # [ply]: of that leaf in the search trace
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
        """Move each leaf toward its λ-return, last one first.

        G[t] = γ ((1 − λ) V(leaf[t+1]) + λ G[t+1]). A ply with no search, such as a forced move or a
        teacher's, is passed over. A leaf that ends the game counts at its result, and is not moved.
        The return is cut at an exploratory move, and where an unfinished game stops.
        """
        head, outputs, target, lam = value.head, value.outputs, self.target, rates.lam
        first, end = episodes.offsets[g], episodes.offsets[g + 1]
        _find_leaves(rules, self, episodes, g)
        cut, side = not final_outputs(head, episodes, g, end - 1, target), 0
        squares, updates = 0.0, 0
        for ply in range(end - first - 1, -1, -1):
            cut |= episodes.explored[first + ply]
            discount(head, rates.gamma, target)
            if self.places[ply] == _UNSEARCHED:
                continue
            leaf, node = (
                load(rules.initial(), self.leaves[ply]),
                episodes.search_trace[self.places[ply]],
            )
            if rules.to_move(leaf) != side:
                turn_around(head, target)
                side = 1 - side
            if node.kind == RESULT:
                from_equity(head, node.worth, outputs)
            else:
                evaluate(rules, value, leaf)
                if not cut:
                    squares += step_toward(value, sink, target, rates.step, self.steps)
                    updates += 1
            for k in range(len(target)):
                target[k] = outputs[k] if cut else (1 - lam) * outputs[k] + lam * target[k]
            cut = False
        return squares, updates


@inline
def _find_leaves(rules: Rules, rule: TDLeaf, episodes: Episodes, g: int) -> None:
    first, place = episodes.offsets[g], episodes.trace_offsets[g]
    state = load(rules.initial(), episodes.starts[g])
    for ply in range(episodes.offsets[g + 1] - first):
        leaf, rule.places[ply], level = state, _UNSEARCHED, 0
        while place < episodes.trace_offsets[g + 1] and episodes.search_trace[place].ply == ply:
            if (
                episodes.search_trace[place].level == level
            ):  # so a whole tree gives its first branch
                leaf = rules.play(leaf, episodes.search_trace[place].move) if level else leaf
                rule.places[ply], level = place, level + 1
            else:
                level = -1
            place += 1
        store(leaf, rule.leaves[ply])
        state = rules.play(state, episodes.moves[first + ply])


def td_leaf(game: Game, value: LearnedValue) -> TDLeaf:
    leaves = np.empty((game.max_plies, game.words), np.int64)
    places = np.empty(game.max_plies, np.int32)
    return TDLeaf(leaves, places, np.zeros_like(value.outputs), np.empty_like(value.outputs))
