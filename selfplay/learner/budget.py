"""How much of a run's budget is spent: in time, in games, or in epochs of its records."""

import sys
import time

from selfplay.common.config import Config


class Budget:
    def __init__(self, config: Config, recorded_games: int) -> None:
        self._config = config
        self._replay_total = recorded_games * config.records.epochs
        self.games = self.replayed = 0
        self.seconds = 0.0
        self._last_tick: float | None = None

    def resume(self, games: int, replayed: int, seconds: float) -> None:
        self.games, self.replayed, self.seconds = games, replayed, seconds

    def count(self, games: int, *, replayed: bool) -> None:
        self.games += games
        self.replayed += games if replayed else 0

    def tick(self) -> None:
        """Call after each update. The clock starts at the first, so start-up is left out."""
        now = time.monotonic()
        if self._last_tick is not None:
            self.seconds += now - self._last_tick
        self._last_tick = now

    @property
    def progress(self) -> float:
        config, parts = self._config, [0.0]
        if config.minutes:
            parts.append(self.seconds / (60 * config.minutes))
        if config.games:
            parts.append(self.games / config.games)
        if not config.plays:
            parts.append(self.replayed / self._replay_total)
        return min(max(parts), 1.0)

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
