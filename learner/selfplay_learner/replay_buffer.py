"""Experience replay: a rule's targets are kept, and learned in shuffled minibatches with Adam."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.compiler.jit import kernel
from selfplay_common.compiler.rng import below, split
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.values.interface import SGD, LearnedValue
from selfplay_learner.optimisers.adam import Adam, adam_step
from selfplay_learner.rules.interface import evaluate, step_toward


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


def replay_buffer(game: Game, value: LearnedValue, positions: int, seed: int) -> ReplayBuffer:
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
            step_toward(value, sink, state, buffer.targets[slot], 1.0, buffer.steps)  # type: ignore[arg-type]
            buffer.counts[1] += 1
        adam_step(adam, step)
