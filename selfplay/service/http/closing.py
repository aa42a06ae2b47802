"""A run's server closes when the run ends. A page that follows the run must first hear how."""

import math
import threading
import time

_HOLD_SECONDS = 2  # which is as often as the page asks
_GRACE_SECONDS = 3
_MOST_HELD = 4  # requests; a browser opens only six connections for all its tabs


class Closing:
    def __init__(self) -> None:
        self._begun, self._places = threading.Event(), threading.Semaphore(_MOST_HELD)
        self._asked = -math.inf

    def follow(self, *, waits: bool) -> None:
        """Note a page's request. One that `waits` is kept a while, or until closing begins."""
        self._asked = time.monotonic()
        if waits and self._places.acquire(blocking=False):
            self._begun.wait(_HOLD_SECONDS)
            self._places.release()

    def begin(self) -> None:
        """It takes no time unless the run is being followed."""
        self._begun.set()
        if time.monotonic() < self._asked + _HOLD_SECONDS + _GRACE_SECONDS:
            time.sleep(_GRACE_SECONDS)
