"""A table with one value for each position, found by the position's Zobrist hash.

Slot i is weights[2i], a tag from the hash (0 while the slot is free), and weights[2i + 1], the
value. A tag is an integer that float32 holds exactly, so the table travels like any other weights.
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.compiler.rng import below, split
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Board, Game, Rules, State
from selfplay_common.needs import Choice, Need
from selfplay_common.values.head import activate, equity
from selfplay_common.values.inputs.rows import Columns
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_common.values.spec import ValueSpec

TAG_MASK = (1 << 24) - 1
MAX_PROBES = 4096  # far more than a run of taken slots reaches at MAX_LOAD
MAX_LOAD = 0.9


class Table(NamedTuple):
    weights: Floats
    found: Words  # the slot (−1 if there is no room) and the tag of the state last evaluated

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        key = rules.position_key(state)
        slots = len(self.weights) // 2
        slot, tag = below(key, slots), 1 + (key & TAG_MASK)
        sums[0], self.found[0], self.found[1] = 0, -1, tag
        for _ in range(MAX_PROBES):
            if self.weights[2 * slot] == tag or self.weights[2 * slot] == 0:
                sums[0], self.found[0] = self.weights[2 * slot + 1], slot
                return
            slot = slot + 1 if slot + 1 < slots else 0

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        slot = self.found[0]
        if slot >= 0:
            self.weights[2 * slot] = self.found[1]
            sink.add_gradient(2 * slot + 1, steps[0])


class Known(NamedTuple):
    """All that a table asks of the rules, answered already."""

    key: int
    side: int
    points: float

    def position_key(self, state: State) -> int:
        return self.key

    def to_move(self, state: State) -> int:
        return self.side

    def points_so_far(self, state: State) -> float:
        return self.points


class Rekeyed(NamedTuple):
    """A table that finds an entry by position and move, or up to symmetry."""

    weights: Floats
    table: Any
    images: Words  # [byte of a plane, its value, symmetry]; empty for the game's own key
    parent_key: Words  # [1]: stays 0 unless the entries are for moves

    def select_player(self, side: int) -> None:
        self.table.select_player(side)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        key = split(self.parent_key[0], _key(rules, self.images, state))
        known = Known(key, rules.to_move(state), rules.points_so_far(state))
        self.table.forward(known, state, sums)

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        self.table.backward(steps, sink)


class MoveValues(LearnedValue):
    """A search names the position with `prepare_children`, and a move by the state after it."""

    def prepare_children(self, rules: Rules, parent: State) -> None:
        self.model.parent_key[0] = _key(rules, self.model.images, parent)


class ModelFreeValues(MoveValues):
    """The state after a move only names its entry. Even a move that wins must be learned."""

    def ordering_value(self, rules: Rules, state: State, exact: bool) -> float:
        self.model.forward(rules, state, self.outputs)
        activate(self.head, self.outputs)
        return equity(self.head, self.outputs)


@inline
def _key(rules: Rules, images: Words, state: State) -> int:
    """With symmetries, the least of the keys of the position's images."""
    if len(images) == 0:
        return rules.position_key(state)
    side, least = rules.to_move(state), 0
    planes = rules.planes(state, side)
    for i in range(images.shape[2]):
        key = side
        for plane in planes:
            image = 0
            for byte in range(len(images)):
                image |= images[unsigned(byte), unsigned(plane >> 8 * byte & 0xFF), unsigned(i)]
            key = split(key, image)
        least = min(least, key) if i else key
    return least


def _byte_images(board: Board) -> Words:
    images = np.zeros((-(-len(board.cells) // 8), 256, len(board.symmetries)), np.int64)
    for cell, places in enumerate(np.array(board.symmetries).T):
        images[cell // 8, np.arange(256) >> cell % 8 & 1 == 1] |= 1 << places
    return images


class TableSpec(ValueSpec):
    kind: Literal["table"] = "table"
    capacity: Annotated[int, Field(ge=16)] = 1 << 16
    """Slots for positions. The run stops, with its weights saved, when nine tenths are taken."""
    model_free: bool = False
    """With `per_move`: a move that ends the game has a learned value too, not that of the rules."""

    has_tags: ClassVar[bool] = True

    def value(self, game: Game, weights: Floats, *, training: bool = False) -> LearnedValue:
        value = super().value(game, weights, training=training)
        if not (self.per_move or self.symmetric):
            return value
        board = game.board if self.symmetric else None
        images = _byte_images(board) if board else np.empty((0, 0, 0), np.int64)
        table = Rekeyed(weights, value.model, images, np.zeros(1, np.int64))
        kind = ModelFreeValues if self.model_free else MoveValues if self.per_move else LearnedValue
        return kind(table, value.head, value.outputs, value.wins)

    def choices(self, game: Game) -> Iterator[Choice]:
        yield from super().choices(game)
        yield Choice("value.kind", [Need.ONE_OUTPUT], [Need.FEATURE_NETWORK])
        if self.symmetric:
            yield Choice("value.symmetric", [Need.NO_GRID])
        if self.model_free:
            yield Choice("value.model_free", [Need.MOVE_VALUES], [Need.MODEL])

    def position_columns(self, game: Game) -> dict[str, Columns]:
        raise SelfplayError(
            "a table has no inputs, since it finds a value by selfplay's hash of the position: "
            "train n-tuples, a linear function or a network, with value.kind"
        )

    def _size(self, game: Game) -> int:
        return 2 * self.capacity

    def _model(self, game: Game, weights: Floats) -> Table:
        return Table(weights, np.zeros(2, np.int64))

    def _check_room(self, weights: Floats) -> None:
        if (used := np.count_nonzero(self.tags(weights))) > MAX_LOAD * self.capacity:
            raise SelfplayError(
                f"the table is full, with {used:,} positions: start a run with a larger "
                "value.capacity, or with a value function that generalises"
            )
