"""From the entries of `value.tuples` to tuples of cells.

A weights file holds the entries, not the cells, so what an entry yields must never change.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import count, islice

from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.interface import Board
from selfplay_common.games.tools.grid import Grid

Cells = tuple[int, ...]
Point = tuple[int, int]  # column, row

MAX_TUPLES = 1000
_FORMS = {
    "lines": (r"lines ([1-9]\d?)", "lines 4"),
    "rectangles": (r"rectangles ([1-9]\d?) ?[x×] ?([1-9]\d?)", "rectangles 2x3"),
    "walks": (r"walks ([1-9]\d{0,2}) ?[x×] ?([1-9]\d?)(?: seed (\d{1,18}))?", "walks 70x8 seed 1"),
}
_DIRECTIONS = ((1, 0), (0, 1), (1, 1), (-1, 1))
_TRIES = 20  # for each walk wanted: a small board has few different ones
_NOT_HEXAGONAL = {(1, 1), (-1, -1)}  # these cells of a hexagonal grid do not touch


class Shared(Cells):
    """A tuple that has an image in every place where its shape fits."""


@lru_cache(16)
def expand(board: Board, entries: tuple[str, ...]) -> tuple[Cells, ...]:
    tuples: list[Cells] = []
    for entry in entries:
        words = entry.lower().split()
        kind: type[Cells] = Shared if words[:1] == ["shared"] else tuple
        words = words[kind is Shared :]
        try:
            if kind is Shared:
                _grid(board)
            is_form = words and words[0] in _FORMS
            tuples += _generate(board, words, kind) if is_form else [kind(_named(board, words))]
        except SelfplayError as error:
            raise SelfplayError(f"value.tuples: {excerpt(entry)}: {error}") from None
        if len(tuples) > MAX_TUPLES:
            raise SelfplayError(f"value.tuples: the limit is {MAX_TUPLES:,} tuples")
    return tuple(tuples)


def images(board: Board, cells: Cells) -> list[list[Cells]]:
    """The tuple under each symmetry: for each set of cells that it covers, their orderings."""
    orderings: dict[frozenset[int], list[Cells]] = {}
    found = [tuple(one[cell] for cell in cells) for one in board.symmetries]
    if isinstance(cells, Shared):
        grid = _grid(board)
        points = list(grid)
        corners = [(points[image[0]], [points[cell] for cell in image]) for image in found]
        shapes = [[(x - left, y - top) for x, y in shape] for (left, top), shape in corners]
        found = list(_placements(grid, shapes))
    for image in dict.fromkeys(found):
        orderings.setdefault(frozenset(image), []).append(image)
    return list(orderings.values())


def _named(board: Board, names: list[str]) -> Cells:
    if stray := [name for name in names if name not in board.cells]:
        raise SelfplayError(f"{excerpt(stray[0])} is not a cell, nor one of {', '.join(_FORMS)}")
    if not names or len(set(names)) < len(names):
        raise SelfplayError("it is empty or repeats a cell")
    return tuple(board.cells.index(name) for name in names)


def _generate(board: Board, words: list[str], make: type[Cells]) -> list[Cells]:
    kind, (form, example) = words[0], _FORMS[words[0]]
    if not (match := re.fullmatch(form, " ".join(words))):
        raise SelfplayError(f"write it like {example!r}")
    numbers, grid = [int(number or 0) for number in match.groups()], _grid(board)
    apart = _NOT_HEXAGONAL if isinstance(board, Grid) and board.hexagonal else set()
    if kind == "walks":
        wanted, length, seed = numbers
        walks = map(make, islice(_walks(grid, length, seed, apart), _TRIES * wanted))
        if len(found := list(islice(_unlike(board, walks), wanted))) < wanted:
            raise SelfplayError(f"only {len(found)} different walks were found on this board")
        return found
    if kind == "lines":
        steps = [step for step in _DIRECTIONS if step not in apart]
        shapes = [[(n * x, n * y) for n in range(numbers[0])] for x, y in steps]
    else:
        sizes = numbers, numbers[::-1]
        shapes = [[(x, y) for y in range(high) for x in range(wide)] for wide, high in sizes]
    if not (found := list(_unlike(board, map(make, _placements(grid, shapes))))):
        raise SelfplayError("it does not fit on the board")
    return found


def _grid(board: Board) -> dict[Point, int]:
    if not all(re.fullmatch(r"[a-z]\d+", name) for name in board.cells):
        raise SelfplayError("this board's cells are not named by column and row, so list them")
    return {(ord(name[0]), int(name[1:])): cell for cell, name in enumerate(board.cells)}


def _placements(grid: dict[Point, int], shapes: list[list[Point]]) -> Iterator[Cells]:
    for shape in shapes:
        for column, row in grid:
            points = [(column + x, row + y) for x, y in shape]
            if all(point in grid for point in points):
                yield tuple(grid[point] for point in points)


def _walks(grid: dict[Point, int], length: int, seed: int, apart: set[Point]) -> Iterator[Cells]:
    """A king wanders from a random cell until it has seen `length` cells (Lucas, 2008)."""
    # A standard hash, because a library's generator may change between releases.
    draws = (int.from_bytes(hashlib.sha256(f"{seed} {n}".encode()).digest()) for n in count())
    points = list(grid)
    around = {
        (x, y): [
            (i, j)
            for i, j in points
            if max(abs(i - x), abs(j - y)) == 1 and (i - x, j - y) not in apart
        ]
        for x, y in points
    }
    while length <= len(points):
        point = points[next(draws) % len(points)]
        seen = {grid[point]}
        while len(seen) < length:
            point = around[point][next(draws) % len(around[point])]
            seen.add(grid[point])
        yield tuple(sorted(seen))


def _unlike(board: Board, tuples: Iterable[Cells]) -> Iterator[Cells]:
    """Those that are not an image of an earlier one."""
    covered: set[frozenset[int]] = set()
    for cells in tuples:
        if frozenset(cells) not in covered:
            covered.update(frozenset(orderings[0]) for orderings in images(board, cells))
            yield cells
