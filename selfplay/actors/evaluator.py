"""The evaluation actor: it plays recent weights against baselines, in a bounded share of time."""

import time
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from selfplay.common.channels.interface import EXPORTED, Channel
from selfplay.common.errors import SelfplayError
from selfplay.common.roles import Job, Role
from selfplay.common.settings import Settings
from selfplay.common.values.weights import Description, Weights
from selfplay.matches.match import Terms, play_match
from selfplay.matches.players import Contestant
from selfplay.matches.statistics import MatchResult


class Evaluation(Settings):
    version: int
    games: int
    """Learned by these weights."""
    matches: Annotated[dict[str, MatchResult], Field(min_length=1)]

    @property
    def score(self) -> float:
        return sum(match.score for match in self.matches.values()) / len(self.matches)


class Evaluator(Role):
    name = "evaluator"

    def __init__(
        self, job: Job, channel: Channel, index: int, opponents: Mapping[str, Contestant]
    ) -> None:
        super().__init__(job, channel)
        self._opponents = opponents
        self._weights = np.empty(self.config.value.size(self.game), np.float32)
        self._version = -1
        settings = self.config.evaluation
        self._due = time.monotonic() + settings.seconds * index / settings.actors
        self._warm = False

    def step(self) -> bool:
        if time.monotonic() < self._due:
            return False
        started, settings = time.monotonic(), self.config.evaluation
        if not self._evaluate():
            self._due = started + 0.2
            return False
        # The first round's time is mostly compiling, and says nothing of the next one's.
        spent, self._warm = (time.monotonic() - started) * self._warm, True
        self._due = time.monotonic() + max(settings.seconds - spent, spent / settings.share - spent)
        return True

    def wait(self) -> None:
        time.sleep(min(max(self._due - time.monotonic(), 0.01), 0.1))

    def close(self) -> None:
        """The run's last weights get their matches too."""
        self._evaluate()

    def _evaluate(self) -> bool:
        label = self.channel.fetch(EXPORTED, self._weights)
        if label is None or label[0] == self._version or label[1] == 0:
            return False
        (version, games), config = label, self.config
        about = Description(game=config.game, value=config.value, version=version, games=games)
        weights = Weights(about, self._weights)
        agent = Contestant("agent", config.evaluation.depth, weights=weights)
        seed = int(np.random.default_rng([config.seed, version]).integers(1 << 63))
        terms = Terms(config.evaluation.games, seed, random_plies=config.evaluation.random_plies)
        try:
            matches = {
                name: play_match(self.game, (agent, opponent), terms)
                for name, opponent in self._opponents.items()
            }
        except SelfplayError as error:  # an outside engine failed; the next round starts it afresh
            self.report.warn(f"{error}; this round of matches is lost")
            self.report.count("restarts", "engine")
            return True
        evaluation = Evaluation(version=version, games=games, matches=matches)
        self.channel.submit(evaluation.model_dump_json().encode(), weights.encode())
        self._version = version
        return True
