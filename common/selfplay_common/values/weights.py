"""The weights file: safetensors, with a description and a checksum in its metadata."""

import hashlib
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import numpy as np
import safetensors
import safetensors.numpy
from pydantic import Field, NonNegativeInt

from selfplay_common.compiler.array_types import Floats
from selfplay_common.errors import SelfplayError, check_format
from selfplay_common.files.atomic import replacing
from selfplay_common.games import game_of_weights, is_available, is_openspiel, load_game
from selfplay_common.games.interface import NAME, Game
from selfplay_common.settings import Settings
from selfplay_common.values.interface import LearnedValue
from selfplay_common.values.kinds import AnyValueSpec
from selfplay_common.values.spec import MAX_WEIGHTS

FORMAT = 2
MAX_BYTES = 4 * 4 * MAX_WEIGHTS  # of a download
# A checkpoint may hold a league of 64, and a few vectors more.
MAX_FILE_BYTES = 80 * 4 * MAX_WEIGHTS
_OPTIONAL = ("training", "origin", "evaluation")


class Description(Settings):
    game: Annotated[str, Field(pattern=f"^{NAME}$")]
    value: AnyValueSpec
    version: NonNegativeInt = 0
    games: NonNegativeInt = 0


@dataclass(frozen=True)
class Weights:
    about: Description
    vector: Floats
    # What a checkpoint adds, in order to resume: facts, and further vectors.
    training: dict[str, Any] = field(default_factory=dict)
    memory: dict[str, Floats] = field(default_factory=dict)
    layout: Any = field(default=None, repr=False)  # as read, so that a copy needs no game
    origin: dict[str, Any] | None = field(default=None, repr=False)  # its run, and the settings
    evaluation: dict[str, Any] | None = None  # of these weights, or the last before them

    @property
    def game(self) -> Game:
        settings = (self.origin or {}).get("settings")
        given = str(settings.get("game")) if isinstance(settings, dict) else ""
        if is_openspiel(given) and not is_available(self.about.game):
            load_game(given)
        if not is_available(self.about.game):
            raise SelfplayError(
                f"the weights are for {self.about.game}, which is not built in: "
                f"name that game's file too"
            )
        return game_of_weights(self.about.game).load()

    def check_fit(self) -> None:
        self.about.value.check(self.game)
        if self.vector.shape != (self.about.value.size(self.game),):
            raise SelfplayError(
                "its weights do not fit its value function: it is damaged, or its game has changed"
            )

    def value(self) -> LearnedValue:
        self.check_fit()
        return self.about.value.value(self.game, self.vector)

    def for_play(self) -> "Weights":
        """In an endless run, `vector` is from an earlier version than its checkpoint."""
        about = Description.parse(self.about.model_dump() | self.training.get("exported", {}))
        return replace(self, about=about, training={}, memory={})

    def encode(self) -> bytes:
        self._write(buffer := io.BytesIO())
        return buffer.getvalue()

    def save(self, path: Path) -> None:
        with replacing(path) as file:
            self._write(file)

    def _write(self, file: BinaryIO) -> None:
        header = {"format": FORMAT, **self.about.model_dump(mode="json")}
        header["layout"], vector = self.layout, self.vector
        if self.layout is None and is_available(self.about.game):
            header["layout"] = self.about.value.layout(self.game)
            vector = self.about.value.for_layout(self.game, vector)
        header |= {key: getattr(self, key) for key in _OPTIONAL if getattr(self, key)}
        tensors = {"weights": vector, **self.memory}
        header["sha256"] = _checksum(header, tensors)
        _write_safetensors(file, tensors, {"selfplay": json.dumps(header)})


def _write_safetensors(
    file: BinaryIO, tensors: dict[str, Floats], metadata: dict[str, str]
) -> None:
    """The library writes the same bytes, but makes two copies of all the tensors on the way."""
    table: dict[str, Any] = {"__metadata__": metadata}
    vectors, end = {name: np.ascontiguousarray(tensors[name]) for name in sorted(tensors)}, 0
    for name, vector in vectors.items():
        start, end = end, end + vector.nbytes
        kind = f"{vector.dtype.kind.upper()}{8 * vector.itemsize}"
        table[name] = {"dtype": kind, "shape": vector.shape, "data_offsets": [start, end]}
    text = json.dumps(table, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    file.write(len(text).to_bytes(8, "little") + text)
    for vector in vectors.values():
        file.write(vector.data)


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise SelfplayError("it is damaged, or is not a weights file") from error


def decode_weights(data: bytes) -> Weights:
    with _parsing():
        tensors = safetensors.numpy.load(data)
        length = int.from_bytes(data[:8], "little")
        header = _header(json.loads(data[8 : 8 + length]).get("__metadata__"))
    return _checked(header, tensors)


def _load(path: Path) -> Weights:
    """With one copy of the tensors in memory, and none unless the file is one of ours."""
    with _parsing(), safetensors.safe_open(path, "numpy") as file:
        header, names = _header(file.metadata()), file.keys()
        tensors = {name: file.get_tensor(name) for name in names}
    return _checked(header, tensors)


def _header(metadata: dict[str, str] | None) -> dict[str, Any]:
    if (text := (metadata or {}).get("selfplay")) is None:
        raise SelfplayError("it is a safetensors file, but not one of selfplay's")
    header = dict(json.loads(text))
    check_format(header.get("format"), FORMAT)
    return header


def _checked(header: dict[str, Any], tensors: dict[str, Any]) -> Weights:
    if header.pop("sha256", None) != _checksum(header, tensors):
        raise SelfplayError("it is damaged: its checksum does not match")
    del header["format"]
    parts = {key: header.pop(key) for key in (*_OPTIONAL, "layout") if key in header}
    if not all(isinstance(parts.get(key, {}), dict) for key in _OPTIONAL):
        raise SelfplayError("it is damaged: its description is not as it should be")
    about = Description.parse(header)
    vector = tensors.pop("weights", np.empty(0))
    if vector.dtype != np.float32 or not np.isfinite(vector).all():
        raise SelfplayError("it is damaged: some weights are not finite 32-bit numbers")
    # Whether they fit their game is checked where they are used, so that a copy needs no game.
    return Weights(about, np.require(vector, requirements=["W", "A"]), memory=tensors, **parts)


def read_weights(path: Path) -> Weights:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise SelfplayError(f"it is over the limit of {MAX_FILE_BYTES // 10**6:,} MB")
        with path.open("rb") as file:
            if path.is_file():
                return _load(path)
            start = file.read(9)
            # Every safetensors header is JSON; this spares reading on in a device or a pipe.
            return decode_weights(start + file.read() if start.endswith(b"{") else start)
    except OSError as error:
        raise SelfplayError(f"{path}: {error.strerror or error}") from error
    except SelfplayError as error:
        raise type(error)(f"{path}: {error}") from error


def _checksum(header: dict[str, Any], tensors: dict[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name in sorted(tensors):
        digest.update(tensors[name])
    return digest.hexdigest()
