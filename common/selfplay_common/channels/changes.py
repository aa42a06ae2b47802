"""The messages of learning on copies: a node's change, and the learner's update.

Each is a line of JSON, a bit for every weight, and rows of numbers for the weights whose bit is
set. They last no longer than a run, so they have no format version.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, ValidationError

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.errors import SelfplayError
from selfplay_common.settings import Settings

_Count = Annotated[int, Field(ge=0, lt=1 << 63)]
_MAX_HEADER = 1 << 20


class Change(Settings):
    """What one node's copies learned in a round."""

    producer: _Count
    sequence: _Count = 0  # how many changes the producer had sent before
    base: _Count = 0  # the version from which the copies began
    copies: Annotated[int, Field(ge=1, le=1 << 20)] = 1
    games: Annotated[_Count, Field(ge=1)]
    positions: _Count = 0
    error_squares: NonNegativeFloat = 0.0
    updates: _Count = 0
    seconds: NonNegativeFloat = 0.0  # the most that one actor worked for it


class Update(Settings):
    """The new values of the weights that differ between two versions."""

    base: _Count
    version: _Count
    producers: list[int]  # whose changes the learner has dealt with since `base`


Header = TypeVar("Header", Change, Update)


@dataclass(frozen=True)
class Message(Generic[Header]):
    header: Header
    indices: Words
    rows: Floats  # [row, index]


def is_change(entry: bytes) -> bool:
    """And not a batch of episodes, with which changes share the stream."""
    return entry.startswith(b"{")


def encode(header: Header, changed: NDArray[np.bool_], vectors: Sequence[Floats]) -> bytes:
    indices: Words = np.flatnonzero(changed)
    start = header.model_dump_json().encode() + b"\n" + np.packbits(changed).tobytes()
    padding = bytes(-len(start) % 4)
    return b"".join([start, padding, *(one.take(indices).data for one in vectors)])


def decode(kind: type[Header], data: bytes, size: int, rows: int) -> Message[Header]:
    """Raises SelfplayError unless it is a message about `size` weights, with finite numbers."""
    start = data.find(b"\n", 0, _MAX_HEADER) + 1
    try:
        header = kind.model_validate_json(data[:start])
    except ValidationError:
        raise SelfplayError("its header cannot be read") from None
    bits = np.frombuffer(data, np.uint8)[start : start + (size + 7) // 8]
    indices: Words = np.flatnonzero(np.unpackbits(bits)[:size].view(np.bool_))
    end = start + len(bits)
    end += -end % 4
    if len(data) != end + 4 * rows * len(indices):
        raise SelfplayError("its length does not fit the weights")
    numbers = np.frombuffer(data, np.float32, offset=end).reshape(rows, len(indices))
    if not np.isfinite(numbers).all():
        raise SelfplayError("some of its numbers are not finite")
    return Message(header, indices, numbers)
