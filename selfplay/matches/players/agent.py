"""A player that answers questions about positions."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from selfplay.matches.engines.perfect import Perfect
from selfplay.matches.players.cube import DOUBLE_PASS, CubePlayer
from selfplay.matches.players.spec import PlayerSpec
from selfplay.matches.position import Position
from selfplay.matches.state_arrays import state_array, states_of, value_states
from selfplay.search.choice import rank_moves
from selfplay.search.player import RANDOM
from selfplay_common.compiler.array_types import Doubles, Words
from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.compiler.jit import kernel
from selfplay_common.errors import SelfplayError
from selfplay_common.games.backgammon.board import TO_ROLL
from selfplay_common.games.backgammon.notation import parse_with_cube
from selfplay_common.games.interface import PASS, Batched, Game, Rules, State, Transcribed
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.head import turn_around
from selfplay_common.values.inputs.rows import Columns, read_rows
from selfplay_common.values.interface import LearnedValue

_DECIMALS = 6


class RankedMove(TypedDict):
    move: str
    value: float
    """For the side that makes the move."""
    after: str
    """The position that the move leaves."""
    probabilities: NotRequired[list[float]]
    """Where the weights predict them: a win, wins by 2 or more…, then losses by 2 or more…"""


class CubeAdvice(TypedDict):
    double: bool
    """False also when the position is too good to double."""
    take: bool
    """The other side's right answer to a double."""
    action: str
    """Both in words, such as `double, take`."""
    no_double: float
    """This and the next two are equities for the side on roll, for each unit of the cube."""
    double_take: float
    double_pass: float
    note: NotRequired[str]
    """What was ignored, if the position is not from plain money play."""


class Agent:
    """Get one from `selfplay.load`. It is for one thread at a time."""

    def __init__(self, game: Game, player_spec: PlayerSpec) -> None:
        self._perfect = Perfect(game) if player_spec.name == "perfect" else None
        if player_spec.is_engine and not self._perfect:
            raise SelfplayError("an outside engine gives no values: name weights or a heuristic")
        self._game, self._simulator = game, Simulator(game)
        self._player_spec, self._player = player_spec, player_spec.player(game)
        self._batched = game.notation if isinstance(game.notation, Batched) else None
        weights = player_spec.weights
        self._has_probabilities = bool(weights and weights.about.value.has_probabilities)

    @property
    def game(self) -> str:
        return self._game.name

    def rank(self, position: str | Position) -> list[RankedMove]:
        """Every legal move, best first; none if the game is over.

        A forced pass is listed for a Position, which must play it, but not for a string.
        """
        if isinstance(position, Position):
            *past, state = states_of(self._game, position)
            ranked = self._rank_moves(state, past) if position.legal_moves else []
        else:
            state = self._game.notation.parse_position(position)
            if self._simulator.chances(state):
                raise SelfplayError("the position needs its roll")
            ranked = self._rank_moves(state, []) if self._simulator.score(state) is None else []
            ranked = [pair for pair in ranked if pair[0] != PASS]
        return self._describe(position, state, ranked) if ranked else []

    def values(
        self, positions: Iterable[str | Position | Sequence[int]], *, search: bool = True
    ) -> NDArray[np.float64]:
        """For the side to move in each position: its best move's value, as `rank` gives it.

        Before a roll it is the mean over the rolls, and in a finished game it is the result's.
        With `search=False` it is the value function's own output, and no move is tried. The
        fastest input is the column `state` of `read_positions`, or an array of such rows.
        """
        return value_states(self._game, self._player, state_array(self._game, positions), search)

    def inputs(self, positions: Iterable[str | Position | Sequence[int]]) -> NDArray[np.float32]:
        """A row for each position, of all that its value depends on while the game goes on.

        It is the input of the model that `selfplay export` writes. A table has no inputs.
        """
        return read_rows(self._columns, state_array(self._game, positions))

    @property
    def input_names(self) -> list[str]:
        """Of the columns of `inputs`."""
        return [name for one in self._columns for name in one.names]

    @cached_property
    def _columns(self) -> list[Columns]:
        assert self._player_spec.weights
        return list(self._player_spec.weights.about.value.columns(self._game).values())

    def cube(self, position: str | Position) -> CubeAdvice:
        """In backgammon, for a position with no roll: the cube decision in money play."""
        player = CubePlayer(self._game, self._player_spec, self._player)
        state, cube, other_rules = parse_with_cube(str(position))
        if state.dice != TO_ROLL:
            raise SelfplayError("a cube decision comes before the roll: leave out the dice")
        if self._simulator.score(state) is not None:
            raise SelfplayError("the game is over, so there is no cube decision")
        if not cube.may_double(state):
            cause = "the other side owns the cube" if cube.owner else "the cube is at its limit"
            raise SelfplayError(f"{cause}, so there is no cube decision: add the roll")
        decision = player.decide(state, cube)
        advice = CubeAdvice(
            double=decision.double,
            take=decision.take,
            action=str(decision),
            no_double=_rounded(decision.no_double),
            double_take=_rounded(decision.double_take),
            double_pass=DOUBLE_PASS,
        )
        if other_rules:
            advice["note"] = f"this is for plain money play: {other_rules} is ignored"
        return advice

    def best_move(self, position: str | Position) -> str | None:
        """The first move of `rank`, or None if there is none."""
        ranked = self.rank(position)
        return ranked[0]["move"] if ranked else None

    def _rank_moves(self, state: State, past: list[State]) -> list[tuple[int, float]]:
        if self._perfect:
            pairs = sorted(self._perfect.move_values(state).items(), key=lambda pair: -pair[1])
            return [(move, (value > 0) - (value < 0)) for move, value in pairs]
        if self._player.depth == RANDOM:
            return [(move, 0.0) for move in self._simulator.legal_moves(state)]
        past_keys = self._simulator.fingerprints(past)
        ranked = rank_moves(self._game.rules, self._player, state, past_keys)
        # The order still serves someone who plays on past a draw by rule.
        drawn = self._game.defines("is_drawn") and self._simulator.result([state]) == 0
        return [(move, 0.0) for move, _ in ranked] if drawn else ranked

    def _describe(
        self, position: str | Position, state: State, ranked: list[tuple[int, float]]
    ) -> list[RankedMove]:
        rules, moves = self._game.rules, [move for move, _ in ranked]
        afterstates = np.empty((len(moves), self._game.words), np.int64)
        _play_each(rules, state, np.array(moves, np.int64), afterstates)
        names, afters = self._write(position, state, moves, afterstates)
        described: list[RankedMove] = [
            {"move": name, "value": _rounded(value), "after": after}
            for name, (_, value), after in zip(names, ranked, afters, strict=True)
        ]
        if self._has_probabilities:
            outputs = np.empty((len(moves), len(self._player.value.outputs)))
            _predict_each(rules, self._player.value, state, afterstates, outputs)
            for one, row in zip(described, outputs.round(_DECIMALS).tolist(), strict=True):
                one["probabilities"] = row
        return described

    def _write(
        self, position: str | Position, state: State, moves: list[int], afterstates: Words
    ) -> tuple[list[str], list[str]]:
        """The moves and the positions after them, as text."""
        if batched := self._batched:
            return batched.format_moves(state, moves), batched.format_afterstates(afterstates)
        notation = self._game.notation
        names = [notation.format_move(state, move) for move in moves]
        if isinstance(notation, Transcribed):
            return names, [notation.append_move(str(position), name) for name in names]
        return names, [
            notation.format_position(self._game.state_of(row)) for row in afterstates.tolist()
        ]


def _rounded(value: float) -> float:
    return round(value, _DECIMALS) + 0.0  # adding 0.0 turns −0.0 into 0.0


@kernel
def _play_each(rules: Rules, state: State, moves: Words, afterstates: Words) -> None:
    for i in range(len(moves)):
        store(rules.play(state, moves[i]), afterstates[i])


@kernel
def _predict_each(
    rules: Rules, value: LearnedValue, state: State, afterstates: Words, outputs: Doubles
) -> None:
    """Each afterstate's outputs, as the side that moves in `state` sees them."""
    for i in range(len(afterstates)):
        after = load(state, afterstates[i])
        value.model.anchor(rules, after, rules.to_move(after))
        value.state_value(rules, after)
        if rules.to_move(after) != rules.to_move(state):
            turn_around(value.head, value.outputs)
        for k in range(len(value.outputs)):
            outputs[i, k] = value.outputs[k]
