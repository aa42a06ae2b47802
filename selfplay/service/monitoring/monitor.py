"""The trainer's view of its run, from the roles' reports: the status file and the metrics."""

import math
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, astuple
from typing import Any

from selfplay.service.monitoring.history import Chronicle
from selfplay.service.monitoring.log import Journal
from selfplay.service.monitoring.metrics import Metrics
from selfplay.service.monitoring.results import Scoreboard
from selfplay.service.runtime.interface import ROLES, Crew
from selfplay_common.channels.interface import ChannelError
from selfplay_common.config.sections import Config
from selfplay_common.episodes.batches import SELFPLAY
from selfplay_common.errors import SelfplayError, printable
from selfplay_common.games import load_game
from selfplay_common.run.folder import ACTIVE, RunFolder
from selfplay_common.run.roles import Report, Standing

_WRITE_SECONDS = 1.0


class Monitor:
    def __init__(
        self, folder: RunFolder, config: Config, journal: Journal, start: Standing
    ) -> None:
        self._folder, self._config, self._journal = folder, config, journal
        self._game, self._chronicle = load_game(config.game).name, Chronicle(folder, start)
        self.metrics = Metrics(self._game, printable(folder.path.name))
        self._scoreboard = Scoreboard(folder, config)
        self.standing = start
        self.url: str | None = None
        self.learning = False
        self._own = Report()
        self._td_error: float | None = None
        self._changed = time.monotonic()
        self._written: tuple[float, str] = -math.inf, ""

    def absorb(self, reports: Iterable[Report]) -> None:
        own, self._own = self._own, Report()
        for report in [own, *reports]:
            self.metrics.absorb(report)
            self._chronicle.absorb(report)
            for warning in report.warnings:
                self._journal.warn(warning)
            self.standing = report.standing or self.standing
            counts = report.counts
            if updates := counts.get(("td_error_updates", "")):
                self._td_error = math.sqrt(counts["td_error_squares", ""] / updates)
                self.metrics.set("td_error", self._td_error)
                self.learning, self._changed = True, time.monotonic()
            if games := counts.get(("games", SELFPLAY)):
                self.metrics.set("lag_games", counts["lag", ""] / games)

    def survey(self, crew: Crew) -> None:
        """Take in what is not in reports: the backlog, the evaluations and the processes."""
        with suppress(ChannelError):  # the roles report that
            self.metrics.set("backlog_batches", crew.channel.poll().backlog)
            for evaluation, weights in crew.channel.collect():
                try:
                    with self._own.surviving_disk_errors():
                        self._scoreboard.record(evaluation, weights, self.standing.seconds)
                except SelfplayError as error:
                    self._journal.warn(f"dropped an evaluation: {error}")
        roles = [process.role for process in crew.processes()]
        for role in ROLES:
            self.metrics.set("processes", roles.count(role), role)
        self.metrics.set("wanted_actors", crew.wanted_actors())
        self.metrics.set("weights_version", self.standing.version)
        self.metrics.set("weights_games", self.standing.games)
        self.metrics.set("weights_age_seconds", time.monotonic() - self._changed)
        self.metrics.set("progress_ratio", self.standing.progress)
        latest, best = self._scoreboard.latest, self._scoreboard.best
        for opponent, match in latest.matches.items() if latest else ():
            self.metrics.set("score_ratio", match.score, opponent)
            self.metrics.set("score_low_ratio", match.score_interval[0], opponent)
            self.metrics.set("score_high_ratio", match.score_interval[1], opponent)
            self.metrics.set("points_per_game", match.ppg, opponent)
        self.metrics.set("best_score_ratio", best["score"] if best else math.nan)
        rating = self._scoreboard.rating
        for name, level in zip(
            ("rating", "rating_low", "rating_high"),
            astuple(rating) if rating else [math.nan] * 3,
            strict=True,
        ):
            self.metrics.set(f"{name}_elo", level)

    def publish(
        self, state: str, crew: Crew | None = None, error: str | None = None
    ) -> dict[str, Any]:
        """The run's status, which is also written to its folder."""
        standing, latest, rating = self.standing, self._scoreboard.latest, self._scoreboard.rating
        matches = latest.matches if latest else {}
        active = state in ACTIVE
        timed = standing.progress and not self._config.endless
        status = {
            "state": state,
            "game": self._game,
            "run": str(self._folder.path),
            "games": standing.games,
            "version": standing.version,
            "seconds": round(standing.seconds, 2),
            "games_per_second": standing.games / standing.seconds if standing.seconds else 0.0,
            "progress": standing.progress,
            "seconds_left": standing.seconds * (1 / standing.progress - 1) if timed else None,
            "td_error": self._td_error,
            "scores": {name: match.score for name, match in matches.items()},
            "score_intervals": {
                name: list(match.score_interval) for name, match in matches.items()
            },
            "elo": rating and rating.elo,
            "elo_interval": rating and [rating.low, rating.high],
            "best": self._scoreboard.best,
            "processes": [asdict(process) for process in crew.processes()] if crew else [],
            "pid": os.getpid() if active else None,
            "url": self.url if active else None,
            "error": error,
        }
        now = time.monotonic()
        if now - self._written[0] >= _WRITE_SECONDS or state != self._written[1]:
            self._written = now, state
            with self._own.surviving_disk_errors():
                self._folder.write_status(status)
                self._chronicle.sample(standing, final=not active)
        return status
