"""How many self-play actors a run should have. That can change while it runs."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # it imports numba, for which `make status` should not wait
    from selfplay_common.config.sections import Config

# Names a file with a number in it, which takes the place of play.actors. `make scale` writes it.
ACTORS_FILE = "SELFPLAY_ACTORS_FILE"
_AUTO = b"auto"  # as if there were no file
_last_read: dict[str, int] = {}  # it holds while the file is half written, or has a mistake


def requested_actors(config: "Config") -> int | None:
    """None for one on each CPU."""
    if not (config.plays and (path := os.environ.get(ACTORS_FILE))):
        return config.play.actors
    try:
        text = Path(path).read_bytes().strip()
    except OSError:
        text = _AUTO
    if text == _AUTO:
        _last_read.pop(path, None)
    elif text.isdigit() and len(text) < 10:
        _last_read[path] = int(text)
    return _last_read.get(path, config.play.actors)
