"""A sweep from start to end. Its folder holds only run folders and the report."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from selfplay.service.runtime.cluster import check_address
from selfplay.service.setup.prepare import default_folders
from selfplay.service.sweep.grid import combinations
from selfplay.service.sweep.rating import rate
from selfplay.service.sweep.summary import Sweep, label
from selfplay.service.sweep.trials import Workers, train_all
from selfplay_common.errors import SelfplayError
from selfplay_common.files.paths import user_path
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.outputs import check_writable

REPORT = "report.html"


def run_sweep(
    source: str,
    vary: Mapping[str, Iterable[Any]],
    shared: Mapping[str, Any],
    seeds: int,
    run: Path | None,
    where: Workers,
    say: Callable[[str], None],
) -> Sweep:
    """The caller writes the report."""
    if where.serial and (where.ray or where.workers):
        raise SelfplayError("--serial is one process, without Ray or --workers")
    folder = _choose_folder(run, source)
    grid = combinations(source, vary, shared, seeds, folder, say)
    check_writable(folder / REPORT)
    if where.ray:
        check_address(where.ray)
    else:
        for one in grid:
            one.trials[0].opponents.try_engines(one.trials[0].config)
    # Seed by seed, so that a machine that slows down is as slow for every combination.
    trials = [one.trials[number] for number in range(seeds) for one in grid]
    labels = {trial.path: label(one.settings) for one in grid for trial in one.trials}
    failures = {}
    with RunFolder(folder).locked("sweep", timeout=1):
        done = sum(RunFolder(one.path).last_status().get("state") == "finished" for one in trials)
        say(f"{len(trials)} runs in {folder}" + (f", {done} of them already done" if done else ""))
        with closing(train_all(trials, where, say)) as outcomes:
            for number, (trial, failure) in enumerate(outcomes, 1):
                if failure:
                    failures[trial.path] = failure
                name = f"{labels[trial.path]}, {trial.path.name}"
                say(f"{number} of {len(trials)}: {name}: {failure or 'finished'}")
        say("playing the runs against each other")
        return Sweep(folder, folder / REPORT, rate(grid, failures, where, say))


def _choose_folder(given: Path | None, source: str) -> Path:
    """By default, the first of runs/NAME-sweep, runs/NAME-sweep-2, … that has no report."""
    if given is not None:
        if RunFolder(folder := user_path(given).absolute()).settings.exists():
            raise SelfplayError(f"{folder} holds a single run: choose another folder with --run")
        return folder
    folders = default_folders(source, "-sweep")
    return next(one for one in folders if not (one / REPORT).exists())
