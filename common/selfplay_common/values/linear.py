"""A weighted sum of a game's features. The weights are [output, input]."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.intrinsics import load, store, unsigned
from selfplay_common.compiler.jit import inline
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.games.interface import Changes, DotProduct, Game, Rules, State
from selfplay_common.needs import Choice, Need
from selfplay_common.values.inputs.features import Features, Inputs, anchor_inputs, changed_inputs
from selfplay_common.values.inputs.rows import Columns, feature_columns
from selfplay_common.values.interface import GradientSink
from selfplay_common.values.spec import ValueSpec


class FeatureGradient(NamedTuple):
    """A FeatureSink that sends one output's gradient to a GradientSink."""

    sink: GradientSink
    learns: Floats  # [input]: 0 where the weight is frozen, and otherwise 1
    start: int
    step: float

    def term(self, index: int, amount: float) -> float:
        if amount and self.learns[unsigned(index)]:
            self.sink.add_gradient(self.start + index, self.step * amount)
        return 0.0


class Linear(NamedTuple):
    weights: Floats
    learns: Floats
    inputs: Inputs
    anchor_sums: Floats  # [output]

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        count = anchor_inputs(rules, self.inputs, state, side)
        for k in range(len(self.anchor_sums)):
            self.anchor_sums[k] = _weigh(self, k, self.inputs.active, count)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        count = changed_inputs(rules, self.inputs, state)
        for k in range(len(sums)):
            sums[k] = self.anchor_sums[k] + _weigh(self, k, self.inputs.changes, count)

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        _, indices, values = self.inputs.active
        for k in range(len(steps)):
            gradient = FeatureGradient(sink, self.learns, k * self.inputs.size, steps[k])
            for i in range(self.inputs.active_count[0]):
                gradient.term(indices[i], values[i])


@inline
def _weigh(model: Linear, output: int, changes: Changes, count: int) -> np.float32:
    start, total = output * model.inputs.size, np.float32(0)
    for i in range(count):
        total += model.weights[unsigned(start + changes.indices[i])] * changes.amounts[i]
    return total


class SparseLinear(NamedTuple):
    """The same function, for a game that lists its features: they are weighed as they are found."""

    weights: Floats
    learns: Floats
    game_rules: Rules
    which: int
    anchor_state: Words  # [word]

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        store(state, self.anchor_state)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        size, side = len(self.learns), rules.to_move(state)
        for k in range(len(sums)):
            row = self.weights[unsigned(k * size) :]
            sums[k] = row[size - 1] + rules.list_features(state, side, self.which, DotProduct(row))

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        rules, size = self.game_rules, len(self.learns)
        state = load(rules.initial(), self.anchor_state)
        for k in range(len(steps)):
            gradient = FeatureGradient(sink, self.learns, k * size, steps[k])
            rules.list_features(state, rules.to_move(state), self.which, gradient)
            gradient.term(size - 1, 1)


class LinearSpec(ValueSpec):
    kind: Literal["linear"] = "linear"
    features: str = ""
    """Which of the game's sets of features to use. By default, its first."""
    initial: dict[str, Annotated[float, Field(ge=-1e6, le=1e6)]] = Field(default={})
    """Weights to start from, by name; `*` stands for any text. The others start at 0."""
    frozen: list[str] = Field(default=[])
    """The names of weights that are not learned."""

    def choices(self, game: Game) -> Iterator[Choice]:
        yield from super().choices(game)
        yield Choice("value.kind", lacks=[Need.TABLE, Need.SYMMETRIES, Need.FEATURE_NETWORK])

    def check(self, game: Game) -> None:
        super().check(game)
        self._learns(game)
        self._initial_weights(game, 0)

    def layout(self, game: Game) -> dict[str, Any]:
        return Features(game, self.features).layout()

    def position_columns(self, game: Game) -> dict[str, Columns]:
        return {"features": feature_columns(game, Features(game, self.features))}

    def input_names(self, game: Game) -> tuple[str, ...]:
        return Features(game, self.features).names

    def weight_names(self, game: Game) -> list[str]:
        sides = [f", side {side + 1}" for side in range(2)] if self.sides == 2 else [""]
        count = self.outputs(game)
        outputs = [f", output {k + 1}" for k in range(count)] if count > 1 else [""]
        return [
            name + k + side for side in sides for k in outputs for name in self.input_names(game)
        ]

    def _size(self, game: Game) -> int:
        return self.outputs(game) * len(self.input_names(game))

    def _initial_weights(self, game: Game, seed: int) -> Floats:
        weights = np.zeros((self.outputs(game), len(self.input_names(game))), np.float32)
        for pattern, weight in self.initial.items():
            weights[:, self._matching(game, "initial", pattern)] = weight
        return weights.ravel()

    def _model(self, game: Game, weights: Floats) -> Any:
        learns, inputs = self._learns(game), Features(game, self.features).buffers()
        if game.defines("list_features"):
            return SparseLinear(weights, learns, game.rules, inputs.which, inputs.anchor_state)
        return Linear(weights, learns, inputs, np.zeros(self.outputs(game), np.float32))

    def _learns(self, game: Game) -> Floats:
        learns = np.ones(len(self.input_names(game)), np.float32)
        for pattern in self.frozen:
            learns[self._matching(game, "frozen", pattern)] = 0
        return learns

    def _matching(self, game: Game, setting: str, pattern: str) -> list[int]:
        """A feature's name alone stands for its weights in all phases: `pawn` for `pawn, end`."""
        names = self.input_names(game)
        found = [
            i
            for i, name in enumerate(names)
            if fnmatchcase(name, pattern) or fnmatchcase(name.partition(",")[0], pattern)
        ]
        if not found:
            hint = suggestion(pattern, {name.partition(",")[0] for name in names})
            hint = hint if len(hint) < 200 else "`selfplay weights` lists them"
            raise SelfplayError(f"value.{setting}: no weight is called {excerpt(pattern)}: {hint}")
        return found
