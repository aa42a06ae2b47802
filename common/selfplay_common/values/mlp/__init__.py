"""A multilayer perceptron on a game's features, on its planes, or on n-tuples.

A hidden layer has a row of weights for each of its inputs, and then its biases. So the first costs
one row for each input in which a state differs from another, and a later one nothing for the
many ReLUs that are 0. The output layer has a row for each output, and then its biases. Rows are
padded to whole vectors with units that are always 0.
"""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat, field_validator

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.vectors import LANES, padded, whole_vectors
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game
from selfplay_common.needs import Choice, Need
from selfplay_common.values.inputs.features import Features, allocate_inputs, no_changes
from selfplay_common.values.inputs.planes import Planes
from selfplay_common.values.inputs.rows import (
    FIRST_SIDE,
    MOVER,
    OTHER_SIDE,
    Columns,
    digit_columns,
    feature_columns,
    plane_columns,
)
from selfplay_common.values.inputs.tuple_entries import MAX_TUPLES
from selfplay_common.values.inputs.tuple_images import images_of
from selfplay_common.values.inputs.tuples import Tuples
from selfplay_common.values.mlp.feature_layer import feature_layer
from selfplay_common.values.mlp.joint_layer import joint_layer
from selfplay_common.values.mlp.passes import CLIPPED_SQUARE, MLP, RELU, SIGMOID
from selfplay_common.values.mlp.plane_layer import accumulator
from selfplay_common.values.mlp.tuple_layer import tuple_layer
from selfplay_common.values.spec import ValueSpec
from selfplay_common.values.wrappers import FirstSideView, WithProposer

_TURN_INPUTS = ("first side to move", "second side to move")
_ACTIVATIONS = {"relu": RELU, "sigmoid": SIGMOID, "screlu": CLIPPED_SQUARE}
_RARER = -2.0  # the initial bias for each point by which a result is larger than a plain one
_MATERIAL_PART, _MATERIAL_SLOPE = 4, 0.08  # one unit in so many counts material, with this ε
_Units = Annotated[int, Field(ge=1, le=65536)]
_Spread = Annotated[float, Field(gt=0, le=1e6)]


class MLPSpec(ValueSpec):
    kind: Literal["mlp"] = "mlp"
    features: str = ""
    """One of the game's sets of features. By default its first, or none beside `tuples`."""
    hidden: Annotated[tuple[_Units, ...], Field(min_length=1, max_length=16)] = (64,)
    """The number of units in each hidden layer."""
    proposer: Annotated[int, Field(ge=0, le=65536)] = 0
    """The hidden units of a second, small network, which proposes moves to this one."""
    activation: Literal["relu", "sigmoid", "screlu"] = "relu"
    """Of the hidden units. `screlu` clips a sum to between 0 and 1, and squares it."""
    output_step: PositiveFloat = 1.0
    """The output layer's step size, as a share of the other layers'. Adam ignores it."""
    initial_spread: tuple[_Spread, _Spread] = (0.1, 0.1)
    """The standard deviation of the initial weights: in the first layer, and in the later ones."""
    view: Literal["mover", "first", "both"] = "mover"
    """The side from which the board is seen. `first` adds two inputs for whose turn it is.

    With `both`, the inputs are the game's planes, and the first layer sees them from each side.
    """
    mirror: bool = True
    """With `both`, in chess: each view has its own king on files a to d."""
    material: tuple[Annotated[float, Field(ge=-100, le=100)], ...] = ()
    """With `both`: what a piece of each plane adds to the output's sum before any learning."""
    tuples: Annotated[tuple[str, ...], Field(max_length=MAX_TUPLES)] = ()
    """The patterns on these n-tuples are inputs."""

    @field_validator("hidden", mode="before")
    @classmethod
    def _one_number_is_one_layer(cls, hidden: object) -> object:
        return [hidden] if isinstance(hidden, int) else hidden

    def choices(self, game: Game) -> Iterator[Choice]:
        yield from super().choices(game)
        yield Choice("value.kind", lacks=[Need.TABLE, Need.LINEAR, Need.NO_HIDDEN_LAYER])
        sole, on_board = [Need.SOLE_INPUTS], [Need.SOLE_INPUTS, Need.FEATURE_NETWORK]
        if self.tuples:
            yield Choice("value.tuples", [*sole, Need.NO_STACKS], on_board)
        else:
            yield Choice("value.tuples", lacks=[Need.SYMMETRIES])
        if self.view == "both":
            yield Choice("value.view", [*sole, Need.BOARD], on_board)
        else:
            yield Choice("value.view", lacks=[Need.BOTH_VIEWS])
        if self.view == "first" or (self.features and not self.tuples):
            yield Choice("value.view" if self.view == "first" else "value.features", sole, sole)
        if self.material:
            yield Choice("value.material", [Need.BOTH_VIEWS, Need.ONE_OUTPUT])
        if self.proposer:
            needs = Need.CHANCE, Need.FEATURE_NETWORK, Need.ONE_SIDE, Need.LUCK, Need.REPLAY
            yield Choice("value.proposer", needs)
        if not self.mirror:
            yield Choice("value.mirror", [Need.BOTH_VIEWS, Need.MIRRORED_PLANES])

    def check(self, game: Game) -> None:
        super().check(game)
        if not isinstance(inputs := self.inputs(game), Planes):
            return
        if self.hidden[0] % LANES:
            raise SelfplayError(
                f'value.view = "both" needs a multiple of {LANES} units in the first hidden layer'
            )
        if self.material and (len(self.hidden) > 1 or self.activation == "sigmoid"):
            raise SelfplayError("value.material needs one hidden layer of relu or screlu")
        is_even = sorted(self.material) == sorted(-one for one in self.material)
        if self.material and not (is_even and len(self.material) == inputs.board.planes):
            raise SelfplayError(
                f"value.material needs a number for each of the {inputs.board.planes} planes, "
                "and opposite numbers for the other side's pieces"
            )

    def model(self, game: Game, weights: Floats, *, training: bool = False) -> Any:
        if not self.proposer:
            return super().model(game, weights, training=training)
        large, small = self.networks()
        offset = large.size(game)
        proposer = small.model(game, weights[offset:])
        return WithProposer(weights, large.model(game, weights[:offset]), proposer)

    def networks(self) -> tuple["MLPSpec", "MLPSpec"]:
        """The large one and the proposer, in the order of their weights, as if each were alone."""
        large = self.model_copy(update={"proposer": 0})
        return large, large.model_copy(update={"hidden": (self.proposer,)})

    def inputs(self, game: Game) -> Features | Planes | Tuples:
        if game.board and self.tuples:
            return Tuples(game.board, self.tuples, symmetric=self.symmetric)
        if game.board and self.view == "both":
            return Planes(game.board, mirror=self.mirror)
        return self._features(game)

    def position_columns(self, game: Game) -> dict[str, Columns]:
        match self.inputs(game):
            case Planes() as planes:
                other = plane_columns(game, planes, OTHER_SIDE)
                return {"planes": plane_columns(game, planes), "other planes": other}
            case Tuples() as tuples if self._is_joint:
                features = feature_columns(game, self._features(game))
                return {"cells": digit_columns(game, tuples.board), "features": features}
            case Tuples() as tuples:
                return {"cells": digit_columns(game, tuples.board)}
        view = FIRST_SIDE if self.view == "first" else MOVER
        return {"features": feature_columns(game, self._features(game), view)}

    def _features(self, game: Game) -> Features:
        return Features(game, self.features, _TURN_INPUTS if self.view == "first" else ())

    @property
    def _is_joint(self) -> bool:
        return bool(self.tuples and self.features)

    def layout(self, game: Game) -> dict[str, Any]:
        keys = "units", "width", "start", "biases"
        layers = [dict(zip(keys, layer, strict=True)) for layer in self._layers(game).tolist()]
        features = self._features(game).layout() if self._is_joint else {}
        layout = self.inputs(game).layout() | features | {"layers": layers}
        if self.proposer:
            large, small = self.networks()
            layout["proposer"] = {"start": large.size(game), "layers": small.layout(game)["layers"]}
        return layout

    def _copy_to_mirror_images(self, game: Game, weights: Floats) -> None:
        if isinstance(inputs := self.inputs(game), Tuples):
            rows = self._first_rows(game, weights)[: inputs.size]
            rows[:] = rows[inputs.canonical_indices()]

    def _size(self, game: Game) -> int:
        if self.proposer:
            return sum(one.size(game) for one in self.networks())
        _, width, _, biases = self._layers(game)[-1]
        return int(biases + width)

    def _initial_weights(self, game: Game, seed: int) -> Floats:
        if self.proposer:
            return np.concatenate([x._initial_weights(game, seed) for x in self.networks()])
        rng = np.random.default_rng(seed)
        weights = padded((self._size(game),), np.float32)
        layers = self._layers(game)
        for layer, (size, width, start, biases) in enumerate(layers):
            if layer == len(self.hidden):  # the output layer's rows are as long as its inputs
                size, width, _, _ = self._joined_layers(game)[layer - 1]
            rows = weights[start:biases].reshape(-1, width)[:, :size]
            rows[:] = rng.normal(0, self.initial_spread[min(layer, 1)], rows.shape)
        if isinstance(inputs := self.inputs(game), Tuples):
            blanks = [image.table for image in inputs.images if image.shared]
            self._first_rows(game, weights)[blanks] *= 0
        if isinstance(inputs, Planes) and self.material:
            self._add_material(game, len(inputs.board.cells), weights)
        levels = self.outputs(game) // 2 if self.has_probabilities else 0
        weights[biases + 1 : biases + 1 + 2 * levels] = np.tile(
            _RARER * np.arange(1, levels + 1), 2
        )
        return weights

    def _add_material(self, game: Game, cells: int, weights: Floats) -> None:
        """Some units get the sum ½ ± εm, for a side's material m.

        The other side's is −m, so with either activation the two views then differ by ±2εm.
        """
        (width, _, _, _), (_, _, start, _) = self._layers(game)
        signs = np.resize([1, -1], width // _MATERIAL_PART)
        rows = self._first_rows(game, weights)[:, : len(signs)]
        material = np.repeat(self.material, cells)
        rows[:-1] = rows[:-1] / 8 + _MATERIAL_SLOPE * np.outer(material, signs)
        rows[-1] = 0.5
        outputs = weights[start : start + 2 * width].reshape(2, width)
        outputs[:, : len(signs)] = np.outer([1, -1], signs) / (2 * _MATERIAL_SLOPE * len(signs))

    def _model(self, game: Game, weights: Floats) -> MLP | FirstSideView:
        network = self._network(game, weights)
        if self.view != "first":
            return network
        turn_input = self._features(game).size - len(_TURN_INPUTS)
        return FirstSideView(weights, network, self._head(game), turn_input, np.zeros(1, np.int64))

    def _network(self, game: Game, weights: Floats) -> MLP:
        layers = self._joined_layers(game)
        shape = (len(self.hidden), int(layers[:-1, 0].max()))
        return MLP(
            weights=weights,
            first=self._first_layer(game),
            layers=layers,
            activation=_ACTIVATIONS[self.activation],
            output_step=np.float32(self.output_step),
            zeros=padded(shape[1:], np.float32),
            units=allocate_inputs(*shape),
            active_units=no_changes(shape[1]),
            errors=padded(shape, np.float32),
        )

    def _first_layer(self, game: Game) -> Any:
        match self.inputs(game):
            case Features() as features:
                return feature_layer(features.buffers(), self.hidden[0])
            case Planes() as planes:
                return accumulator(planes, self.hidden[0])
            case Tuples() as tuples:
                layer = tuple_layer(images_of(tuples), self.hidden[0])
                if not self._is_joint:
                    return layer
                return joint_layer(
                    layer, feature_layer(self._features(game).buffers(), self.hidden[0])
                )

    def _first_rows(self, game: Game, weights: Floats) -> Floats:
        """A view of the first layer: a row for each input, and then the biases."""
        _, width, _, biases = self._layers(game)[0]
        return weights[: biases + width].reshape(-1, width)

    def _layers(self, game: Game) -> Words:
        layers, start, inputs = [], 0, self.inputs(game).size
        inputs += self._features(game).size if self._is_joint else 0
        for layer, size in enumerate(self.hidden):
            views = 1 if layer else self._views
            width = whole_vectors(size)
            layers.append((size, width, start, start + inputs * width))
            start, inputs = start + (inputs + 1) * width, views * size
        size = self.outputs(game)
        layers.append((size, whole_vectors(size), start, start + size * views * width))
        return np.array(layers, np.int64)

    def _joined_layers(self, game: Game) -> Words:
        """With the first layer's units counted once for each view."""
        layers = self._layers(game)
        layers[0, :2] *= self._views
        return layers

    @property
    def _views(self) -> int:
        return 2 if self.view == "both" else 1
