"""Episodes and updaters for the tests of the rules."""

import numpy as np

from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import offsets_of, plain_episodes
from selfplay_learner.choices import reconcile
from selfplay_learner.updater import Updater


def configured(game, value, **learner):
    learner = {"lambda" if key == "lam" else key: one for key, one in learner.items()}
    config = Config.parse({"game": game, "games": 1, "value": value, "learner": learner})
    return reconcile(config, {}, print)


def learned(config, weights, episodes):
    """New weights, and what the updater reported."""
    weights = weights.copy()
    report = Updater(config, weights).learn(episodes, 0.0)
    return weights, report


def episode(start, moves, result, explored=(), rolls=None):
    return plain_episodes(
        starts=np.array([start], np.int64),
        results=np.array([result], np.float32),
        offsets=offsets_of([len(moves)]),
        moves=np.array(moves, np.int32),
        rolls=np.zeros(len(moves), np.uint8) if rolls is None else rolls,
        explored=np.isin(np.arange(len(moves)), explored),
    )
