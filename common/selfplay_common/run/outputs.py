"""The check that every command makes of its output file, before it does its work."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from selfplay_common.errors import SelfplayError, printable
from selfplay_common.files.atomic import is_stream, try_writing
from selfplay_common.run.folder import RunFolder


def check_writable(
    path: Path, inputs: Iterable[Path | None] = (), *, over_weights: bool = False
) -> None:
    """Refuse an output that cannot be written, or whose writing would lose something.

    That is one of `inputs`, a file of any run, a file of a later release, or weights.
    `over_weights` allows weights of this release that belong to no run.
    """
    try:
        if problem := _obstacle(path) or _loss(path, inputs, over_weights):
            raise SelfplayError(printable(f"{path} {problem}"))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SelfplayError(printable(f"cannot write {path}: {cause}")) from None


_MAX_HEADER_BYTES = 100_000_000  # safetensors' own limit


def _obstacle(path: Path) -> str | None:
    with suppress(FileNotFoundError):
        path.stat()  # raises for a loop of links, too long a name, or a file in place of a folder
        if path.is_dir():
            return "is a folder: name a file"
        if not os.access(path, os.W_OK):
            return "is read-only: choose another output"
    if not is_stream(path):
        # Only trying tells: permissions say nothing of a full or read-only disk.
        nearest = next(one for one in path.absolute().parents if os.path.lexists(one))
        try_writing(nearest, 1)
    return None


def _loss(path: Path, inputs: Iterable[Path | None], over_weights: bool) -> str | None:
    exists = path.is_file()
    if exists and any(one and one.exists() and path.samefile(one) for one in inputs):
        return "is also an input, and would be overwritten: choose another output"
    # A link may be a run's file, and so may its target.
    for place in (Path(os.path.realpath(path.parent), path.name), Path(os.path.realpath(path))):
        for folder in map(RunFolder, place.parents[:2]):
            if folder.owns(place):
                return f"belongs to the run in {folder.path}: choose another output"
    if not exists:
        return None
    if is_from_later_release(path):
        return "is from a later release of selfplay: choose another output"
    header = weights_header(path)
    if header is not None and not (over_weights and header):
        return "holds trained weights: choose another output, or remove it first"
    return None


def weights_header(path: Path) -> dict[str, Any] | None:
    """What a weights file says of itself, without reading its tensors or checking it.

    Empty for a safetensors file that is not selfplay's, and None for any other file.
    """
    with path.open("rb") as file:
        length = int.from_bytes(file.read(8), "little")
        text = file.read(length) if length <= _MAX_HEADER_BYTES else b""
    if not text.startswith(b"{"):
        return None
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        return dict(json.loads(json.loads(text)["__metadata__"]["selfplay"]))
    return {}


def is_from_later_release(path: Path) -> bool:
    """Whether a file holds weights or episodes in a newer format than this release reads."""
    return _is_later_weights(weights_header(path)) or _is_later_parquet(path)


def _is_later_weights(header: dict[str, Any] | None) -> bool:
    if not header:
        return False
    from selfplay_common.values.weights import FORMAT  # it imports numba, which takes a while

    return isinstance(version := header.get("format"), int) and version > FORMAT


def _is_later_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(4) != b"PAR1":
            return False
        import pyarrow as pa
        import pyarrow.parquet as pq

        from selfplay_common.episodes.batches import FORMAT

        with suppress(pa.ArrowException, OSError, ValueError):
            return int((pq.read_schema(file).metadata or {}).get(b"selfplay.format", 0)) > FORMAT
    return False
