"""Applying the update rule to episodes, on one thread or on several without locks."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from selfplay.common.arrays import Floats
from selfplay.common.config import Config
from selfplay.common.episodes import Episodes
from selfplay.common.games import load_game
from selfplay.common.schedules import scheduled
from selfplay.common.values.interface import Direct
from selfplay.learner.coherence import coherent
from selfplay.learner.update import learn_episodes, make_scratch


class Updater:
    """Threads share the weights. Now and then one overwrites another's step, which does no harm."""

    def __init__(
        self, config: Config, weights: Floats, threads: int, saved: Mapping[str, Floats]
    ) -> None:
        # What the rule keeps beside the weights. Checkpoints store it, and `saved` is from one.
        self.memory: dict[str, Floats] = {}
        self._settings, self._game = config.learner, load_game(config.game)
        self._weights = weights
        if self._settings.coherence:
            self.memory["coherence"] = saved.get(
                "coherence", np.zeros(2 * len(weights), np.float32)
            )
        self._values = [config.value.value(self._game, weights) for _ in range(threads)]
        self._scratch = [make_scratch(self._game, value) for value in self._values]
        self._pool = ThreadPoolExecutor(threads)

    def learn(self, episodes: Episodes, progress: float) -> tuple[float, int]:
        """Returns the sum of the squared errors, and the number of updates."""
        step = scheduled(self._settings.step_size, progress)
        lam = scheduled(self._settings.lam, progress)
        threads, sink = len(self._values), self._sink(step)

        def learn_share(i: int) -> tuple[float, int]:
            share = episodes.between(*(episodes.games * k // threads for k in (i, i + 1)))
            rules, value, scratch = self._game.rules, self._values[i], self._scratch[i]
            return learn_episodes(rules, value, sink, share, step, lam, scratch)

        others = [self._pool.submit(learn_share, i) for i in range(1, threads)]
        squares, updates = zip(learn_share(0), *(other.result() for other in others), strict=True)
        return sum(squares), sum(updates)

    def _sink(self, step: float) -> Any:
        if beta := self._settings.coherence:
            return coherent(self._weights, self.memory["coherence"], beta, step)
        return Direct(self._weights)
