"""True online TD(λ) (van Seijen and Sutton, 2014), for functions that are linear in their weights.

It gives exactly the weights of the online λ-return algorithm, which after each move learns the
whole episode so far again.
"""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.intrinsics import load, unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.plies import afterstate
from selfplay_common.games.interface import Game, Rules
from selfplay_common.needs import Need
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_learner.rules.eligibility import Trace, clear, empty_trace, fill_gradient, predict
from selfplay_learner.rules.interface import Errors, Rates, Rule, final_outputs


class TrueOnline(NamedTuple):
    trace: Trace
    now: Floats  # [1]
    ahead: Floats  # [1]

    def learn_episode(
        self,
        rules: Rules,
        value: LearnedValue,
        sink: GradientSink,
        episodes: Episodes,
        g: int,
        rates: Rates,
    ) -> Errors:
        """With x = ∇V(s[t]), and the drift d by which the last step changed V(s[t]):

        e = γλ e + (1 − αγλ e·x) x, then w += α (δ + d) e − α d x. An exploratory move that does
        not end the game ends the episode, and the next one starts after it.
        """
        state = load(rules.initial(), episodes.starts[g])
        squares, updates, earlier = 0.0, 0, 0.0
        for ply in range(episodes.offsets[g], episodes.offsets[g + 1]):
            after = afterstate(rules, state, episodes, ply)
            ends = final_outputs(value.head, episodes, g, ply, self.ahead)
            if episodes.explored[ply] and not ends:
                clear(self.trace)
            else:
                if not ends:
                    predict(rules, value, after, self.ahead)
                predict(rules, value, state, self.now)
                now, ahead = float(self.now[0]), float(self.ahead[0])
                drift = now - earlier if self.trace.used[0] else 0.0
                error = rates.gamma * ahead - now
                fill_gradient(self.trace, value, rules.to_move(state), 0, now)
                _dutch_step(self.trace, sink, rates, error, drift)
                squares, updates, earlier = squares + error**2, updates + 1, ahead
            state = after
        clear(self.trace)
        return squares, updates


@inline
def _dutch_step(trace: Trace, sink: GradientSink, rates: Rates, error: float, drift: float) -> None:
    eligibility, x = trace.eligibility[0], trace.gradient
    overlap, decay = np.float32(0), np.float32(rates.gamma * rates.lam)
    for i in range(trace.used[0]):
        overlap += eligibility[unsigned(i)] * x[unsigned(i)]
    fresh = np.float32(1 - rates.step * decay * overlap)
    along_trace, along_x = np.float32(rates.step * (error + drift)), np.float32(rates.step * drift)
    for i in range(trace.used[0]):
        slot = unsigned(i)
        eligibility[slot] = decay * eligibility[slot] + fresh * x[slot]
        sink.add_gradient(trace.owners[slot], along_trace * eligibility[slot] - along_x * x[slot])
        x[slot] = 0


def true_online(game: Game, value: LearnedValue, config: Config) -> TrueOnline:
    return TrueOnline(empty_trace(value), np.empty(1, np.float32), np.empty(1, np.float32))


RULES = {
    "true_online": Rule(
        true_online,
        needs=(Need.STATE_VALUES, Need.ONE_VALUE, Need.LINEAR, Need.SOLE_STEP_SIZES),
        lacks=(Need.TRACES, Need.LATE_CHANGES, Need.SOLE_STEP_SIZES),
    )
}
