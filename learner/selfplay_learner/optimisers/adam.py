"""Experience replay: a rule's targets are kept, and learned in shuffled minibatches with Adam.

Adam (Kingma and Ba, 2015) moves each weight by its mean gradient over its root mean square.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.intrinsics import load, store, unsigned
from selfplay_common.compiler.jit import compiled, inline, kernel
from selfplay_common.compiler.rng import below, split
from selfplay_common.config.sections import Config
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.machine import allocate_weights
from selfplay_common.needs import Need
from selfplay_common.values.head import is_surer_than_needed, slope
from selfplay_common.values.interface import SGD, LearnedValue
from selfplay_learner.optimisers.interface import Optimiser
from selfplay_learner.rules.interface import evaluate

BETA1, BETA2 = np.float32(0.9), np.float32(0.999)
EPSILON = np.float32(1e-6)  # beside a minibatch's summed gradient
_ZERO, _ONE = np.float32(0), np.float32(1)
_TINY = np.float32(1e-30)  # keeps the means from decaying into denormal numbers, which are slow


class Adam(NamedTuple):
    weights: Floats
    gradient: Floats
    means: Floats
    squares: Floats
    steps_taken: Floats  # [1]


@compiled
def adam_step(state: Adam, step: float) -> None:
    """Apply the gradient, and clear it."""
    state.steps_taken[0] += 1
    taken = float(state.steps_taken[0])
    rate = np.float32(step * np.sqrt(1 - BETA2**taken) / (1 - BETA1**taken))
    for index in range(len(state.weights)):
        i = unsigned(index)
        gradient, state.gradient[i] = state.gradient[i], _ZERO
        mean = BETA1 * state.means[i] + (_ONE - BETA1) * gradient
        square = BETA2 * state.squares[i] + (_ONE - BETA2) * gradient * gradient + _TINY
        state.means[i], state.squares[i] = mean if abs(mean) > _TINY else _ZERO, square
        state.weights[i] += rate * mean / (np.sqrt(square) + EPSILON)


class ReplayBuffer(NamedTuple):
    """A GradientSink that takes only targets. The newest replaces the oldest."""

    states: Words  # [slot, word]
    targets: Floats  # [slot, output]
    counts: Words  # [2]: the positions that have been added, and those that have been drawn
    steps: Floats  # [output]
    seed: int

    def add_gradient(self, index: int, amount: float) -> None:
        """Never called, since every target is deferred."""

    def defers_target(self, state: State, target: Floats) -> bool:
        slot = self.counts[0] % len(self.states)
        store(state, self.states[slot])
        for k in range(len(target)):
            self.targets[slot, k] = target[k]
        self.counts[0] += 1
        return True


def empty_buffer(game: Game, value: LearnedValue, positions: int, seed: int) -> ReplayBuffer:
    return ReplayBuffer(
        states=np.empty((positions, game.words), np.int64),
        targets=np.empty((positions, len(value.outputs)), np.float32),
        counts=np.zeros(2, np.int64),
        steps=np.empty_like(value.outputs),
        seed=seed,
    )


@kernel
def learn_minibatches(
    rules: Rules,
    value: LearnedValue,
    buffer: ReplayBuffer,
    adam: Adam,
    minibatch: int,
    reuse: float,
    step: float,
) -> None:
    """Until `reuse` positions have been drawn for each one added.

    They come from the newer half of all that were added, as far as the buffer holds it. So the poor
    targets of the first games are soon forgotten.
    """
    added, sink = buffer.counts[0], SGD(adam.gradient)
    window = min((added + 1) // 2, len(buffer.states))
    while (
        window >= min(minibatch, len(buffer.states))
        and buffer.counts[1] + minibatch <= reuse * added
    ):
        for _ in range(minibatch):
            age = below(split(buffer.seed, buffer.counts[1]), window)
            slot = (added - 1 - age) % len(buffer.states)
            state = load(rules.initial(), buffer.states[slot])
            evaluate(rules, value, state)
            _write_steps(value, buffer.targets[slot], buffer.steps)
            value.model.backward(buffer.steps, sink)
            buffer.counts[1] += 1
        adam_step(adam, step)


@inline
def _write_steps(value: LearnedValue, target: Floats, out: Floats) -> None:
    """A probability never reaches a target of 0 or 1, and a return without luck may lie beyond.

    Adam follows a steady error at full speed, however small it is, until the weights are ruined.
    """
    for k, output in enumerate(value.outputs):
        error = target[k] - output
        is_settled = is_surer_than_needed(value.head, output, error)
        out[k] = 0 if is_settled else error * slope(value.head, output)


class Replay(Optimiser):
    settings = "replay", "minibatch", "reuse"
    needs = Need.STATE_STEPS, Need.ERROR_STEPS, Need.STATE_VALUES, Need.ONE_VALUE
    gives = (Need.REPLAY,)
    ignores = ("value.output_step",)  # Adam scales each weight's steps

    @staticmethod
    def stores(config: Config, game: Game) -> tuple[str, int]:
        return "adam", 2 * config.value.size(game) + 1

    @cached_property
    def _buffer(self) -> ReplayBuffer:
        positions = -(-self.config.learner.replay // self.sharers)
        return empty_buffer(self.game, self.value, positions, self.config.seed)

    @cached_property
    def _adam(self) -> Adam:
        size = len(self.weights)
        return Adam(self.weights, allocate_weights(size), *np.split(self.memory, [size, 2 * size]))

    def sink(self, step: float) -> ReplayBuffer:
        return self._buffer

    def finish_batch(self, step: float) -> None:
        size, reuse = self.config.learner.minibatch, self.config.learner.reuse
        learn_minibatches(self.game.rules, self.value, self._buffer, self._adam, size, reuse, step)


OPTIMISER = Replay
