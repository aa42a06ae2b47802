"""A model with one output, for plain Python."""

import numpy as np

from selfplay_common.compiler.jit import kernel
from selfplay_common.values.interface import SGD


@kernel
def _forward_and_back(rules, value, anchor, state, steps, sink):
    value.model.anchor(rules, anchor, rules.to_move(state))
    value.model.forward(rules, state, value.outputs)
    if steps[0]:
        value.model.backward(steps, sink)


def output(game, value, anchor, state, step=0.0, into=None):
    """The state's sum, reached from `anchor`. A step goes to the weights, or to `into`."""
    sink = SGD(value.model.weights if into is None else into)
    _forward_and_back(game.rules, value, anchor, state, np.float32([step]), sink)
    return value.outputs.item()


def gradient(game, value, state):
    slopes = np.zeros_like(value.model.weights)
    output(game, value, state, state, 1.0, slopes)
    return slopes
