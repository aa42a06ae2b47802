"""What a state keeps of an observation, so that an agent can value it without asking Python again.

On a board, each cell has the piece that is most like it. The rest of the observation is numbers:
all of it if it is no board, and otherwise one for each plane that is the same in every cell. A
number is kept as its level, which counts steps from its median in random play.

Weights are laid out by what is found here, so a change here changes what stored weights mean.
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints, Structs, Words
from selfplay_common.compiler.cells import Cells, Packing
from selfplay_common.compiler.cells_type import has_one_type
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.compiler.user_code.scratch import MAX_SCRATCH, scratch
from selfplay_common.games.tools.grid import MAX_PIECES, MAX_SIDE

PRECISION = 1 << 16  # numbers in an observation are told apart if they differ by its inverse
_MOST_NUMBERS = MAX_SCRATCH  # a longer observation is not kept
_MIDDLE, _REACH = 128, 64  # the median's byte, and the most steps from it to a value that was seen
_MOST_BINS, _LARGEST_FEATURE = 32, 4.0
_NUMBER = np.dtype(
    [
        ("start", np.int32),  # it is the largest of `span` entries of the observation from here
        ("span", np.int32),
        ("median", np.float32),
        ("steps", np.float32),  # in a unit
        ("scale", np.float32),  # of its feature, for each level
        ("lowest", np.int32),  # of the levels that were seen
        ("levels", np.int32),  # from that to the highest
        ("bins", np.int32),  # features of which one is 1, to tell its exact level
        ("first_bin", np.int32),
    ]
)


@has_one_type
class Sight(NamedTuple):
    symbols: Floats  # [piece, plane], the commonest first; none if the observation is no board
    planes: Ints  # [plane]: which of the observation's it is
    numbers: Structs

    @property
    def is_blind(self) -> bool:
        return not (len(self.symbols) or len(self.numbers))

    @property
    def packing(self) -> Packing:
        """Of the numbers."""
        return Packing(max(len(self.numbers), 1), 2 * _MIDDLE)

    def feature_names(self) -> Iterator[str]:
        yield from (f"entry {one['start']}" for one in self.numbers)
        for one in self.numbers:
            yield from (f"entry {one['start']}, bin {k}" for k in range(one["bins"]))


@inline
def write_pieces(sight: Sight, observation: Floats, size: int, bits: int, words: Words) -> None:
    """Pack the cells into words that are 0. The inner loops vectorise."""
    best, least, distance = scratch(size), scratch(size), scratch(size)
    for piece in range(len(sight.symbols)):
        for k, plane in enumerate(sight.planes):
            row, wanted = observation[plane * size :], sight.symbols[piece, k]
            for cell in range(size):
                distance[cell] += int(abs(row[cell] - wanted) * PRECISION)
        for cell in range(size):
            nearer = piece == 0 or distance[cell] < least[cell]
            best[cell] = piece if nearer else best[cell]
            least[cell] = distance[cell] if nearer else least[cell]
            distance[cell] = 0
    at = shift = 0
    for cell in range(size):
        at, shift = (at + 1, 0) if shift + bits > 64 else (at, shift)
        words[unsigned(at)] |= best[cell] << shift
        shift += bits


@inline
def write_levels(sight: Sight, observation: Floats, words: Words) -> None:
    """A byte for each number, in words that are 0."""
    for i, number in enumerate(sight.numbers):
        value = observation[unsigned(number["start"])]
        for k in range(1, number["span"]):
            value = max(value, observation[unsigned(number["start"] + k)])
        level = np.float64(value - number["median"]) * number["steps"] + (_MIDDLE + 0.5)
        words[unsigned(i >> 3)] |= np.int64(min(max(level, 0), 2 * _MIDDLE - 1)) << 8 * (i & 7)


@inline
def write_features(sight: Sight, levels: Cells, out: Floats) -> None:
    for i, number in enumerate(sight.numbers):
        level = levels[i] - _MIDDLE
        out[unsigned(i)] = min(max(level * number["scale"], -_LARGEST_FEATURE), _LARGEST_FEATURE)
        if number["bins"]:
            seen = min(max(level - number["lowest"], 0), number["levels"] - 1)
            out[unsigned(number["first_bin"] + seen * number["bins"] // number["levels"])] = 1


def sight_of(observations: Floats) -> Sight:
    """From those of random play."""
    symbols, planes = find_pieces(observations)
    span = int(np.prod(observations.shape[-2:])) if len(symbols) else 1
    entries = observations.reshape(len(observations), -1, span).max(axis=2)
    kept = np.setdiff1d(np.arange(entries.shape[1]), planes)
    kept = kept if len(kept) <= _MOST_NUMBERS else kept[:0]
    numbers = _numbers(entries[:, kept])
    numbers["start"], numbers["span"] = kept * span, span
    return Sight(np.ascontiguousarray(symbols), planes, numbers)


def find_pieces(observations: Floats) -> tuple[Floats, Ints]:
    """A piece is whatever a cell can hold in the planes. Cells that never change have no say."""
    none, sides = (np.empty((0, 0), np.float32), np.empty(0, np.int32)), observations.shape[-2:]
    if observations.ndim not in (3, 4) or not all(1 < n <= MAX_SIDE for n in sides):
        return none
    cells = observations.reshape(len(observations), -1, np.prod(sides))
    cells = cells[:, :, (cells != cells[0]).any(axis=(0, 1))]
    planes = np.flatnonzero((cells != cells[:, :, :1]).any(axis=(0, 2))).astype(np.int32)
    if not len(planes):
        return none
    rows = np.ascontiguousarray(cells[:, planes].transpose(0, 2, 1)).reshape(-1, len(planes))
    _, firsts, counts = np.unique(rows.view(f"V{rows[0].nbytes}"), True, return_counts=True)
    if len(firsts) > MAX_PIECES + 1:
        return none
    return _continued(rows[firsts[np.argsort(-counts, kind="stable")]]), planes


def _continued(symbols: Floats) -> Floats:
    """Pieces that are a series of numbers, such as tiles or heights, go further in good play."""
    if symbols.shape[1] > 1 or len(symbols) < 5:
        return symbols
    *_, a, b, c = np.sort(symbols[:, 0]).tolist()
    more = np.arange(1, min(len(symbols) // 2 + 1, MAX_PIECES + 1 - len(symbols)) + 1)
    series = c * (c / b) ** more if a > 0 and b * b == a * c else c + (c - b) * more
    return np.vstack([symbols, series[:, None]], dtype=np.float32)


def _numbers(values: Floats) -> Structs:
    """From [observation, number]. One that never changed gets the usual step of the others."""
    ordered = np.sort(values, axis=0)
    median, gaps = ordered[len(values) // 2], np.diff(ordered, axis=0)
    reach = np.maximum(ordered[-1] - median, median - ordered[0])
    step = np.maximum(np.where(gaps > 0, gaps, reach).min(axis=0), reach / _REACH)
    step[step == 0] = np.median(step[step > 0]) if step.any() else 1
    levels = np.round((ordered - median) / step)
    numbers = np.zeros(values.shape[1], _NUMBER)
    numbers["median"], numbers["steps"] = median, 1 / step
    numbers["scale"] = 1 / np.maximum(2 * levels.std(axis=0), 1)
    numbers["lowest"], numbers["levels"] = levels[0], levels[-1] - levels[0] + 1
    numbers["bins"] = np.where(numbers["levels"] > 2, np.minimum(numbers["levels"], _MOST_BINS), 0)
    numbers["first_bin"] = [*accumulate(numbers["bins"], initial=len(numbers))][:-1]
    return numbers
