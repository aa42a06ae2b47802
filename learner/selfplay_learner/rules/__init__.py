"""Update rules: what target each position gets. A module here names its rules in `RULES`."""

import importlib
import pkgutil
from functools import cache

from selfplay_common.config.sections import Config
from selfplay_common.episodes.search_trace import EXACT_NODES, NO_TRACE, WHOLE_TREE
from selfplay_learner.rules.interface import Rule


@cache
def rules() -> dict[str, Rule]:
    modules = (f"{__name__}.{one.name}" for one in pkgutil.iter_modules(__path__))
    tables = (getattr(importlib.import_module(name), "RULES", {}) for name in modules)
    return {name: rule for table in tables for name, rule in table.items()}


def tracing(config: Config, *, records: bool = False) -> int:
    """What the rule for self-play, or for the records, must be told of a position's search."""
    if records and not config.records.files:
        return NO_TRACE
    nodes = rules()[(records and config.records.rule) or config.learner.rule].tracing
    return WHOLE_TREE if nodes == EXACT_NODES and config.learner.bounds else nodes
