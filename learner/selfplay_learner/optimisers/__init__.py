"""Optimisers: how a rule's steps change the weights. A module here names its own `OPTIMISER`."""

import importlib
import pkgutil
from functools import cache

from selfplay_common.config.sections import Config
from selfplay_learner.optimisers.interface import Optimiser


@cache
def optimisers() -> list[type[Optimiser]]:
    """All but plain SGD."""
    names = (f"{__name__}.{one.name}" for one in pkgutil.iter_modules(__path__))
    return [
        one.OPTIMISER for one in map(importlib.import_module, names) if hasattr(one, "OPTIMISER")
    ]


def optimiser_of(config: Config) -> type[Optimiser]:
    return next((one for one in optimisers() if one.is_on(config)), Optimiser)
