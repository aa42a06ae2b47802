"""N-tuple networks: the sum of one weight for each of many small patterns of cells.

A cell's digit is 0 if it is empty, and k + 1 for a piece of plane k. Each digit of each of a
tuple's cells has an offset, and the sum of the offsets is an index into the tuple's table. Its
mirror images and rotations share the table. Each stage of the game, told by how full the board is,
has its own set of tables.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from selfplay_common.compiler.array_types import Floats
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.grid import Grid
from selfplay_common.needs import Choice, Need
from selfplay_common.values.inputs.rows import Columns, digit_columns, side_column
from selfplay_common.values.inputs.tuple_entries import MAX_TUPLES
from selfplay_common.values.inputs.tuple_images import images_of
from selfplay_common.values.inputs.tuples import Tuples
from selfplay_common.values.ntuple.dense import NTuple, dense_ntuple
from selfplay_common.values.ntuple.fields import FieldTuples, WithFields
from selfplay_common.values.ntuple.sparse import sparse_ntuple
from selfplay_common.values.spec import ValueSpec
from selfplay_common.values.wrappers import WithWinInOne

_SPARSE = 3.5  # times as many images as a cell is in, from which the sparse model is the faster


class NTupleSpec(ValueSpec):
    kind: Literal["ntuple"] = "ntuple"
    tuples: Annotated[list[str], Field(min_length=1, max_length=MAX_TUPLES)]
    """Cells, as in `"a1 b1 c1"`; or `"lines 4"`, `"rectangles 2x3"` or `"walks 70x8 seed 1"`.

    After `shared`, as in `"shared lines 5"`, a shape has one table for all its places.
    """
    stages: Annotated[int, Field(ge=1, le=64)] = 1
    """Into how many equal spans the number of pieces, and of open stacks, is divided."""
    playable: bool = False
    """A cell where the mover could play has a digit of its own, after the others."""
    digits: Annotated[int, Field(ge=2, le=64)] | None = None
    """On a grid: a cell has at most this many digits, and the pieces after those share the last."""
    fields: Annotated[list[str], Field(default=[], max_length=MAX_TUPLES)]
    """More tuples, of the state's fields: one alone, as in `"ko"`, or several, as in `"x y"`."""

    def choices(self, game: Game) -> Iterator[Choice]:
        yield from super().choices(game)
        yield Choice(
            "value.kind", [Need.BOARD, Need.ONE_OUTPUT], [Need.TABLE, Need.FEATURE_NETWORK]
        )
        if self.playable:
            yield Choice("value.playable", [Need.PLAYABLE_CELLS])

    def tries_moves(self, game: Game) -> bool:
        """Rules that tell a win in one do it so fast that it can have a weight, the very last."""
        return self.win_in_one and not game.defines("has_win_in_one")

    def layout(self, game: Game) -> dict[str, Any]:
        tuples = self._inputs(game)
        fields = FieldTuples(game, self.fields).layout(self.stages * tuples.size)
        return tuples.layout() | (fields if self.fields else {})

    def position_columns(self, game: Game) -> dict[str, Columns]:
        columns = {"cells": digit_columns(game, self._inputs(game).board, playable=self.playable)}
        if self.fields:
            columns |= {
                "fields": FieldTuples(game, self.fields).columns(),
                "side": side_column(game),
            }
        return columns

    def _copy_to_mirror_images(self, game: Game, weights: Floats) -> None:
        canonical = self._inputs(game).canonical_indices()
        stages = weights[: self.stages * len(canonical)].reshape(self.stages, -1)
        stages[:] = stages.take(canonical, axis=1)

    def _size(self, game: Game) -> int:
        fields = FieldTuples(game, self.fields).size
        return self.stages * self._inputs(game).size + fields + self._weighs_wins(game)

    def _weighs_wins(self, game: Game) -> bool:
        return self.win_in_one and not self.tries_moves(game)

    def _model(self, game: Game, weights: Floats) -> Any:
        tuples = self._inputs(game)
        area = len(tuples.board.cells)
        starts = np.arange(area + 1, dtype=np.int32) * self.stages // (area + 1) * tuples.size
        model: Any = (
            sparse_ntuple(weights, images_of(tuples), starts)
            if _is_sparse(tuples) and not self.playable
            else dense_ntuple(weights, tuples, starts, game.max_moves if self.playable else 0)
        )
        if self.fields:
            model = FieldTuples(game, self.fields).added_to(
                model, weights, self.stages * tuples.size
            )
        if self._weighs_wins(game):
            model = WithWinInOne(weights, model, np.zeros(1, np.float32))
        return model

    def _for_training(self, model: Any) -> Any:
        if isinstance(model, WithFields | WithWinInOne):
            return model._replace(model=self._for_training(model.model))
        return model._replace(precise=False) if isinstance(model, NTuple) else model

    def _inputs(self, game: Game) -> Tuples:
        board = game.board
        assert board
        if (self.playable or board.stacks) and any("shared" in one.lower() for one in self.tuples):
            raise SelfplayError("value.tuples: shared ones cannot see stacks or playable cells")
        if self.playable and self.digits:
            raise SelfplayError("value.digits cannot go with value.playable")
        if self.digits is None:
            planes = board.planes + self.playable
        elif isinstance(board, Grid) and self.digits > 2 * board.own_kinds:
            planes = min(board.planes, self.digits - 1)
        else:
            raise SelfplayError("value.digits is for a grid, and may merge only its neutral pieces")
        return Tuples(replace(board, planes=planes), self.tuples, symmetric=self.symmetric)


def _is_sparse(tuples: Tuples) -> bool:
    board, placed = tuples.board, tuples.images
    uses_a_cell = sum(len(one.offsets) for one in placed) / len(board.cells)
    is_large = isinstance(board, Grid) and len(placed) >= _SPARSE * uses_a_cell
    return is_large or any(one.shared for one in placed)
