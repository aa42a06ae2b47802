"""The patterns on n-tuples as inputs, and the index of each.

A tuple that is its own mirror image can read the same cells in several orders, which give several
indices. A symmetric network uses the least of them, the canonical index.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Ints
from selfplay_common.games.interface import Board
from selfplay_common.values.inputs.tuple_entries import Cells, Shared, expand, images


class Image(NamedTuple):
    """A tuple in one of its places on the board."""

    table: int  # where its table begins
    orderings: list[Cells]  # of its cells; a network that is not symmetric uses only the first
    offsets: list[list[int]]  # [place in the ordering, digit]
    shared: bool  # then its empty pattern has no weight, which would be in most of each step


class Tuples:
    """An input for each pattern on each tuple, which counts the images that show it."""

    def __init__(self, board: Board, entries: Iterable[str], *, symmetric: bool = False) -> None:
        self.board, self._entries, self.symmetric = board, tuple(entries), symmetric
        self.images, self.size = _place(board, self._entries)

    def canonical_indices(self) -> Ints:
        """For each index, the one that has its weight."""
        if self.symmetric:
            return _canonical_indices(self.board, self._entries)
        return np.arange(self.size, dtype=np.int32)

    def layout(self) -> dict[str, Any]:
        tuples = [
            {"table": one.table, "cells": one.orderings[0], "worths": one.offsets}
            for one in self.images
        ]
        return {"cells": self.board.cells, "stage_size": self.size, "tuples": tuples}


@lru_cache(16)
def _place(board: Board, tuples: tuple[str, ...]) -> tuple[list[Image], int]:
    """Every image of every tuple, and the size of all their tables."""
    placed: list[Image] = []
    size = 0
    for cells in expand(board, tuples):
        offsets, table_size = _numbering(board, cells)
        shared = isinstance(cells, Shared)
        placed += [Image(size, orderings, offsets, shared) for orderings in images(board, cells)]
        size += table_size
    return placed, size


@lru_cache(1)
def _canonical_indices(board: Board, tuples: tuple[str, ...]) -> Ints:
    placed, size = _place(board, tuples)
    canonical = np.arange(size, dtype=np.int32)
    for image in {one.table: one for one in placed if len(one.orderings) > 1}.values():
        groups = list(_patterns(board, image.orderings[0]))
        indices = [_indices(image, ordering, groups) for ordering in image.orderings]
        canonical[indices[0]] = reduce(np.minimum, indices)
    return canonical


def _patterns(board: Board, cells: Cells) -> Iterator[list[dict[int, int]]]:
    """For each group of cells that is filled independently, every way to give them digits."""
    if not board.stacks:
        yield from ([{cell: digit} for digit in range(board.planes + 1)] for cell in cells)
    for stack in board.stacks:
        yield [
            dict(zip(filled, colours, strict=True))
            | {cell: board.planes for cell in stack[height : height + 1] if cell in cells}
            for height in range(len(stack) + 1)
            if height == 0 or {*stack[height - 1 : height + 1]} & {*cells}
            for filled in [[cell for cell in stack[:height] if cell in cells]]
            for colours in product(range(1, board.planes), repeat=len(filled))
        ]


def _indices(image: Image, ordering: Cells, groups: list[list[dict[int, int]]]) -> Ints:
    """The index of every combination of the groups' patterns, with the cells read in this order."""
    offsets = dict(zip(ordering, image.offsets, strict=True))
    indices = np.array([image.table], np.int32)
    for group in groups:
        parts = [sum(offsets[cell][digit] for cell, digit in one.items()) for one in group]
        indices = np.add.outer(indices, np.array(parts, np.int32)).ravel()
    return indices


def _numbering(board: Board, cells: Cells) -> tuple[list[list[int]], int]:
    """The offset of each digit in each of a tuple's cells, and the size of the tuple's table."""
    base = board.planes + 1
    if not board.stacks:  # an ordinary number, with the first cell least significant
        places = [base**n for n in range(len(cells))]
        return [[digit * place for digit in range(base)] for place in places], base ** len(cells)

    # Only patterns that can occur are numbered. Each stack is one digit of the index. Within it,
    # patterns go by how many cells are filled, then by whether the next is open, then by colours.
    offsets, size, colours = {}, 1, board.planes - 1
    for stack in board.stacks:
        patterns, colourings = 0, 1  # so far: those with an unfilled cell, and those without
        for height, cell in enumerate(stack):
            if cell in cells:
                # That the cell is open adds nothing if the tuple also holds what it rests on.
                if_open = colourings if height and stack[height - 1] not in cells else 0
                unfilled = colourings + if_open
                filled = [unfilled + colour * colourings for colour in range(colours)]
                offsets[cell] = [size * offset for offset in (0, *filled, if_open)]
                patterns, colourings = patterns + unfilled, colourings * colours
        size *= patterns + colourings
    return [offsets[cell] for cell in cells], size
