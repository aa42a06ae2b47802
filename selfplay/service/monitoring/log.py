"""The run's log: lines for the user, kept in the run folder too."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from selfplay_common.errors import printable
from selfplay_common.run.folder import append_line, shorten_log

REPEAT_SECONDS = 30.0


class RunLog:
    def __init__(self, path: Path, show: Callable[[str], None]) -> None:
        self._path, self._show = path, show
        self._warned: dict[str, float] = {}

    def record(self, message: str) -> None:
        with suppress(OSError):  # a full disk does not stop the run
            append_line(self._path, f"{time.strftime('%Y-%m-%d %H:%M:%S')} {printable(message)}")
            shorten_log(self._path)

    def say(self, message: str) -> None:
        self.record(message)
        self._show(printable(message))

    def warn(self, message: str) -> None:
        """A trouble that goes on is told once in a while, not each time that it is met."""
        now = time.monotonic()
        if now - self._warned.get(message, -math.inf) >= REPEAT_SECONDS:
            recent = {text: at for text, at in self._warned.items() if now - at < REPEAT_SECONDS}
            self._warned = recent | {message: now}
            self.say(f"warning: {message}")
