"""Getting a run folder ready: choosing it, and putting the run's settings and records in it."""

import hashlib
import itertools
import json
from collections.abc import Callable
from pathlib import Path

from selfplay.records.importing import import_records
from selfplay_common.config.sections import Config
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.run.folder import RunFolder

RUNS = Path("runs")


def choose_folder(given: Path | None, source: str) -> RunFolder:
    """By default, the first of runs/NAME, runs/NAME-2, … that does not hold a finished run."""
    if given is not None:
        return RunFolder(given.expanduser().absolute())
    name = Path(source).stem
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    folders = (RunFolder((RUNS / each).absolute()) for each in names)
    return next(one for one in folders if one.last_status().get("state") != "finished")


def require_usable(folder: RunFolder) -> None:
    """A new run must not write over anything that it finds there."""
    if folder.settings.exists():
        return
    for path in folder.entries():
        if path.exists():
            raise SelfplayError(
                f"{folder.path} has a {path.name} but no {folder.settings.name}: "
                "choose another folder with --run"
            )


def gather_records(folder: RunFolder, config: Config, say: Callable[[str], None]) -> Path | None:
    """Import the records once, so that a resumed run sees the same games without the files."""
    if not config.records.files:
        return None
    names = json.dumps(config.records.files).encode()
    path = folder.path / f"records-{hashlib.sha256(names).hexdigest()[:12]}.parquet"
    if not path.exists():
        files = [Path(file) for file in config.records.files]
        summary = import_records(load_game(config.game), files, path, say)
        say(f"read {summary.games:,} recorded games, and skipped {summary.skipped:,}")
    return path
