"""Q-learning (Watkins, 1989).

Q(s, a) is the value that a player gives to the move: the entry of a table with `value.per_move`,
and for any other value function that of the afterstate.
"""

import math
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.intrinsics import load
from selfplay_common.compiler.jit import inline
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.values.head import discount, equity, terminal_outputs, turn_around
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_learner.rules.interface import Errors, Rates, evaluate, rolled, step_toward


class QLearning(NamedTuple):
    moves: Ints  # [move]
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
        """Q(s, a) += α (±γ max Q(s', ·) − Q(s, a)), with the minus where the opponent moves in s'.

        The move that was played in s' does not matter, so every move is learned from, exploratory
        or not. The last is left out: it is worth the result, or nothing is known of what follows.
        """
        first, end = episodes.offsets[g], episodes.offsets[g + 1]
        parent = rolled(rules, load(rules.initial(), episodes.starts[g]), episodes, first)
        squares = 0.0
        for ply in range(first, end - 1):
            after = rules.play(parent, episodes.moves[ply])
            following = rolled(rules, after, episodes, ply + 1)
            if rules.is_over(following):
                points = rules.score(following) * (1 - 2 * rules.to_move(after))
                terminal_outputs(value.head, points, self.target)
            else:
                _best_outputs(rules, value, following, self.moves, self.target)
                if rules.to_move(following) != rules.to_move(after):  # the roll passed the turn
                    turn_around(value.head, self.target)
            discount(value.head, rates.gamma, self.target)
            value.prepare_children(rules, parent)
            evaluate(rules, value, after)
            squares += step_toward(value, sink, self.target, rates.step, self.steps)
            parent = following
        return squares, end - 1 - first


@inline
def _best_outputs(
    rules: Rules, value: LearnedValue, state: State, moves: Ints, out: Floats
) -> None:
    """The outputs of the best move, for the side that makes it."""
    best = -math.inf
    value.prepare_children(rules, state)
    for i in range(rules.legal_moves(state, moves)):
        child = rules.play(state, moves[i])
        value.state_value(rules, child)
        if rules.to_move(child) != rules.to_move(state):
            turn_around(value.head, value.outputs)
        q = equity(value.head, value.outputs)
        if q > best:
            best = q
            for k in range(len(out)):
                out[k] = value.outputs[k]


def q_learning(game: Game, value: LearnedValue) -> QLearning:
    moves = np.empty(game.max_moves, np.int32)
    return QLearning(moves, np.zeros_like(value.outputs), np.empty_like(value.outputs))
