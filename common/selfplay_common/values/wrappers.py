"""Models that are made of other models, of any kind."""

from typing import Any, NamedTuple

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.games.interface import Rules, State
from selfplay_common.values.head import Head, turn_change
from selfplay_common.values.interface import GradientSink

# The input is seldom on, and must then outweigh all the others. Its square multiplies its step.
WIN_IN_ONE = 8.0


class Shifted(NamedTuple):
    """A GradientSink for a model whose weights begin at `offset`."""

    sink: GradientSink
    offset: int

    def add_gradient(self, index: int, amount: float) -> None:
        self.sink.add_gradient(self.offset + index, amount)

    def expect_gradient(self, index: int) -> None:
        self.sink.expect_gradient(self.offset + index)

    def add_gradient_row(self, start: int, row: Floats, factor: float) -> None:
        self.sink.add_gradient_row(self.offset + start, row, factor)

    def takes_inputs(self, start: int, inputs: Floats, errors: Floats) -> bool:
        return self.sink.takes_inputs(self.offset + start, inputs, errors)


class Pair(NamedTuple):
    """A state is valued by the function of its side to move. Side 0's weights come first."""

    weights: Floats
    models: tuple[Any, ...]  # two
    side: Words  # [1]: whose model was anchored last; the other's anchor may be out of date

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        self.side[0] = side
        self.models[unsigned(side)].anchor(rules, state, side)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        side = rules.to_move(state)
        if side != self.side[0]:
            self.anchor(rules, state, side)
        self.models[unsigned(side)].forward(rules, state, sums)

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        side = self.side[0]
        self.models[unsigned(side)].backward(steps, Shifted(sink, side * (len(self.weights) // 2)))


class PlayerPair(Pair):
    """All the states of a search are valued by the function of the side that searches."""

    def select_player(self, side: int) -> None:
        self.side[0] = side

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        self.models[unsigned(self.side[0])].anchor(rules, state, side)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        self.models[unsigned(self.side[0])].forward(rules, state, sums)


class WithProposer(NamedTuple):
    """A large model, which gives the values, and a small one that proposes moves to it."""

    weights: Floats
    large: Any
    small: Any

    def proposing_model(self) -> Any:
        return self.small

    def is_proposed_to(self) -> bool:
        return True

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        self.large.anchor(rules, state, side)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        self.large.forward(rules, state, sums)

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        self.large.backward(steps, sink)


class WithPoints(NamedTuple):
    """Rewards on the way: a state is worth its points so far, plus what the model expects to come.

    A TD error is then r + V(s[t+1]) − V(s[t]) for the model's own V, so no search or rule needs to
    know of rewards.
    """

    weights: Floats
    model: Any
    scale: float  # reward for each point

    def select_player(self, side: int) -> None:
        self.model.select_player(side)

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        self.model.anchor(rules, state, side)

    def move_anchor(self, rules: Rules, state: State, side: int) -> None:
        self.model.move_anchor(rules, state, side)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        self.model.forward(rules, state, sums)
        sums[0] += self.scale * rules.points_so_far(state) * (1 - 2 * rules.to_move(state))

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        self.model.backward(steps, sink)


class WithWinInOne(NamedTuple):
    """One more input: whether the side to move can win with its next move.

    A sum of small patterns cannot tell that, if the winning move spans the board.
    """

    weights: Floats  # the model's, and then this input's
    model: Any
    input: Floats  # [1]: of the state last evaluated

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        self.model.anchor(rules, state, side)

    def move_anchor(self, rules: Rules, state: State, side: int) -> None:
        self.model.move_anchor(rules, state, side)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        self.model.forward(rules, state, sums)
        self.input[0] = WIN_IN_ONE if rules.has_win_in_one(state) else 0
        sums[0] += self.input[0] * self.weights[-1]

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        self.model.backward(steps, sink)
        if self.input[0]:
            sink.add_gradient(len(self.weights) - 1, self.input[0] * steps[0])


class FirstSideRules(NamedTuple):
    """As much of the rules as a network asks for. To it, side 0 is always to move."""

    rules: Rules
    turn_input: int  # the first of the two that say whose turn it is

    def to_move(self, state: State) -> int:
        return 0

    def features(self, state: State, side: int, which: int, out: Floats) -> None:
        self.rules.features(state, 0, which, out)
        out[self.turn_input + self.rules.to_move(state)] = 1


class FirstSideView(NamedTuple):
    """A network that sees the board and the result as side 0 does, and is told whose turn it is."""

    weights: Floats
    model: Any
    head: Head
    turn_input: int
    side: Words  # [1]: to move in the state last evaluated

    def anchor(self, rules: Rules, state: State, side: int) -> None:
        self.model.anchor(FirstSideRules(rules, self.turn_input), state, 0)

    def forward(self, rules: Rules, state: State, sums: Floats) -> None:
        self.model.forward(FirstSideRules(rules, self.turn_input), state, sums)
        self.side[0] = rules.to_move(state)
        if self.side[0]:
            turn_change(self.head, sums)

    def backward(self, steps: Floats, sink: GradientSink) -> None:
        if self.side[0]:
            turn_change(self.head, steps)
        self.model.backward(steps, sink)
        if self.side[0]:
            turn_change(self.head, steps)  # back again, for the caller
