"""TD(λ) with eligibility traces, move by move (Sutton, 1988; Singh and Sutton, 1996)."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.intrinsics import load, unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.plies import afterstate
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.needs import Need
from selfplay_common.values.head import discount, equity, terminal_outputs
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_learner.rules.eligibility import Trace, clear, empty_trace, fill_gradient, predict
from selfplay_learner.rules.interface import Errors, Rates, Rule

ZERO = np.float32(0)


class Traces(NamedTuple):
    replacing: bool
    reset: bool  # by an exploratory move
    trace: Trace
    now: Floats  # [output]
    target: Floats  # [output]

    def learn_episode(
        self,
        rules: Rules,
        value: LearnedValue,
        sink: GradientSink,
        episodes: Episodes,
        g: int,
        rates: Rates,
    ) -> Errors:
        state, end = load(rules.initial(), episodes.starts[g]), episodes.offsets[g + 1]
        squares, updates = 0.0, 0
        for ply in range(episodes.offsets[g], end):
            after, explored = afterstate(rules, state, episodes, ply), episodes.explored[ply]
            result = episodes.results[g] if ply == end - 1 else np.nan
            squares += (
                learn_ply(rules, self, value, sink, state, after, explored, result, rates) ** 2
            )
            updates += not (explored and np.isnan(result))
            state = after
        clear(self.trace)
        return squares, updates


@inline
def learn_ply(
    rules: Rules,
    rule: Traces,
    value: LearnedValue,
    sink: GradientSink,
    state: State,
    after: State,
    explored: bool,
    result: float,  # side 0's points, or NaN unless this ply ended the game
    rates: Rates,
) -> float:
    """e = γλ e + ∇V(s[t]), then w += α δ e, where δ = γ V(s[t+1]) − V(s[t]). Returns δ in equity.

    Each output has its own e and δ. A replacing trace drops γλ e wherever ∇V is not 0. After
    an exploratory move δ is 0, unless the move ended the game.
    """
    trace, now, target = rule.trace, rule.now, rule.target
    decay, exploratory = np.float32(rates.gamma * rates.lam), explored and np.isnan(result)
    if exploratory and (rule.reset or decay == 0):
        clear(trace)
        return 0.0
    if np.isnan(result):
        predict(rules, value, after, target)
    else:
        terminal_outputs(value.head, result, target)
    discount(value.head, rates.gamma, target)
    predict(rules, value, state, now)
    for k in range(len(now)):
        fill_gradient(trace, value, rules.to_move(state), k, now[k])
        _add_to_trace(trace, k, decay, rule.replacing)
    if exploratory:
        return 0.0
    for k in range(len(now)):
        trace.steps[k] = rates.step * (target[k] - now[k])
    _apply(trace, sink)
    sink.finish_step(target[0] - now[0])
    if decay == 0:
        clear(trace)
    return equity(value.head, target) - equity(value.head, now)


@inline
def _add_to_trace(trace: Trace, k: int, decay: np.float32, replacing: bool) -> None:
    eligibility = trace.eligibility[k]
    for i in range(trace.used[0]):
        slot = unsigned(i)
        fresh = trace.gradient[slot]
        kept = ZERO if replacing & (fresh != ZERO) else decay
        eligibility[slot] = kept * eligibility[slot] + fresh
        trace.gradient[slot] = ZERO


@inline
def _apply(trace: Trace, sink: GradientSink) -> None:
    """Send Σ steps[k] e[k]. It is summed first, so that `sink` sees one change for each weight."""
    changes = trace.gradient
    for k in range(len(trace.steps)):
        step, eligibility = trace.steps[k], trace.eligibility[k]
        for i in range(trace.used[0]):
            changes[unsigned(i)] += step * eligibility[unsigned(i)]
    for i in range(trace.used[0]):
        sink.add_gradient(trace.owners[unsigned(i)], changes[unsigned(i)])
        changes[unsigned(i)] = ZERO


def traces(game: Game, value: LearnedValue, config: Config) -> Traces:
    replacing, reset = (
        config.learner.rule == "replacing_traces",
        config.learner.exploratory == "cut",
    )
    now, target = np.empty_like(value.outputs), np.empty_like(value.outputs)
    return Traces(replacing, reset, empty_trace(value), now, target)


_NEEDS, _LACKS = (Need.STATE_VALUES, Need.ONE_VALUE), (Need.STATE_STEPS,)
RULES = {
    "accumulating_traces": Rule(traces, _NEEDS, _LACKS),
    # A hidden layer's weights are in every gradient, so each step would replace the whole trace.
    "replacing_traces": Rule(traces, (*_NEEDS, Need.NO_HIDDEN_LAYER), _LACKS),
}
