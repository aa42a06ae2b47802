"""Applying the update rule to episodes, on one thread or on several without locks."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.config.schedules import scheduled
from selfplay_common.config.sections import Config, LearnerConfig
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.machine import allocate_weights
from selfplay_common.values.mlp import MLPSpec
from selfplay_learner.optimisers import optimiser_of
from selfplay_learner.rules import rules
from selfplay_learner.rules.interface import Errors, Rates, UpdateRule, learn_episodes
from selfplay_learner.rules.online import Online
from selfplay_learner.rules.summed import summed
from selfplay_learner.rules.td_lambda_traces import Traces

DIVERGED = 1000.0  # times the largest reward
_PROPOSER_OUTPUT_STEP = 0.03
HAS_DIVERGED = "training diverged"


def diverged(when: str) -> SelfplayError:
    return SelfplayError(
        f"{HAS_DIVERGED} {when}: lower learner.step_size; the checkpoints are from before that"
    )


def optimiser_memory(config: Config, saved: Mapping[str, Floats]) -> tuple[str, Floats]:
    """Its name in a checkpoint, and a new vector with what `saved` has under that name."""
    name, size = optimiser_of(config).stores(config, load_game(config.game))
    memory = allocate_weights(size) if size else np.zeros(0, np.float32)
    if name in saved:
        memory[:] = saved[name]
    return name, memory


def _proposer_config(config: Config) -> Config:
    """It learns each game as it comes, by steps that suit standardised inputs."""
    assert isinstance(config.value, MLPSpec)
    value = config.value.networks()[1].model_copy(update={"output_step": _PROPOSER_OUTPUT_STEP})
    own = config.proposer.model_dump(include={"step_size", "lam"})
    shared = config.learner.model_dump(include={"rule", "discount"})
    learner = LearnerConfig.parse(own | shared | {"standardise": True})
    return Config(game=config.game, games=1, value=value, learner=learner)


class Updater:
    """Threads share the weights. Now and then one overwrites another's step, which does no harm."""

    def __init__(
        self,
        config: Config,
        weights: Floats,
        memory: Floats | None = None,  # the optimiser's
        *,
        threads: int = 1,
        actors: int = 1,  # that learn on this machine
    ) -> None:
        self._config, self._game = config, load_game(config.game)
        self.memory = optimiser_memory(config, {})[1] if memory is None else memory
        values = [config.value.value(self._game, weights, training=True) for _ in range(threads)]
        self._optimisers = [
            optimiser_of(config)(config, self._game, value, weights, self.memory, threads * actors)
            for value in values
        ]
        self._rules = self._for_threads(config.learner.rule)
        name = config.records.rule
        self._for_records = self._for_threads(name) if name else self._rules
        self._pool = ThreadPoolExecutor(threads)
        self._proposer = None
        if config.has_proposer:
            own = _proposer_config(config)
            self._proposer = Updater(own, weights[-own.value.size(self._game) :], threads=threads)

    def learn(self, episodes: Episodes, progress: float, *, recorded: bool = False) -> Errors:
        """Returns the sum of the squared errors, and the number of updates."""
        if self._proposer:
            alone = self._config.proposer.alone
            errors = self._proposer.learn(episodes, progress / alone if alone else 1.0)
            if episodes.games and not (episodes.luck.size or recorded):
                return errors
        rates, threads = self._rates(progress), len(self._optimisers)
        leads = self._config.proposer_leads(progress)
        if self._config.learner.exploratory == "learn":
            episodes = episodes._replace(explored=np.zeros_like(episodes.explored))

        def learn_share(i: int) -> Errors:
            share = episodes.between(*(episodes.games * k // threads for k in (i, i + 1)))
            rule, optimiser = (
                (self._for_records if recorded else self._rules)[i],
                self._optimisers[i],
            )
            sink = optimiser.sink(rates.step)
            value = optimiser.value.proposer() if leads else optimiser.value
            errors = learn_episodes(self._game.rules, rule, value, sink, share, rates)
            optimiser.finish_batch(rates.step)
            return errors

        others = [self._pool.submit(learn_share, i) for i in range(1, threads)]
        squares, updates = zip(learn_share(0), *(other.result() for other in others), strict=True)
        return sum(squares), sum(updates)

    def online(self, progress: float) -> Online | None:
        """What learns in place of `learn`, during the games, if the run is to."""
        if not self._config.learner.online:
            return None
        rule, optimiser, rates = self._rules[0], self._optimisers[0], self._rates(progress)
        assert isinstance(rule, Traces)
        sink, learns_all = optimiser.sink(rates.step), self._config.learner.exploratory == "learn"
        previous = np.zeros(self._game.words, np.int64)
        return Online(rule, optimiser.value, sink, rates, learns_all, previous, np.zeros(2))

    def has_diverged(self, squares: float, updates: int) -> bool:
        largest_reward = max(1.0, self._game.max_score / self._config.value.reward_scale)
        return not squares <= updates * (DIVERGED * largest_reward) ** 2

    def _for_threads(self, name: str) -> list[UpdateRule]:
        values = [optimiser.value for optimiser in self._optimisers]
        built = [rules()[name].build(self._game, value, self._config) for value in values]
        return list(map(summed, built, values)) if self._config.learner.summed else built

    def _rates(self, progress: float) -> Rates:
        learner = self._config.learner
        lam = scheduled(learner.lam, progress)
        return Rates(self._config.step_size(progress), lam, learner.discount)
