"""Q-learning (Watkins, 1989).

Q(s, a) is the value that a player gives to the move: the entry of a table with `value.per_move`,
and for any other value function that of the afterstate. A move that ends the game is worth the
result, which only a table with `value.model_free` has to learn.
"""

import math
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.intrinsics import load
from selfplay_common.compiler.jit import inline
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.plies import rolled
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.needs import Need
from selfplay_common.values.head import discount, equity, terminal_outputs, turn_around
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_common.values.table import ModelFreeValues
from selfplay_learner.rules.interface import (
    Errors,
    Rates,
    Rule,
    evaluate,
    final_outputs,
    step_toward,
)


class QLearning(NamedTuple):
    moves: Ints  # [move]
    target: Floats  # [output]
    steps: Floats  # [output]
    model_free: bool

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
        or not. The last moves toward the game's result, unless a model reads that from the rules.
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
            squares += _step(rules, self, value, sink, parent, after, rates.step)
            parent = following
        if end == first or rules.is_over(parent):  # by a roll
            return squares, end - 1 - first
        after = rules.play(parent, episodes.moves[end - 1])
        learns_last = self.model_free or not rules.is_over(after)
        if not (learns_last and final_outputs(value.head, episodes, g, end - 1, self.target)):
            return squares, end - 1 - first
        if rules.to_move(after):
            turn_around(value.head, self.target)
        return squares + _step(rules, self, value, sink, parent, after, rates.step), end - first


@inline
def _step(
    rules: Rules,
    rule: QLearning,
    value: LearnedValue,
    sink: GradientSink,
    parent: State,
    after: State,
    step: float,
) -> float:
    """Change the Q of the move from `parent` to `after` toward the rule's target."""
    value.prepare_children(rules, parent)
    evaluate(rules, value, after)
    return step_toward(value, sink, after, rule.target, step, rule.steps)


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


def q_learning(game: Game, value: LearnedValue, config: Config) -> QLearning:
    moves, target = np.empty(game.max_moves, np.int32), np.zeros_like(value.outputs)
    return QLearning(moves, target, np.empty_like(target), isinstance(value, ModelFreeValues))


RULES = {"q_learning": Rule(q_learning, needs=(Need.ONE_VALUE,), settings=())}
