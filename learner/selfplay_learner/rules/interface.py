"""What an update rule provides, and the steps that all of them share.

A rule moves V(s[t]) toward γ V(s[t+1]), where s is an afterstate and a finished game is worth its
reward. Values are for the side to move, so a target is turned around wherever the mover changes.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.jit import inline, interface, kernel
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import NO_TRACE
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.needs import Need
from selfplay_common.values.head import Head, activate, equity, slope, terminal_outputs
from selfplay_common.values.interface import GradientSink, LearnedValue

Errors = tuple[float, int]  # the sum of the squared errors in equity, and the number of updates


class Rates(NamedTuple):
    step: float  # α
    lam: float  # λ
    gamma: float  # γ


@interface
class UpdateRule(Protocol):
    """A NamedTuple of the rule's scratch space: one per thread."""

    @abstractmethod
    def learn_episode(
        self,
        rules: Rules,
        value: LearnedValue,
        sink: GradientSink,
        episodes: Episodes,
        g: int,
        rates: Rates,
    ) -> Errors:
        """Learn from game `g`. The changes to the weights go to `sink`."""


class Rule(NamedTuple):
    """An update rule, as a run chooses it."""

    build: Callable[[Game, LearnedValue, Config], UpdateRule]
    needs: tuple[Need, ...] = (Need.STATE_VALUES, Need.ONE_VALUE)
    lacks: tuple[Need, ...] = (Need.TRACES,)
    settings: tuple[str, ...] = ("lambda", "exploratory")  # of those that only some rules read
    tracing: int = NO_TRACE  # what it must be told of the actors' searches
    wants_luck: bool = False  # the actors must find that of each roll


# A rule that learns from searches follows lines of play, and gets one number for each.
SEARCH_NEEDS = Need.NO_CHANCE, Need.SHORT_GAMES, Need.ONE_OUTPUT, Need.STATE_VALUES


@kernel
def learn_episodes(
    rules: Rules,
    rule: UpdateRule,
    value: LearnedValue,
    sink: GradientSink,
    episodes: Episodes,
    rates: Rates,
) -> Errors:
    squares, updates = 0.0, 0
    for g in range(len(episodes.results)):
        more_squares, more_updates = rule.learn_episode(rules, value, sink, episodes, g, rates)
        squares += more_squares
        updates += more_updates
    return squares, updates


@inline
def final_outputs(head: Head, episodes: Episodes, g: int, ply: int, out: Floats) -> bool:
    """Whether the game has its result after this ply. If so write it, as side 0 sees it."""
    ends = bool(ply == episodes.offsets[g + 1] - 1 and not np.isnan(episodes.results[g]))
    if ends:
        terminal_outputs(head, episodes.results[g], out)
    return ends


@inline
def evaluate(rules: Rules, value: LearnedValue, state: State) -> None:
    """Leave an unfinished state's outputs in `value.outputs`, and the model ready to step."""
    value.model.anchor(rules, state, rules.to_move(state))
    value.model.forward(rules, state, value.outputs)
    activate(value.head, value.outputs)


@inline
def step_toward(
    value: LearnedValue,
    sink: GradientSink,
    state: State,
    target: Floats,
    step: float,
    steps: Floats,
) -> float:
    """Move the state just evaluated toward `target`, and return its squared error."""
    head, outputs = value.head, value.outputs
    if not sink.defers_target(state, target):
        for k in range(len(target)):
            steps[k] = step * (target[k] - outputs[k]) * slope(head, outputs[k])
        value.model.backward(steps, sink)
        sink.finish_step(target[0] - outputs[0])
    return (equity(head, target) - equity(head, outputs)) ** 2
