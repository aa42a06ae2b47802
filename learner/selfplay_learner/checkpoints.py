"""Saving, thinning and finding a run's weights."""

import shlex
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from selfplay_common.errors import LaterReleaseError, SelfplayError, excerpt
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.outputs import weights_header
from selfplay_common.values.weights import FORMAT, Weights, read_weights

KEEP_NEWEST = 3
_SAVED_AT_THE_END = ("finished", "stopped", "failed")


def save(folder: RunFolder, weights: Weights) -> None:
    version = weights.about.version
    path, versions = folder.checkpoint(version), sorted({*folder.versions(), version})
    surplus = [folder.checkpoint(old) for old in set(versions) - kept(versions)]
    if not path.exists():  # else an earlier attempt failed only at `latest`
        try:
            weights.save(path)
        except OSError:  # on a full disk, those that were about to go may make room
            _remove(surplus)
            weights.save(path)
    _remove(surplus)
    weights.for_play().save(folder.latest)


def save_last(folder: RunFolder, weights: Weights) -> None:
    """No later attempt will follow, so a checkpoint that does not fit goes to another folder."""
    try:
        save(folder, weights)
    except OSError as error:
        raise SelfplayError(
            f"cannot write in {folder.path}: {error.strerror}. {_rescue(folder, weights)}"
        ) from None


def _rescue(folder: RunFolder, weights: Weights) -> str:
    path = folder.checkpoint(weights.about.version)
    if path.exists():
        return f"The checkpoint is saved; make room and resume, to update {folder.latest.name}"
    try:
        spare = Path(tempfile.mkdtemp(prefix="selfplay-checkpoint-"), path.name)
        weights.save(spare)
    except OSError:
        return "What was learned since the last checkpoint is lost: make room, and resume"
    move = shlex.join(["mv", str(spare), str(path)])
    return f"The checkpoint is saved elsewhere; make room, and before resuming run: {move}"


def _remove(paths: list[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)


def repair_latest(folder: RunFolder, weights: Weights) -> bool:
    """Put the newest weights in `latest`, and return True, unless it has them already."""
    with suppress(SelfplayError):
        if read_weights(folder.latest).about == weights.for_play().about:
            return False
    weights.for_play().save(folder.latest)
    return True


def kept(versions: list[int]) -> set[int]:
    """The newest few, and the first of each doubling of the version number."""
    firsts = {version.bit_length(): version for version in reversed(versions)}
    return {*versions[-KEEP_NEWEST:], *firsts.values()}


def newest(folder: RunFolder, warn: Callable[[str], None] = lambda _: None) -> Weights | None:
    """The newest weights that are whole, or None if the run has none.

    `warn` is told if anything newer is damaged or missing. A later release's file is an error.
    """
    status, problems = folder.last_status(), []
    for path in _newest_first(folder):
        try:
            weights = read_weights(path)
        except LaterReleaseError:
            raise
        except SelfplayError as error:
            problems.append(str(error))
            continue
        about = weights.about
        if not problems and path.parent != folder.checkpoints:
            problems.append(f"{folder.checkpoint(about.version)} is missing")
        games = _number(status, "games")
        if not problems and status.get("state") in _SAVED_AT_THE_END and games > about.games:
            problems.append(f"{folder.path} learned {games:,} games, but those weights are gone")
        for problem in problems:
            warn(f"{problem}; using {path.name}: version {about.version}, {about.games:,} games")
        if "seconds" in weights.training:
            return weights
        seconds = _number(status, "seconds") * about.games / max(games, about.games, 1)
        return replace(weights, training={"seconds": seconds})
    if problems:
        raise SelfplayError(f"no checkpoint can be used: {problems[0]}")
    if games := _number(status, "games"):
        warn(f"{folder.path} learned {games:,} games, but all its weights are gone")
    return None


def _newest_first(folder: RunFolder) -> list[Path]:
    """Of equal versions a checkpoint comes first, since it holds more. `best` is a last resort."""
    header: dict[str, Any] = {}
    with suppress(OSError):  # before the listing, since a live run writes `latest` second
        header = weights_header(folder.latest) or {}
    versions = folder.versions()[::-1]
    paths = [folder.checkpoint(version) for version in versions]
    if folder.latest.exists():
        is_later = _number(header, "format") > FORMAT
        place = sum(version >= _number(header, "version") for version in versions)
        paths.insert(0 if is_later else place, folder.latest)
    return paths + [folder.best] * folder.best.exists()


def _number(table: dict[str, Any], key: str) -> float:
    return value if isinstance(value := table.get(key), int | float) else 0


def find(folder: RunFolder, version: str, warn: Callable[[str], None] = lambda _: None) -> Weights:
    """The weights called `latest`, `best` or a version number."""
    folder.read_settings()
    if version == "latest":
        if (weights := newest(folder, warn)) is None:
            raise SelfplayError(f"{folder.path} has no weights yet")
        return weights.for_play()
    if version == "best":
        if not folder.best.exists():
            raise SelfplayError(f"{folder.path} has no best weights yet: none have been evaluated")
        return read_weights(folder.best).for_play()
    if not version.isdecimal() or len(version) > 18:
        raise SelfplayError(f"a version is latest, best or a number, not {excerpt(version)}")
    if int(version) in (versions := folder.versions()):
        return read_weights(folder.checkpoint(int(version))).for_play()
    for path in filter(Path.exists, (folder.best, folder.latest)):
        if (weights := read_weights(path)).about.version == int(version):
            return weights.for_play()
    raise SelfplayError(
        f"version {version} is not kept; these are: {', '.join(map(str, versions))}"
    )
