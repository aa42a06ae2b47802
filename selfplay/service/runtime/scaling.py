"""How many self-play actors a run should have. That can change while it runs."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # it imports numba, for which `make status` should not wait
    from selfplay_common.config.sections import Config

# Names a file with a number in it, which takes the place of play.actors. `make scale` writes it.
ACTORS_FILE = "SELFPLAY_ACTORS_FILE"
_last_read: dict[str, int] = {}  # it holds while the file is half written, or has no number


def requested_actors(config: "Config") -> int | None:
    """None for one on each CPU."""
    if config.plays and (path := os.environ.get(ACTORS_FILE)):
        with suppress(OSError):
            if (text := Path(path).read_bytes().strip()).isdigit() and len(text) < 10:
                _last_read[path] = int(text)
            return _last_read.get(path, config.play.actors)
    return config.play.actors
