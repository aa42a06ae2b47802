"""Training a row of a table on each seed, and printing its figures."""

import math
import re
import statistics
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from selfplay.cli.output import to_stderr
from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.players.spec import PlayerSpec, load_weights, parse_player
from selfplay.matches.statistics.scores import MatchResult, student_t
from selfplay.service.sweep.trials import Trial, Workers, train_all
from selfplay_common.errors import SelfplayError
from selfplay_common.values.weights import Weights

Columns = Mapping[str, int | None]  # each has its decimals, or None to list each seed's count
Settings = Mapping[str, Any]
Row = tuple[str, str, Settings]  # its label, the preset, and changes to the preset
Measure = Callable[[Weights, int], Sequence[float]]  # from weights and a seed to a row's figures
Experiment = Callable[[str, int, Settings], Sequence[float]]  # from a preset, a seed and changes


@dataclass(frozen=True)
class Bench:
    seeds: Sequence[int]
    scale: float
    rows: str
    changes: Settings
    where: Workers

    def games(self, games: int) -> int:
        return max(1, round(games * self.scale))

    def table(self, columns: Columns, rows: Iterable[Row], measure: Measure) -> None:
        """Trains every row on every seed, side by side as a sweep does."""
        chosen = self._chosen(rows)
        with tempfile.TemporaryDirectory() as folder:
            runs = [
                [
                    _planned(preset, seed, changes, Path(folder, f"{n}-{seed}"))
                    for seed in self.seeds
                ]
                for n, (_, preset, changes) in enumerate(chosen)
            ]
            _train([run for row in runs for run in row], self.where)
            self._print_head(columns)
            for (label, _, _), row in zip(chosen, runs, strict=True):
                figures = [measure(load_weights(run.path), run.config.seed) for run in row]
                _print_row(label, columns, figures)

    def table_of(self, columns: Columns, rows: Iterable[Row], experiment: Experiment) -> None:
        """For figures that are measured while a run trains."""
        self._print_head(columns)
        for label, preset, changes in self._chosen(rows):
            _print_row(label, columns, [experiment(preset, seed, changes) for seed in self.seeds])

    def _chosen(self, rows: Iterable[Row]) -> list[Row]:
        matching = (row for row in rows if re.search(self.rows, row[0]))
        return [(label, preset, {**own, **self.changes}) for label, preset, own in matching]

    def _print_head(self, columns: Columns) -> None:
        seeds = f"Seed{'s' * (len(self.seeds) > 1)} {', '.join(map(str, self.seeds))}"
        print(f"\n| {seeds} | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")


def _print_row(label: str, columns: Columns, figures: Sequence[Sequence[float]]) -> None:
    cells = map(summary, zip(*figures, strict=True), columns.values())
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def _planned(preset: str, seed: int, settings: Settings, path: Path) -> Trial:
    unwatched = {"evaluation.actors": 0, "learner.checkpoint_seconds": 3600}
    return Trial.planned(preset, {**unwatched, **settings, "seed": seed}, {}, path, to_stderr)


def _train(trials: Sequence[Trial], where: Workers) -> None:
    with closing(train_all(trials, where, to_stderr)) as outcomes:
        for trial, failure in outcomes:
            if failure:
                raise SelfplayError(f"{trial.preset} on seed {trial.config.seed}: {failure}")


def train(preset: str, seed: int, settings: Settings) -> Weights:
    with tempfile.TemporaryDirectory() as folder:
        _train([_planned(preset, seed, settings, Path(folder))], Workers(serial=True))
        return load_weights(Path(folder))


def summary(figures: Sequence[float], decimals: int | None) -> str:
    if decimals is None or math.inf in figures:
        return ", ".join("never" if figure == math.inf else f"{figure:,}" for figure in figures)
    mean = f"{statistics.fmean(figures):.{decimals}f}"
    if len(figures) == 1:
        return mean
    margin = student_t(len(figures) - 1) * statistics.stdev(figures) / math.sqrt(len(figures))
    return f"{mean} ± {margin:.{decimals}f}"


def player_spec(weights: Weights) -> PlayerSpec:
    return PlayerSpec("agent", depth=1, weights=weights)


def match(weights: Weights, opponent: str, setup: MatchSetup) -> MatchResult:
    players = player_spec(weights), parse_player(weights.game, opponent)
    return play_match(weights.game, players, setup)
