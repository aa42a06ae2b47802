"""Getting a run folder ready: choosing it, and putting the run's settings and records in it."""

import hashlib
import itertools
import json
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from selfplay.matches.consent import named_code, trust
from selfplay.records.importing import import_records
from selfplay.records.sources import walk
from selfplay_common import __version__
from selfplay_common.config.sections import Config
from selfplay_common.errors import LaterReleaseError, SelfplayError
from selfplay_common.files.atomic import write_whole
from selfplay_common.files.paths import user_path
from selfplay_common.games import is_openspiel, load_game
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.outputs import is_from_later_release
from selfplay_common.run.roles import Job
from selfplay_learner.collapse import HAS_COLLAPSED

RUNS = Path("runs")
_NAMED = 20  # files, in one warning


def choose_folder(given: Path | None, source: str) -> RunFolder:
    """By default, the first of its `default_folders` whose run has not come to its end."""
    if given is not None:
        return RunFolder(user_path(given).absolute())
    folders = map(RunFolder, default_folders(source))
    unfinished = (one for one in folders if one.last_status().get("state") != "finished")
    return next(one for one in unfinished if not collapse_of(one))


def default_folders(source: str, suffix: str = "") -> Iterator[Path]:
    """runs/NAME, runs/NAME-2, …"""
    name = (load_game(source).name if is_openspiel(source) else Path(source).stem) + suffix
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return ((RUNS / one).absolute() for one in names)


def collapse_of(folder: RunFolder) -> str | None:
    """The error of a run that spent its budget and ended collapsed."""
    error = str(folder.last_status().get("error"))
    return error if HAS_COLLAPSED in error else None


def require_usable(folder: RunFolder) -> None:
    """A run must not write over a later release's files, nor a new run over anything."""
    if folder.settings.exists():
        _require_this_release(folder)
        return
    for path in folder.entries():
        if path.exists():
            raise SelfplayError(
                f"{folder.path} has a {path.name} but no {folder.settings.name}: "
                "choose another folder with --run"
            )


def _require_this_release(folder: RunFolder) -> None:
    folder.read_settings()
    try:
        folder.read_status()
    except LaterReleaseError:
        raise
    except SelfplayError:
        pass  # the trainer writes a new one
    for path in (
        folder.latest,
        folder.best,
        *folder.checkpoints.glob("*"),
        *folder.archive.glob("*"),
    ):
        with suppress(OSError):
            if path.is_file() and is_from_later_release(path):
                raise LaterReleaseError(
                    f"{path} has the format of a later release: upgrade selfplay to resume the run"
                )


def record_settings(folder: RunFolder, preset: str, job: Job) -> None:
    config = job.config.model_dump(mode="json")
    if folder.settings.exists():
        identity = folder.identity()
    elif job.serial and not job.config.minutes:  # it repeats bit for bit, and is then the same run
        identity = hashlib.sha256(json.dumps([config, job.source.digest]).encode()).hexdigest()[:32]
    else:
        identity = secrets.token_hex(16)
    settings = {"id": identity, "release": __version__, "preset": preset, "config": config}
    if digest := job.source.digest:
        known = folder.game_digests(digest)
        settings["game_digests"] = known if known[-1] == digest else [*known, digest]
    folder.write_settings(settings)
    trust(folder, named_code(config))


def gather_records(folder: RunFolder, config: Config, say: Callable[[str], None]) -> Path | None:
    """Import the records once, so that a resumed run sees the same games without the files."""
    if not config.records.files:
        return None
    names = json.dumps(config.records.files).encode()
    path = folder.path / f"records-{hashlib.sha256(names).hexdigest()[:12]}.parquet"
    files, listing = [Path(file) for file in config.records.files], path.with_suffix(".json")
    present = {str(one): one.stat() for file in files for one in walk(file) if os.path.isfile(one)}  # noqa: PTH113
    sizes = {name: facts.st_size for name, facts in present.items()}
    if not path.exists():
        summary = import_records(load_game(config.game), files, path, say)
        write_whole(listing, json.dumps(sizes).encode())
        left_out = f"; files left out: {summary.files_left_out:,}" * bool(summary.files_left_out)
        say(f"read {summary.games:,} recorded games, and skipped {summary.skipped:,}{left_out}")
        return path
    try:
        read = dict(json.loads(listing.read_bytes()))
    except (OSError, ValueError, TypeError):  # an older run has none
        read = {
            name: sizes[name] for name in sizes if present[name].st_ctime <= path.stat().st_mtime
        }
    if unread := [name for name in sizes if sizes[name] != read.get(name)]:
        named = ", ".join(unread[:_NAMED]) + ", …" * (len(unread) > _NAMED)
        say(
            f"warning: {len(unread):,} files came or changed after the run read its records, and "
            f"what is new is left out: {named}. Name them alone with --records to learn them"
        )
    return path
