"""TD(λ) as one backward pass over each episode, toward the λ-return."""

from typing import NamedTuple

import numpy as np

from selfplay.common.arrays import Floats, Words
from selfplay.common.episodes import Episodes
from selfplay.common.games.interface import Game, Rules, State
from selfplay.common.intrinsics import load, store
from selfplay.common.jit import inline, kernel
from selfplay.common.values.head import activate, equity, settle, slope, turn_around
from selfplay.common.values.interface import Learned, Sink


class Scratch(NamedTuple):
    states: Words  # [ply + 1, word]: an episode's start and afterstates
    target: Floats  # [output]
    steps: Floats  # [output]


def make_scratch(game: Game, value: Learned) -> Scratch:
    states = np.empty((game.max_plies + 1, game.words), np.int64)
    return Scratch(states, np.empty_like(value.outputs), np.empty_like(value.outputs))


@kernel
def learn_episodes(
    rules: Rules,
    value: Learned,
    sink: Sink,
    episodes: Episodes,
    step: float,
    lam: float,
    scratch: Scratch,
) -> tuple[float, int]:
    """Returns the sum of the squared errors in equity, and the number of updates."""
    squares, updates = 0.0, 0
    for g in range(len(episodes.results)):
        last = replay(rules, episodes, g, scratch.states)
        more_squares, more_updates = _learn_episode(
            rules, value, sink, episodes, g, last, step, lam, scratch
        )
        squares += more_squares
        updates += more_updates
    return squares, updates


@inline
def replay(rules: Rules, episodes: Episodes, g: int, states: Words) -> State:
    """Write the state before each ply's dice to `states`, and return the last afterstate."""
    state = load(rules.initial(), episodes.starts[g])
    first = episodes.offsets[g]
    for ply in range(first, episodes.offsets[g + 1]):
        store(state, states[ply - first])
        if rules.outcomes(state):
            state = rules.roll(state, episodes.rolls[ply])
        state = rules.play(state, episodes.moves[ply])
    return state


@inline
def _evaluate(rules: Rules, value: Learned, state: State) -> None:
    value.model.anchor(rules, state, rules.to_move(state))
    value.model.forward(rules, state, value.outputs)
    activate(value.head, value.outputs)


@inline
def _learn_episode(
    rules: Rules,
    value: Learned,
    sink: Sink,
    episodes: Episodes,
    g: int,
    last: State,
    step: float,
    lam: float,
    scratch: Scratch,
) -> tuple[float, int]:
    """Move each afterstate toward its λ-return, last one first (Sutton, 1988).

    G[t] = (1 − λ) V(s[t+1]) + λ G[t+1], turned around wherever the mover changes. It starts from
    the result, or from V of an unfinished game's last state. An exploratory move says nothing about
    the position before it, so the return is cut there, unless the move ended the game. Each V is
    computed just before its step: computing them all first makes n-tuples diverge.
    """
    head, outputs, target = value.head, value.outputs, scratch.target
    first, end = episodes.offsets[g], episodes.offsets[g + 1]
    side = rules.to_move(last)
    finished = not np.isnan(episodes.results[g])
    if finished:
        settle(head, episodes.results[g] * (1 - 2 * side), target)
    else:
        _evaluate(rules, value, last)
        for k in range(len(target)):
            target[k] = outputs[k]

    squares, updates = 0.0, 0
    for ply in range(end - 1, first - 1, -1):
        state = load(last, scratch.states[ply - first])
        if rules.to_move(state) != side:
            turn_around(head, target)
            side = 1 - side
        _evaluate(rules, value, state)
        cut = episodes.explored[ply] and not (finished and ply == end - 1)
        if not cut:
            squares += (equity(head, target) - equity(head, outputs)) ** 2
            updates += 1
            for k in range(len(target)):
                scratch.steps[k] = step * (target[k] - outputs[k]) * slope(head, outputs[k])
            value.model.backward(scratch.steps, sink)
        for k in range(len(target)):
            target[k] = outputs[k] if cut else (1 - lam) * outputs[k] + lam * target[k]
    return squares, updates
