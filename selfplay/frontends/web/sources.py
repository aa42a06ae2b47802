"""What the page shows: runs and weights files. A request names one by its place in the list."""

import hashlib
import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from selfplay.service.monitoring.history import curve_rows, read_history, strength_titles
from selfplay.service.monitoring.results import labelled_weights
from selfplay_common.errors import SelfplayError, printable
from selfplay_common.games.interface import Game
from selfplay_common.run.folder import ACTIVE, RunFolder
from selfplay_common.values.weights import Weights, read_weights

_STATUS = ("state", "paused", "games", "seconds", "games_per_second", "progress", "seconds_left")
_STRENGTH = ("elo", "elo_interval", "mean_score", "mean_score_interval", "best")
_MOST_POINTS = 300  # of a curve
_CURVES_SHARE = 0.005  # of one core, at most, for reading the history and fitting its ratings


class Source:
    def __init__(self, path: Path, game: Game) -> None:
        self.path, self.game = path, game
        self.key = hashlib.sha256(os.fsencode(path.resolve() / game.name)).hexdigest()[:16]
        self.folder = RunFolder(path) if path.is_dir() else None
        self._curves: list[dict[str, Any]] = []
        self._curves_stamp: object = None
        self._curves_due, self._reading = -math.inf, threading.Lock()

    def weights(self, version: str, warn: Callable[[str], None] = lambda _: None) -> Weights:
        if self.folder:
            return labelled_weights(self.folder, version, warn)
        if version != "latest":
            raise SelfplayError("a weights file has only the version `latest`")
        return read_weights(self.path).for_play()

    def weights_to_play(self, version: str) -> Weights:
        if self.folder and version == "latest":
            with suppress(SelfplayError):  # it is a fraction of the newest checkpoint's size
                return read_weights(self.folder.latest)
        return self.weights(version)

    def stamp(self, version: str) -> object:
        """It changes when the weights of this name do."""
        if not self.folder:
            return _stamp(self.path)
        files = {"latest": self.folder.latest, "best": self.folder.best}
        return _stamp(files.get(version) or self.folder.checkpoint(int(version)))

    def progress(self) -> dict[str, Any]:
        if not self.folder:
            return {"status": None, "versions": ["latest"], "curves": []}
        status, kept = self.folder.last_status(), self.folder.versions()
        names = ["latest"] * (bool(kept) or self.folder.latest.exists())
        names += ["best"] * self.folder.best.exists()
        cause = str(status.get("error") or status.get("trouble") or "")
        cause = cause.replace(str(status.get("run")), self.path.resolve().name)  # and not its path
        return {
            "status": {key: status.get(key) for key in (*_STATUS, *_STRENGTH)} | {"cause": cause},
            "versions": [*names, *map(str, reversed(kept))],
            "curves": self._fresh_curves(self.folder, status.get("state") in ACTIVE),
        }

    def _fresh_curves(self, folder: RunFolder, is_live: bool) -> list[dict[str, Any]]:
        stamp = _stamp(folder.history), _stamp(folder.results)
        due = stamp != self._curves_stamp and (not is_live or time.monotonic() >= self._curves_due)
        if due and folder.settings.exists() and self._reading.acquire(blocking=False):
            used = time.thread_time()
            try:
                self._curves, self._curves_stamp = _curves(folder), stamp
            finally:
                self._curves_due = time.monotonic() + (time.thread_time() - used) / _CURVES_SHARE
                self._reading.release()
        return self._curves


def _stamp(path: Path) -> object:
    with suppress(OSError):
        facts = path.stat()
        return facts.st_ino, facts.st_mtime_ns, facts.st_size
    return None


def _curves(folder: RunFolder) -> list[dict[str, Any]]:
    """Each has columns of games and of values, and then the ends of its band if it has one."""
    columns = read_history(folder).to_pydict()
    titles = {name: printable(one) for name, one in strength_titles(columns).items()}
    titles |= {"games_per_second": "Games a second", "td_error": "TD error"}
    curves = []
    for column, title in titles.items():
        kind, rows = column.partition(" ")[0], curve_rows(columns, column, "games")
        if points := [row for row in rows if all(map(math.isfinite, row))]:
            thinned = points[:: -math.ceil(len(points) / _MOST_POINTS)][::-1]
            rounded = [[round(one, 4) for one in series] for series in zip(*thinned, strict=True)]
            curves.append({"title": title, "kind": kind, "columns": rounded})
    return curves
