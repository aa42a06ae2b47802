"""The default rule: TD(λ) as one backward pass over each episode. It needs no trace."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.plies import afterstate
from selfplay_common.games.interface import Game, Rules
from selfplay_common.values.head import discount, terminal_outputs, turn_around
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_learner.rules.interface import Errors, Rates, evaluate, step_toward


class LambdaReturn(NamedTuple):
    states: Words  # [ply, word]: an episode's start and afterstates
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
        """Move each afterstate toward its λ-return, last one first (Sutton, 1988).

        G[t] = γ ((1 − λ) V(s[t+1]) + λ G[t+1]). It starts from the result, or from V of an
        unfinished game's last state. An exploratory move says nothing about the position before
        it, so the return is cut there, unless the move ended the game. Each V is computed just
        before its step: computing them all first makes n-tuples diverge.
        """
        head, outputs, target, lam = value.head, value.outputs, self.target, rates.lam
        first, end = episodes.offsets[g], episodes.offsets[g + 1]
        state = load(rules.initial(), episodes.starts[g])
        for ply in range(first, end):
            store(state, self.states[ply - first])
            state = afterstate(rules, state, episodes, ply)

        side = rules.to_move(state)
        finished = not np.isnan(episodes.results[g])
        if finished:
            terminal_outputs(head, episodes.results[g] * (1 - 2 * side), target)
        else:
            evaluate(rules, value, state)
            for k in range(len(target)):
                target[k] = outputs[k]

        squares, updates = 0.0, 0
        for ply in range(end - 1, first - 1, -1):
            state = load(state, self.states[ply - first])
            if rules.to_move(state) != side:
                turn_around(head, target)
                side = 1 - side
            discount(head, rates.gamma, target)
            evaluate(rules, value, state)
            cut = episodes.explored[ply] and not (finished and ply == end - 1)
            if not cut:
                squares += step_toward(value, sink, state, target, rates.step, self.steps)
                updates += 1
            for k in range(len(target)):
                target[k] = outputs[k] if cut else (1 - lam) * outputs[k] + lam * target[k]
        return squares, updates


def lambda_return(game: Game, value: LearnedValue) -> LambdaReturn:
    states = np.empty((game.max_plies, game.words), np.int64)
    return LambdaReturn(states, np.empty_like(value.outputs), np.empty_like(value.outputs))
