"""A game's features, for plain Python."""

import numpy as np

from selfplay_common.compiler.jit import kernel


@kernel
def _features(rules, state, side, which, out):
    rules.features(state, side, which, out)


def features(game, state, side, which):
    out = np.zeros(len(list(game.feature_sets.values())[which]), np.float32)
    _features(game.rules, state, side, which, out)
    return out
