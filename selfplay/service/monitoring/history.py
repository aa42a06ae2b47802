"""How a run went: samples of its progress as it trains, and all of it as one table afterwards."""

import json
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from selfplay.matches.statistics.evaluations import AGENT, RatingHistory, read_evaluations
from selfplay_common.episodes.batches import SELFPLAY
from selfplay_common.run.folder import FORMAT, RunFolder, append_line, read_lines
from selfplay_common.run.roles import RoleReport, Totals

# A sample spans a second, or this part of the run so far, so the file grows ever more slowly.
_SPAN = 0.01
_SAMPLED = ("games_per_second", "td_error", "lag", "step_size")


class HistoryWriter:
    def __init__(self, folder: RunFolder, start: Totals) -> None:
        self._folder, self._last = folder, start
        self._sums: Counter[tuple[str, str]] = Counter()
        self._step_size: float | None = None

    def add_report(self, report: RoleReport) -> None:
        self._sums.update(report.counts)
        self._step_size = report.levels.get("step_size", self._step_size)

    def sample(self, now: Totals, *, final: bool) -> None:
        sums, seconds = self._sums, now.seconds - self._last.seconds
        if now.games == self._last.games or (seconds < max(1, _SPAN * now.seconds) and not final):
            return
        updates, played = sums["td_error_updates", ""], sums["games", SELFPLAY]
        entry = {
            "format": FORMAT,
            "seconds": round(now.seconds, 2),
            "games": now.games,
            "version": now.version,
            "games_per_second": (now.games - self._last.games) / seconds if seconds else None,
            "td_error": (sums["td_error_squares", ""] / updates) ** 0.5 if updates else None,
            "lag": sums["lag", ""] / played if played else None,
            "step_size": self._step_size,
        }
        self._last, self._sums = now, Counter()
        append_line(self._folder.history, json.dumps(entry))


def read_history(folder: RunFolder) -> pa.Table:
    folder.read_settings()
    rows: dict[int, dict[str, Any]] = {}
    for entry in filter(_is_sample, read_lines(folder.history)):
        # A run that was killed goes back to a checkpoint, and learns some games again.
        while rows and next(reversed(rows)) >= entry["games"]:
            rows.popitem()
        rows[entry["games"]] = entry
    clock = [0, *rows], [0, *(row["seconds"] for row in rows.values())]

    evaluations, rating_history = list(read_evaluations(folder)), RatingHistory()
    conditions = evaluations[-1][1].get("terms") if evaluations else None
    for evaluation, entry in evaluations:
        if entry.get("terms", conditions) == conditions:
            rating_history.add(evaluation)
    columns = dict.fromkeys((*_SAMPLED, "elo", "elo_low", "elo_high"))
    for evaluation, entry in evaluations:
        # A result is written some time after its weights were learned.
        seconds = np.interp(evaluation.games, *clock) if clock[0][1:] else entry.get("seconds")
        row = rows.setdefault(evaluation.games, {"games": evaluation.games, "seconds": seconds})
        row["version"] = evaluation.version
        if rating := rating_history.rating(evaluation.version):
            row |= {"elo": rating.elo, "elo_low": rating.low, "elo_high": rating.high}
        for kind, results in (("score", evaluation.matches), ("mean", evaluation.means)):
            for name, result in results.items():
                names = f"{kind} {name}", f"{kind}_low {name}", f"{kind}_high {name}"
                row.update(zip(names, (result.score, *result.score_interval), strict=True))
                columns |= dict.fromkeys(names)
    schema = [("games", pa.int64()), ("version", pa.int64()), ("seconds", pa.float64())]
    schema += [(name, pa.float64()) for name in columns]
    return pa.Table.from_pylist([rows[games] for games in sorted(rows)], pa.schema(schema))


def strength_titles(columns: Iterable[str]) -> dict[str, str]:
    """For each of a history's columns that charts of strength show."""
    titles = {"elo": "Elo rating", f"mean {AGENT}": "Mean score"}
    scores = (name for name in columns if name.startswith("score "))
    return titles | {name: f"Score against {name.removeprefix('score ')}" for name in scores}


def curve_rows(columns: dict[str, list[Any]], column: str, axis: str) -> list[tuple[float, ...]]:
    """Where the column has a value: the axis's, its own, and the ends of its band if it has one."""
    kind, space, name = column.partition(" ")
    names = axis, column, f"{kind}_low{space}{name}", f"{kind}_high{space}{name}"
    rows = zip(*(columns[one] for one in names if one in columns), strict=True)
    return [row for row in rows if None not in row] if column in columns else []


def _is_sample(entry: dict[str, Any]) -> bool:
    counted = all(
        type(entry.get(key)) is int and 0 <= entry[key] < 1 << 63 for key in ("games", "version")
    )
    measured = all(isinstance(entry.get(key), int | float | None) for key in _SAMPLED)
    return counted and measured and isinstance(entry.get("seconds"), int | float)
