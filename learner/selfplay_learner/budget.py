"""How much of a run's budget is spent: in time, in games, or in epochs of its records."""

import sys
import time
from typing import Any

from selfplay_common.compiler.jit import seconds_compiling
from selfplay_common.episodes.parquet import EpisodeFile
from selfplay_common.games import load_game
from selfplay_common.run.roles import Job, Totals
from selfplay_common.values.weights import Weights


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
        self._last_tick: float | None = None

    def saved(self) -> dict[str, Any]:
        return {"seconds": self.seconds, "records": self._records, "replayed": self.replayed}

    def totals(self, version: int) -> Totals:
        return Totals(version, self.games, self.seconds, self.progress, self.finished)

    def count(self, games: int, *, replayed: bool) -> None:
        self.games += games
        self.replayed += games if replayed else 0

    def tick(self) -> None:
        """Call after each update. The clock starts at the first, and leaves out compiling."""
        now = time.monotonic()
        if self._last_tick is not None:
            self.seconds += now - self._last_tick - seconds_compiling(self._last_tick)
        self._last_tick = now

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
