"""The limits on visitors' work: one job at a time, a short queue, and a share of one core."""

import math
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from werkzeug.exceptions import ServiceUnavailable, TooManyRequests

from selfplay_common.compiler.jit import seconds_compiling
from selfplay_common.compiler.pipeline.background import in_background

Result = TypeVar("Result")
MAX_JOBS = 8  # the one that runs, and those that wait
SHARE_WHILE_TRAINING = 0.25  # of one core
BURST_SECONDS = 30.0  # of CPU time, which can be saved up


class Worker:
    def __init__(self, share: float) -> None:
        self._places, self._turn = threading.Semaphore(MAX_JOBS), threading.Lock()
        self._share = share
        self._paid_until = -math.inf  # the time at which the share has covered all work so far

    def run(self, job: Callable[[], Result]) -> Result:
        self._require_time()
        if not self._places.acquire(blocking=False):
            raise ServiceUnavailable("too many requests are waiting: try again soon", retry_after=1)
        try:
            with self._turn:
                return in_background(lambda: self._charged(job)).result()  # it may compile
        finally:
            self._places.release()

    def _require_time(self) -> None:
        wait = self._paid_until - BURST_SECONDS / self._share - time.monotonic()
        if wait > 0:
            message = "the page has used its share of the processor: try again soon"
            raise TooManyRequests(message, retry_after=math.ceil(wait))

    def _charged(self, job: Callable[[], Result]) -> Result:
        """Compiling is free, since each kernel is compiled only once."""
        started, used = time.monotonic(), time.thread_time()
        try:
            return job()
        finally:
            spent = max(time.thread_time() - used - seconds_compiling(started), 0)
            self._paid_until = max(self._paid_until, started) + spent / self._share
