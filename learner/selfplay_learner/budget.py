"""How much of a run's budget is spent: in time, in games, or in epochs of its records."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from selfplay_common.episodes.parquet import EpisodeFile
from selfplay_common.games import load_game
from selfplay_common.run.roles import Job, Totals
from selfplay_common.run.stopwatch import Stopwatch
from selfplay_common.values.weights import Weights

# A gap between two updates is a stall if it is over a latency plus this many times their work.
_LATENCY_SECONDS, _CONTENTION = 0.5, 4


class Budget:
    def __init__(self, job: Job, checkpoint: Weights | None) -> None:
        self._config = config = job.config
        self._records = job.records.name if job.records else None
        recorded = EpisodeFile(load_game(config.game), job.records).games if job.records else 0
        self._replay_total = recorded * config.records.epochs
        saved = checkpoint.training if checkpoint else {}
        self.games = checkpoint.about.games if checkpoint else 0
        self.seconds: float = saved.get("seconds", 0.0)
        # Other records than last time start from their beginning.
        self.replayed: int = (
            saved.get("replayed", 0) if saved.get("records") == self._records else 0
        )
        self._since_tick: Stopwatch | None = None
        self._since_idle, self._paused_seconds = Stopwatch(), 0.0

    def saved(self) -> dict[str, Any]:
        return {"seconds": self.seconds, "records": self._records, "replayed": self.replayed}

    def totals(self, version: int) -> Totals:
        return Totals(version, self.games, self.seconds, self.progress, self.finished)

    def count(self, games: int, *, replayed: bool) -> None:
        self.games += games
        self.replayed += games if replayed else 0

    def tick(self, played: float) -> None:
        """Call after each update, with the most seconds that an actor worked for it.

        The clock starts at the first. It leaves out compiling, and a gap that no work explains.
        """
        if self._since_tick:
            gap = max(self._since_tick.seconds - self._paused_seconds, 0)
            work = played + max(self._since_idle.cpu_seconds - self._paused_seconds, 0)
            self.seconds += gap if gap <= _LATENCY_SECONDS + _CONTENTION * work else min(work, gap)
        self._since_tick = self._since_idle = Stopwatch()
        self._paused_seconds = 0.0

    def idle(self) -> None:
        """The learner is about to wait, so what it has done until now was no work for an update."""
        self._since_idle = Stopwatch()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For other work in the learner's thread."""
        pause = Stopwatch()
        try:
            yield
        finally:
            self._paused_seconds += pause.seconds

    @property
    def progress(self) -> float:
        return min(self.spent, 1.0)

    @property
    def spent(self) -> float:
        """In budgets: an endless run goes beyond 1."""
        config, parts = self._config, [0.0]
        if config.minutes:
            parts.append(self.seconds / (60 * config.minutes))
        if config.games:
            parts.append(self.games / config.games)
        if not config.plays:
            parts.append(self.replayed / self._replay_total)
        return max(parts)

    @property
    def finished(self) -> bool:
        if not self._config.plays and self.replayed >= self._replay_total:
            return True
        return self.progress == 1 and not self._config.endless

    @property
    def games_left(self) -> int:
        if self._config.games is None or self._config.endless:
            return sys.maxsize
        return max(self._config.games - self.games, 0)
