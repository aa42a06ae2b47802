"""What search asks of a value, and what learning asks of a model."""

import math
from abc import abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import inline, interface
from selfplay_common.compiler.vectors import add_scaled
from selfplay_common.games.interface import Rules, State
from selfplay_common.values.head import (
    TANH,
    Head,
    activate,
    equity,
    make_consistent,
    terminal_outputs,
)
from selfplay_common.values.inputs.wins import NoWinFinder


@interface
class GradientSink(Protocol):
    """Where a model sends its gradient: straight into the weights, or through a learning rule."""

    @abstractmethod
    def add_gradient(self, index: int, amount: float) -> None: ...

    def expect_gradient(self, index: int) -> None:
        """A hint, so that what it keeps for many scattered weights can be fetched at once."""

    def add_gradient_row(self, start: int, row: Floats, factor: float) -> None:
        """Add factor × row to the weights from `start` on. The row is whole vectors long."""
        for i in range(len(row)):
            self.add_gradient(start + i, factor * row[i])

    def takes_inputs(self, start: int, inputs: Floats, errors: Floats) -> bool:
        """Whether it steps the first layer at `start` from these, in place of a gradient."""
        return False

    def defers_target(self, state: State, target: Floats) -> bool:
        """Whether it takes a state's target to learn later, in place of a gradient now."""
        return False

    def finish_step(self, error: float) -> None:
        """What was added since the last call is one step, for this error of the first output."""


class SGD(NamedTuple):
    weights: Floats

    def add_gradient(self, index: int, amount: float) -> None:
        self.weights[unsigned(index)] += amount

    def add_gradient_row(self, start: int, row: Floats, factor: float) -> None:
        weights = self.weights[start : start + len(row)]
        add_scaled(weights, weights, row, factor)


@interface
class Model(Protocol):
    """A function of one flat float32 vector, `weights`, with its scratch space: one per thread."""

    def select_player(self, side: int) -> None:
        """If each player has its own function, use this one's for all states from now on."""

    def proposing_model(self) -> Any:
        """A quicker model within the same weights, if there is one, and otherwise itself."""
        return self

    def is_proposed_to(self) -> bool:
        return False

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        """Prepare for states close to this one in which `side` is to move.

        Call it after the weights change and before `forward`, which is then right for any state.
        """

    def move_anchor(self, rules: Rules, state: State, side: int) -> None:
        """As `anchor`, while the weights stay the same. It is only for speed."""
        self.anchor(rules, state, side)

    @abstractmethod
    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        """Write the outputs for the side to move, before the head squashes them."""

    @abstractmethod
    def backward(self, steps: Floats, sink: GradientSink) -> None:
        """Send Σ steps[k] ∇sums[k] to `sink`, for the anchor, just passed to `forward`."""


@interface
class Value(Protocol):
    def take_side(self, side: int) -> None:
        """The states that follow are part of this side's search."""

    def has_proposer(self) -> bool:
        return False

    def proposer(self) -> Any:
        """A quicker Value, which finds the few moves that are worth this one's time."""
        return self

    def prepare_children(self, rules: Rules, parent: State) -> None:
        """Prepare to evaluate the children of `parent`."""

    def approach_children(self, rules: Rules, parent: State) -> None:
        """The same, later in the same search. It is only for speed."""

    @abstractmethod
    def state_value(self, rules: Rules, state: State) -> float:
        """The value of a state, finished or not, to its side to move."""

    def ordering_value(self, rules: Rules, state: State, exact: bool) -> float:
        """The value. Unless `exact`, it may lack its tanh, which changes no order but is slow."""
        return self.state_value(rules, state)

    def unsquashed_value(self, rules: Rules, state: State) -> float:
        """Of an unfinished state, before any tanh: a scale on which advantages add up."""
        return self.state_value(rules, state)

    def squashed(self, value: float) -> float:
        """The value of a state that has this `unsquashed_value`."""
        return value

    def with_noise(self, value: float, amount: float) -> float:
        """A value that this function gave, raised by `amount`."""
        return value + amount

    def loses_at_once(self, rules: Rules, state: State, move: int) -> bool:
        """Whether the move is worth no more than `lost_value`, whatever its afterstate's value.

        That takes long to tell, so it is asked only of a move that is about to be chosen.
        """
        return False

    def lost_value(self) -> float:
        return -math.inf


class LearnedValue(NamedTuple):
    model: Any  # a NamedTuple with the methods of Model
    head: Head
    outputs: Floats  # of the state last evaluated
    wins: Any = NoWinFinder()

    def loses_at_once(self, rules: Rules, state: State, move: int) -> bool:
        return self.wins.allows_win(rules, state, move)  # type: ignore[no-any-return]

    def lost_value(self) -> float:
        terminal_outputs(self.head, -1, self.outputs)
        return equity(self.head, self.outputs)

    def take_side(self, side: int) -> None:
        self.model.select_player(side)

    def has_proposer(self) -> bool:
        return self.model.is_proposed_to()  # type: ignore[no-any-return]

    def proposer(self) -> Any:
        return LearnedValue(self.model.proposing_model(), self.head, self.outputs, self.wins)

    def prepare_children(self, rules: Rules, parent: State) -> None:
        self.model.anchor(rules, parent, 1 - rules.to_move(parent))

    def approach_children(self, rules: Rules, parent: State) -> None:
        self.model.move_anchor(rules, parent, 1 - rules.to_move(parent))

    def state_value(self, rules: Rules, state: State) -> float:
        return self.ordering_value(rules, state, True)

    def ordering_value(self, rules: Rules, state: State, exact: bool) -> float:
        bare = self.head.kind == TANH and not exact
        if rules.is_over(state):
            terminal_outputs(
                self.head, rules.score(state) * (1 - 2 * rules.to_move(state)), self.outputs
            )
            if bare:
                return math.atanh(self.outputs[0])
        else:
            self.model.forward(rules, state, self.outputs)
            if not bare:
                _finish(rules, self, state)
        return equity(self.head, self.outputs)

    def unsquashed_value(self, rules: Rules, state: State) -> float:
        self.model.forward(rules, state, self.outputs)
        if self.head.kind != TANH:
            _finish(rules, self, state)
        return equity(self.head, self.outputs)

    def squashed(self, value: float) -> float:
        return math.tanh(value) if self.head.kind == TANH else value

    def with_noise(self, value: float, amount: float) -> float:
        """Before any tanh: after it, noise would drown the differences among a won game's moves."""
        if self.head.kind != TANH:
            return value + amount
        if abs(value) >= 1:
            return value
        # tanh(atanh(value) + amount): the odds of a win are multiplied by exp(2 amount).
        win, loss = 1 + value, (1 - value) * math.exp(np.float32(-2 * amount))
        return (win - loss) / (win + loss)


@inline
def _finish(rules: Rules, value: LearnedValue, state: State) -> None:
    """Turn the model's sums into outputs."""
    activate(value.head, value.outputs)
    lowest, highest = rules.final_score_bounds(state)
    if rules.to_move(state):
        lowest, highest = -highest, -lowest
    make_consistent(value.head, lowest, highest, value.outputs)


class Heuristic(NamedTuple):
    which: int

    def state_value(self, rules: Rules, state: State) -> float:
        return rules.heuristic(state, self.which)
