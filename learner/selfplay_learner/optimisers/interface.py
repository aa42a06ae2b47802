"""What an optimiser provides."""

from dataclasses import dataclass
from typing import Any, ClassVar

from selfplay_common.compiler.array_types import Floats
from selfplay_common.config.sections import Config, LearnerConfig
from selfplay_common.games.interface import Game
from selfplay_common.needs import Need
from selfplay_common.values.interface import SGD, LearnedValue


@dataclass
class Optimiser:
    """Plain SGD, from which the others derive. Each thread has one."""

    # Under `learner`: the setting that turns it on, and then those that only it reads.
    settings: ClassVar[tuple[str, ...]]
    needs: ClassVar[tuple[Need, ...]] = ()
    gives: ClassVar[tuple[Need, ...]] = ()  # which a run without it lacks
    ignores: ClassVar[tuple[str, ...]] = ()

    config: Config
    game: Game
    value: LearnedValue
    weights: Floats
    memory: Floats  # it starts as zeros; threads share it, and checkpoints store it
    sharers: int  # the threads and actors that share this machine's memory

    @classmethod
    def is_on(cls, config: Config) -> bool:
        switch = cls.settings[0]
        return bool(getattr(config.learner, switch) != LearnerConfig.model_fields[switch].default)

    @staticmethod
    def stores(config: Config, game: Game) -> tuple[str, int]:
        """The name of its memory in a checkpoint, and the length."""
        return "", 0

    def sink(self, step: float) -> Any:
        """The GradientSink for a batch of games."""
        return SGD(self.weights)

    def finish_batch(self, step: float) -> None:
        """Learn whatever the sink has put off."""
