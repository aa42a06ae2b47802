"""Teach programs to play board games by temporal-difference learning.

These names are the whole public API. They load on first use, so that the command line starts fast.
"""

import importlib
from typing import TYPE_CHECKING, Any

from selfplay_common import __version__ as __version__
from selfplay_common.errors import SelfplayError

if TYPE_CHECKING:
    from selfplay import kit
    from selfplay.api import (
        evaluate,
        history,
        load,
        new_batch,
        new_game,
        read_games,
        read_positions,
        sweep,
        train,
        train_in_background,
    )
    from selfplay.frontends.runs import Run, Training
    from selfplay.matches.batches.batch import Batch
    from selfplay.matches.batches.states import States
    from selfplay.matches.engines.batched import BatchPlayer
    from selfplay.matches.players.agent import Agent
    from selfplay.matches.position import Position
    from selfplay.matches.statistics.means import MeanScore
    from selfplay.matches.statistics.scores import MatchResult
    from selfplay.service.sweep.summary import Sweep

__all__ = [
    "Agent",
    "Batch",
    "BatchPlayer",
    "MatchResult",
    "MeanScore",
    "Position",
    "Run",
    "SelfplayError",
    "States",
    "Sweep",
    "Training",
    "evaluate",
    "history",
    "kit",
    "load",
    "new_batch",
    "new_game",
    "read_games",
    "read_positions",
    "sweep",
    "train",
    "train_in_background",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "kit":
        return importlib.import_module("selfplay.kit")
    return getattr(importlib.import_module("selfplay.api"), name)


def __dir__() -> list[str]:
    return __all__
