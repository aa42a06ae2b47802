"""Time that leaves out compiling."""

import time

from selfplay_common.compiler.jit import seconds_compiling


class Stopwatch:
    def __init__(self) -> None:
        self._started, self._started_cpu = time.monotonic(), time.process_time()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started - seconds_compiling(self._started)

    @property
    def cpu_seconds(self) -> float:
        """Of this process. Unlike `seconds`, they do not grow while it is frozen."""
        return min(time.process_time() - self._started_cpu, self.seconds)
