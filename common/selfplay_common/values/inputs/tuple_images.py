"""The indices of all the images of some n-tuples, followed by a board's changes.

Only the images that hold a changed cell are touched, so a move costs as much on a large board as on
a small one. Each side has an anchor: the board that its indices describe.
"""

from typing import Any, NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.gather import item_at
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.values.inputs.planes import CELL, NEW, OLD, cell_source
from selfplay_common.values.inputs.tuples import Tuples

_IMAGE, _OFFSET = range(2)  # the columns of `uses`


class Images(NamedTuple):
    source: Any  # a CellSource, which has seen each side's anchor
    first_uses: Ints  # [cell + 1]
    uses: Ints  # [use]: for each cell in turn, the images that hold it, and its offset for a 1
    canonical: Ints  # [index]: the one that has its weight
    blanks: Ints  # [image]: an index whose weight stays 0, or −1
    indices: Ints  # [side, image]


@inline
def uses_of(images: Images, change: int) -> tuple[int, int, int]:
    """For one of the source's changes: the range of its cell's uses, and its digit's rise."""
    changes, at = images.source.changes, unsigned(change)
    cell, rise = changes[at, CELL], changes[at, NEW] - changes[at, OLD]
    return images.first_uses[unsigned(cell)], images.first_uses[unsigned(cell + 1)], rise


@inline
def before_and_after(images: Images, side: int, use: int, rise: int) -> tuple[int, int]:
    """The canonical index of one image, without a change and with it."""
    index = images.indices[unsigned(side), unsigned(images.uses[unsigned(use), _IMAGE])]
    shifted = index + rise * images.uses[unsigned(use), _OFFSET]
    return item_at(images.canonical, index), item_at(images.canonical, shifted)


@inline
def apply_change(images: Images, side: int, change: int, sign: int) -> None:
    """Or with a sign of −1, take it back."""
    first, end, rise = uses_of(images, change)
    for use in range(first, end):
        image, offset = images.uses[unsigned(use), _IMAGE], images.uses[unsigned(use), _OFFSET]
        images.indices[unsigned(side), unsigned(image)] += sign * rise * offset


def images_of(tuples: Tuples) -> Images:
    board, placed = tuples.board, tuples.images
    uses = np.array(
        sorted(
            (cell, number, offsets[1])
            for number, image in enumerate(placed)
            for cell, offsets in zip(image.orderings[0], image.offsets, strict=True)
        ),
        np.int32,
    )
    return Images(
        source=cell_source(board),
        first_uses=np.searchsorted(uses[:, 0], range(len(board.cells) + 1)).astype(np.int32),
        uses=np.ascontiguousarray(uses[:, 1:]),
        canonical=tuples.canonical_indices(),
        blanks=np.array([image.table if image.shared else -1 for image in placed], np.int32),
        indices=np.array([[image.table for image in placed]] * 2, np.int32),
    )
