"""The trainer's view of its run, from the roles' reports: the status file and the metrics."""

import math
import os
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, astuple
from typing import Any

from selfplay.matches.statistics.evaluations import AGENT
from selfplay.service.monitoring.bottleneck import PARTS, Bottleneck
from selfplay.service.monitoring.history import HistoryWriter
from selfplay.service.monitoring.log import RunLog
from selfplay.service.monitoring.metrics import Metrics
from selfplay.service.monitoring.results import EvaluationResults
from selfplay.service.runtime.interface import ROLES, Runtime
from selfplay_common.channels.interface import ChannelError
from selfplay_common.config.sections import Config
from selfplay_common.episodes.batches import RECORDS, SELFPLAY
from selfplay_common.errors import SelfplayError, printable
from selfplay_common.games import load_game
from selfplay_common.run.folder import ACTIVE, RunFolder
from selfplay_common.run.roles import RoleReport, Totals

_WRITE_SECONDS = 1.0
_RECENT_SECONDS = 10.0
# Without an update, a run is in trouble after this long: at its start, which compiles, and later.
_START_SECONDS, _STALL_SECONDS = 600.0, 60.0


class Monitor:
    def __init__(self, folder: RunFolder, config: Config, log: RunLog, start: Totals) -> None:
        self._folder, self._config, self._log = folder, config, log
        self._game, self._history = load_game(config.game).name, HistoryWriter(folder, start)
        self.metrics = Metrics(self._game, printable(folder.path.name))
        self._results = EvaluationResults(folder, config, log.warn)
        self.totals = start
        self.url: str | None = None
        self.learning = False
        self._own, self._bottleneck = RoleReport(), Bottleneck()
        self._td_error: float | None = None
        self._changed = self._excused = time.monotonic()
        self._paused = False
        self._recent = deque([(time.monotonic(), 0.0)])  # when, and the games learned by then
        self._written: tuple[float, str] = -math.inf, ""

    def add_report(self, reports: Iterable[RoleReport]) -> None:
        own, self._own = self._own, RoleReport()
        for report in [own, *reports]:
            self.metrics.add_report(report)
            self._history.add_report(report)
            self._bottleneck.add_report(report)
            for warning in report.warnings:
                self._log.warn(warning)
            self.totals = report.totals or self.totals
            counts = report.counts
            if updates := counts.get(("td_error_updates", "")):
                self._td_error = math.sqrt(counts["td_error_squares", ""] / updates)
                self.metrics.set("td_error", self._td_error)
            if learned := sum(counts.get(("games", source), 0) for source in (SELFPLAY, RECORDS)):
                self._count_games(learned)
            if games := counts.get(("games", SELFPLAY)):
                self.metrics.set("lag_games", counts["lag", ""] / games)

    def _count_games(self, games: float) -> None:
        now = self._changed = time.monotonic()
        if self.learning:
            self._recent.append((now, self._recent[-1][1] + games))
        else:
            self._recent, self.learning = deque([(now, 0.0)]), True
        while len(self._recent) > 2 and self._recent[1][0] < now - _RECENT_SECONDS:
            self._recent.popleft()

    def _recent_speed(self) -> float | None:
        now, (_, games) = time.monotonic(), self._recent[-1]
        window = max(_RECENT_SECONDS, 3 * self._seconds_an_update)
        before = [one for one in self._recent if one[0] <= now - window] or [self._recent[0]]
        return (games - before[-1][1]) / (now - before[-1][0]) if games else None

    @property
    def _seconds_an_update(self) -> float:
        return self.totals.seconds / max(self.totals.version, 1)

    def trouble(self) -> str | None:
        """If the run should be learning, and is not. Any thread may ask."""
        idle = time.monotonic() - max(self._changed, self._excused)
        limit = max(
            _STALL_SECONDS if self.learning else _START_SECONDS, 10 * self._seconds_an_update
        )
        if idle <= limit or self.totals.finished:
            return None
        return f"stalled: nothing has been learned for {idle:.0f} seconds"

    def poll(self, runtime: Runtime) -> None:
        """Take in what is not in reports: the backlog, the evaluations and the processes."""
        with suppress(ChannelError):  # the roles report that
            self.metrics.set("backlog_batches", runtime.channel.poll().backlog)
            for evaluation, weights in runtime.channel.collect():
                try:
                    with self._own.surviving_disk_errors():
                        self._results.record(evaluation, weights, self.totals.seconds)
                except SelfplayError as error:
                    self._log.warn(f"dropped an evaluation: {error}")
        roles = [process.role for process in runtime.processes()]
        for role in ROLES:
            self.metrics.set("processes", roles.count(role), role)
        self._paused = self._config.plays and runtime.wanted_actors() == 0
        if self._paused:
            self._excused, self._bottleneck = time.monotonic(), Bottleneck()
        elif self.learning and len({process.pid for process in runtime.processes()}) > 1:
            self._bottleneck.poll(runtime)
        for part in PARTS:
            self.metrics.set("limited_by", part == self._bottleneck.part, part)
        self.metrics.set("wanted_actors", runtime.wanted_actors() or 0)
        self.metrics.set("paused", self._paused)
        self.metrics.set("weights_version", self.totals.version)
        self.metrics.set("weights_games", self.totals.games)
        self.metrics.set("weights_age_seconds", time.monotonic() - self._changed)
        self.metrics.set("progress_ratio", self.totals.progress)
        latest, best = self._results.latest, self._results.best
        for opponent, match in latest.matches.items() if latest else ():
            self.metrics.set("score_ratio", match.score, opponent)
            self.metrics.set("score_low_ratio", match.score_interval[0], opponent)
            self.metrics.set("score_high_ratio", match.score_interval[1], opponent)
            self.metrics.set("points_per_game", match.ppg, opponent)
        for player, mean in latest.means.items() if latest else ():
            self.metrics.set("mean_score", mean.score, player)
            self.metrics.set("mean_score_low", mean.score_interval[0], player)
            self.metrics.set("mean_score_high", mean.score_interval[1], player)
        is_ratio = best and latest and latest.matches
        self.metrics.set("best_score_ratio", best["score"] if best and is_ratio else math.nan)
        rating = self._results.rating
        for name, level in zip(
            ("rating", "rating_low", "rating_high"),
            astuple(rating) if rating else [math.nan] * 3,
            strict=True,
        ):
            self.metrics.set(f"{name}_elo", level)

    @property
    def state(self) -> str:
        return "running" if self.learning or self._paused else "starting"

    def publish(
        self, state: str, runtime: Runtime | None = None, error: str | None = None
    ) -> dict[str, Any]:
        """The run's status, which is also written to its folder."""
        totals, latest, rating = self.totals, self._results.latest, self._results.rating
        matches, mean = (latest.matches, latest.means.get(AGENT)) if latest else ({}, None)
        active = state in ACTIVE
        timed = totals.progress and (totals.seconds or totals.finished) and not self._config.endless
        status = {
            "state": state,
            "game": self._game,
            "run": str(self._folder.path),
            "games": totals.games,
            "version": totals.version,
            "seconds": round(totals.seconds, 2),
            "games_per_second": totals.games / totals.seconds if totals.seconds else 0.0,
            "recent_games_per_second": self._recent_speed() if active else None,
            "budget": self._config.model_dump(include={"minutes", "games", "endless"}),
            "paused": active and self._paused,
            "trouble": self.trouble() if active else None,
            "progress": totals.progress,
            "seconds_left": totals.seconds * (1 / totals.progress - 1) if timed else None,
            "td_error": self._td_error,
            "scores": {name: match.score for name, match in matches.items()},
            "score_intervals": {
                name: list(match.score_interval) for name, match in matches.items()
            },
            "cut_off": sum(one.cut_off for one in ([mean] if mean else matches.values())),
            "mean_score": mean and mean.score,
            "mean_score_interval": mean and list(mean.score_interval),
            "with_search": self._results.with_search(totals.version),
            "elo": rating and rating.elo,
            "elo_interval": rating and [rating.low, rating.high],
            "best": self._results.best,
            "limited_by": self._bottleneck.part,
            "processes": [asdict(process) for process in runtime.processes()] if runtime else [],
            "pid": os.getpid() if active else None,
            "url": self.url if active else None,
            "error": error,
        }
        now = time.monotonic()
        if now - self._written[0] >= _WRITE_SECONDS or state != self._written[1]:
            self._written = now, state
            with self._own.surviving_disk_errors():
                self._folder.write_status(status)
                self._history.sample(totals, final=not active)
        return status
