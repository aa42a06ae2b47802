"""Applying the update rule to episodes, on one thread or on several without locks."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.config.rule import RuleName
from selfplay_common.config.schedules import scheduled
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.machine import allocate_weights
from selfplay_common.values.interface import SGD, LearnedValue
from selfplay_learner.optimisers.adam import adam, adam_memory
from selfplay_learner.optimisers.coherence import temporal_coherence
from selfplay_learner.optimisers.idbd import IDBD, NUMBERS
from selfplay_learner.optimisers.standardised import moments_size, standardised
from selfplay_learner.optimisers.visits import VisitCounts
from selfplay_learner.replay_buffer import learn_minibatches, replay_buffer
from selfplay_learner.rules.comparison import comparison
from selfplay_learner.rules.eligibility import empty_trace
from selfplay_learner.rules.interface import Errors, Rates, UpdateRule, learn_episodes
from selfplay_learner.rules.online import Online
from selfplay_learner.rules.q_learning import q_learning
from selfplay_learner.rules.searched_return import searched_return
from selfplay_learner.rules.summed import summed
from selfplay_learner.rules.td_lambda import lambda_return
from selfplay_learner.rules.td_lambda_traces import Traces, traces
from selfplay_learner.rules.td_leaf import td_leaf
from selfplay_learner.rules.tree_strap import tree_strap
from selfplay_learner.rules.true_online import true_online

DIVERGED = 1000.0  # times the largest reward
HAS_DIVERGED = "training diverged"


def diverged(when: str) -> SelfplayError:
    return SelfplayError(
        f"{HAS_DIVERGED} {when}: lower learner.step_size; the checkpoints are from before that"
    )


class Updater:
    """Threads share the weights. Now and then one overwrites another's step, which does no harm."""

    def __init__(
        self,
        config: Config,
        weights: Floats,
        threads: int,
        saved: Mapping[str, Floats],
        sums: Floats | None = None,  # shared room for temporal coherence's sums, or for visits
        sharers: int = 1,  # of this machine's room for `learner.replay` positions
    ) -> None:
        self._step_size, self._per_player = config.step_size, config.value.per_player
        # What the rule keeps beside the weights. Checkpoints store it, and `saved` is from one.
        self.memory: dict[str, Floats] = {}
        self._settings, self._game, self._weights = config.learner, load_game(config.game), weights
        self._largest_reward = max(1.0, self._game.max_score / config.value.reward_scale)
        if self._settings.coherence:
            self.memory["coherence"] = allocate_weights(2 * len(weights)) if sums is None else sums
        if (adaptation := self._settings.adaptation) != "none":
            self.memory[adaptation] = allocate_weights(len(NUMBERS) * len(weights))
        if self._settings.visit_decay:
            self.memory["visits"] = allocate_weights(len(weights)) if sums is None else sums
        if self._settings.replay:
            self.memory["adam"] = allocate_weights(adam_memory(len(weights)))
        if self._settings.standardise:
            inputs = len(config.value.layout(self._game)["inputs"])
            self.memory["moments"] = allocate_weights(moments_size(inputs))
        for name in self.memory.keys() & saved.keys():
            self.memory[name][:] = saved[name]
        self._values = [
            config.value.value(self._game, weights, training=True) for _ in range(threads)
        ]
        self._gathered = [empty_trace(one) for one in self._values if adaptation != "none"]
        self._replays = [
            (
                replay_buffer(self._game, one, -(-positions // (threads * sharers)), config.seed),
                adam(weights, allocate_weights(len(weights)), self.memory["adam"]),
            )
            for one in self._values
            if (positions := self._settings.replay)
        ]
        self._rules = self._for_records = self._for_threads(self._settings.rule)
        if config.records.rule:
            self._for_records = self._for_threads(config.records.rule)
        self._pool = ThreadPoolExecutor(threads)

    def learn(self, episodes: Episodes, progress: float, *, recorded: bool = False) -> Errors:
        """Returns the sum of the squared errors, and the number of updates."""
        rules = self._for_records if recorded else self._rules
        rates = self._rates(progress)
        if self._settings.exploratory == "learn":
            episodes = episodes._replace(explored=np.zeros_like(episodes.explored))
        threads = len(self._values)

        def learn_share(i: int) -> Errors:
            share = episodes.between(*(episodes.games * k // threads for k in (i, i + 1)))
            rule, value, sink = rules[i], self._values[i], self._sink(rates.step, i)
            errors = learn_episodes(self._game.rules, rule, value, sink, share, rates)
            if self._replays:
                buffer, optimiser = self._replays[i]
                size, reuse = self._settings.minibatch, self._settings.reuse
                learn_minibatches(
                    self._game.rules, value, buffer, optimiser, size, reuse, rates.step
                )
            return errors

        others = [self._pool.submit(learn_share, i) for i in range(1, threads)]
        squares, updates = zip(learn_share(0), *(other.result() for other in others), strict=True)
        return sum(squares), sum(updates)

    def online(self, progress: float) -> Online | None:
        """What learns in place of `learn`, during the games, if the run is to."""
        if not self._settings.online:
            return None
        rule, rates = self._rules[0], self._rates(progress)
        assert isinstance(rule, Traces)
        sink, learns_all = self._sink(rates.step, 0), self._settings.exploratory == "learn"
        previous = np.zeros(self._game.words, np.int64)
        return Online(rule, self._values[0], sink, rates, learns_all, previous, np.zeros(2))

    def has_diverged(self, squares: float, updates: int) -> bool:
        return not squares <= updates * (DIVERGED * self._largest_reward) ** 2

    def _for_threads(self, name: RuleName | Literal["comparison"]) -> list[UpdateRule]:
        rules = [self._rule(name, value) for value in self._values]
        return list(map(summed, rules, self._values)) if self._settings.summed else rules

    def _rule(self, name: RuleName | Literal["comparison"], value: LearnedValue) -> UpdateRule:
        match name:
            case "lambda_return":
                return lambda_return(self._game, value)
            case "accumulating_traces" | "replacing_traces":
                reset = self._settings.exploratory == "cut"
                return traces(value, replacing=name == "replacing_traces", reset=reset)
            case "true_online":
                return true_online(value)
            case "q_learning":
                return q_learning(self._game, value)
            case "td_leaf":
                return td_leaf(self._game, value, per_player=self._per_player)
            case "searched_return":
                return searched_return(self._game, value)
            case "tree_strap" | "root_strap":
                return tree_strap(self._game, value)
            case "comparison":
                return comparison(self._game, value)

    def _rates(self, progress: float) -> Rates:
        lam = scheduled(self._settings.lam, progress)
        return Rates(self._step_size(progress), lam, self._settings.discount)

    def _sink(self, step: float, thread: int) -> Any:
        if self._replays:
            return self._replays[thread][0]
        if (name := self._settings.adaptation) != "none":
            numbers, meta = (
                self.memory[name].reshape(-1, len(NUMBERS)),
                self._settings.meta_step_size,
            )
            return IDBD(
                self._weights, numbers, self._gathered[thread], step, meta, name == "autostep"
            )
        if beta := self._settings.coherence:
            return temporal_coherence(self._weights, self.memory["coherence"], beta, step)
        if decay := self._settings.visit_decay:
            return VisitCounts(self._weights, self.memory["visits"], decay)
        if self._settings.standardise:
            return standardised(self._weights, self.memory["moments"])
        return SGD(self._weights)
