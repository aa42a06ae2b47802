"""The options after a player's name, as in `heuristic:depth=4,epsilon=0.1`."""

import os
import re
from typing import Annotated, Any, Literal

from pydantic import Field

from selfplay_common.config.schedules import Fraction
from selfplay_common.config.sections import Depth, Ties
from selfplay_common.settings import Settings

_OPTIONS = re.compile(r"(.+):(\w[\w ]*=[^/'\"]*)", re.DOTALL)


class SearchOptions(Settings):
    """A search ends at the first of these limits."""

    depth: Depth | None = None
    nodes: Annotated[int, Field(ge=1, le=1 << 62)] | None = None
    movetime: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """In milliseconds."""


class PlayerOptions(SearchOptions):
    search: Literal["exact", "selective"] | None = None
    """Unset: exact to a `depth`, and otherwise selective under a limit of nodes or time."""
    simulations: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """In place of all those: a Monte Carlo tree search with this many for each move."""
    endgame: Annotated[int, Field(ge=0, le=32)] = 0
    """With no more moves than this left in the game, search to its end."""
    epsilon: Fraction = 0.0
    ties: Ties = "random"


class ProgramOptions(Settings):
    timeout: Annotated[float, Field(gt=0, le=10**6)] = 300.0
    """The seconds within which an outside engine must answer, beyond any `movetime`."""


def parse_options(text: str) -> dict[str, Any]:
    """`depth=4,epsilon=0.1` as a table; a colon separates options as well as a comma."""
    pairs = (option.partition("=") for option in re.split("[,:]", text) if option.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def split_options(text: str, only: str = "") -> tuple[str, dict[str, Any]]:
    """A name, and the options after it. A file's name may look as if it had some."""
    given: dict[str, Any] = {}
    while not os.path.exists(text) and (match := _OPTIONS.fullmatch(text)):  # noqa: PTH110
        if not match[2].startswith(only):
            break
        text, given = match[1], parse_options(match[2]) | given
    return text, given
