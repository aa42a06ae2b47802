"""Saving, thinning and finding a run's weights."""

from collections.abc import Callable

from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.atomic import write_whole
from selfplay_common.run.folder import RunFolder
from selfplay_common.values.weights import Weights, read_weights

KEEP_NEWEST = 3


def save(folder: RunFolder, weights: Weights) -> None:
    write_whole(folder.checkpoint(weights.about.version), weights.encode())
    versions = folder.versions()
    for version in set(versions) - kept(versions):
        folder.checkpoint(version).unlink(missing_ok=True)
    write_whole(folder.latest, weights.for_play().encode())


def kept(versions: list[int]) -> set[int]:
    """The newest few, and the first of each doubling of the version number."""
    firsts = {version.bit_length(): version for version in reversed(versions)}
    return {*versions[-KEEP_NEWEST:], *firsts.values()}


def newest(folder: RunFolder, warn: Callable[[str], None] = lambda _: None) -> Weights | None:
    """The newest checkpoint that is whole, or None if there are no checkpoints."""
    problems = []
    for version in reversed(folder.versions()):
        try:
            weights = read_weights(folder.checkpoint(version))
        except SelfplayError as error:
            problems.append(str(error))
            continue
        for problem in problems:
            warn(f"{problem}; using version {version}")
        return weights
    if problems:
        raise SelfplayError(f"no checkpoint can be used: {problems[0]}")
    return None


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
    if folder.best.exists() and (best := read_weights(folder.best)).about.version == int(version):
        return best.for_play()
    raise SelfplayError(
        f"version {version} is not kept; these are: {', '.join(map(str, versions))}"
    )
