"""Positions as users give them, turned into rows of 64-bit words, and their values."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from selfplay.matches.position import Position
from selfplay.search.choice import value_every_move
from selfplay.search.interface import Player, Turn
from selfplay.search.static_values import is_draw
from selfplay_common.compiler.array_types import Doubles, Words
from selfplay_common.compiler.intrinsics import load, words_of
from selfplay_common.compiler.jit import inline, kernel
from selfplay_common.episodes.search_trace import empty_search_trace
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.backgammon.notation import NoRollError, parse_with_cube
from selfplay_common.games.interface import Game, Rules, State, Transcribed
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.head import equity, terminal_outputs
from selfplay_common.values.interface import LearnedValue
from selfplay_common.values.table import MoveValues

_STATES_AT_ONCE = 1 << 14  # Ctrl-C is heard between calls


def states_of(game: Game, position: str | Position) -> tuple[State, ...]:
    """Its state, after any earlier ones that could be repeated."""
    if isinstance(position, Position):
        if position.game != game.name or len(words_of(position.state)) != game.words:
            raise SelfplayError(f"this position is from {position.game}, not {game.name}")
        # A user's game gets new classes when its file is edited.
        return tuple(
            game.state_of(words_of(one)) for one in (*position.earlier_states(), position.state)
        )
    try:
        return (game.notation.parse_position(position),)
    except NoRollError:
        return (parse_with_cube(position)[0],)


def state_array(game: Game, positions: Any) -> Words:
    """From a list of strings, Positions and states, an array, or a column of a table."""
    if isinstance(positions, str | Position) or not isinstance(positions, Iterable):
        raise SelfplayError("give a list of positions, even if there is only one")
    if isinstance(positions, pa.Table | pa.RecordBatch):
        raise SelfplayError('give one column of the table, such as table["state"]')
    if isinstance(positions, pa.Array | pa.ChunkedArray):
        positions = _from_arrow(game, positions)
    if isinstance(positions, np.ndarray) and positions.ndim > 1:
        return checked_states(game, positions)
    given = list(positions)
    if given and not any(isinstance(one, str | Position) for one in given):
        return checked_states(game, given)
    states = np.empty((len(given), game.words), np.int64)
    for row, one in enumerate(given):
        try:
            states[row] = words_of(_state_of(game, one))
        except SelfplayError as error:
            raise SelfplayError(f"row {row:,}: {error}") from None
    return states


def _from_arrow(game: Game, column: Any) -> Any:
    if not pa.types.is_fixed_size_list(column.type) or column.null_count:
        return column.to_pylist()
    if (name := column.type.value_field.name) not in (game.name, "item", "element"):
        raise SelfplayError(f"these positions are from {excerpt(name)}, not {game.name}")
    whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return whole.flatten().to_numpy(zero_copy_only=False).reshape(-1, column.type.list_size)


def _state_of(game: Game, given: Any) -> State:
    if isinstance(given, str | Position):
        return states_of(game, given)[-1]
    return game.state_of(checked_states(game, [given])[0].tolist())


def first_position(game: Game, given: str | Sequence[int] | None) -> Position:
    state = Simulator(game).initial() if given is None else _state_of(game, given)
    if not isinstance(game.notation, Transcribed):
        return Position.at(game, state)
    text = given.strip() if isinstance(given, str) else game.notation.format_position(state)
    return Position(Simulator(game), state, transcript=text)


def checked_states(game: Game, rows: Any) -> Words:
    """Words from outside. A user's game with no `is_sound` cannot check them, and is trusted."""
    try:
        given = np.asarray(rows)
    except ValueError:  # rows of unequal lengths
        given = np.empty(0)
    if given.dtype != np.int64 or given.shape[1:] != (game.words,):
        raise SelfplayError(
            f"a position of {game.name} is a string, a Position, or a `state` of {game.words} int64"
        )
    states = np.require(given, requirements=("C", "A", "W"))
    if game.defines("is_sound") and (row := _first_unsound(game.rules, states)) >= 0:
        raise SelfplayError(f"the state in row {row:,} is not a position of {game.name}")
    return states


def value_states(game: Game, player: Player, states: Words, search: bool) -> Doubles:
    """For the side to move in each: its best move's value, or else the function's own."""
    if not search and isinstance(player.value, MoveValues):
        raise SelfplayError("these weights value moves, not positions: leave out search=False")
    values = np.empty(len(states))
    turn = Turn(Simulator(game).initial(), np.empty(0, np.int64), empty_search_trace())
    for first in range(0, len(states), _STATES_AT_ONCE):
        part = slice(first, first + _STATES_AT_ONCE)
        if search:
            _search_each(game.rules, player, turn, states[part], values[part])
        else:
            _estimate_each(game.rules, player.value, states[part], values[part])
    return values + 0.0  # which turns −0.0 into 0.0


@kernel
def _first_unsound(rules: Rules, states: Words) -> int:
    for i in range(len(states)):
        if not rules.is_sound(load(rules.initial(), states[i])):
            return i
    return -1


@kernel
def _estimate_each(rules: Rules, value: LearnedValue, states: Words, values: Doubles) -> None:
    for i in range(len(states)):
        state = load(rules.initial(), states[i])
        value.take_side(rules.to_move(state))
        value.model.anchor(rules, state, rules.to_move(state))
        values[i] = 0.0 if is_draw(rules, state) else value.state_value(rules, state)
        if value.wins.can_win(rules, state):
            values[i] = -value.lost_value()


@kernel
def _search_each(rules: Rules, player: Player, blank: Turn, states: Words, values: Doubles) -> None:
    for i in range(len(states)):
        state = load(blank.state, states[i])
        values[i] = 0.0
        if is_draw(rules, state):
            continue
        outcomes = 0 if rules.is_over(state) else rules.outcomes(state)
        for outcome in range(max(outcomes, 1)):
            rolled = rules.roll(state, outcome) if outcomes else state
            turn = Turn(rolled, blank.past, blank.search_trace, blank.game)
            value = _best_move_value(rules, player, turn)
            value = value if rules.to_move(rolled) == rules.to_move(state) else -value
            values[i] += value * rules.probability(state, outcome) if outcomes else value


@inline
def _best_move_value(rules: Rules, player: Player, turn: Turn) -> float:
    state, value = turn.state, player.value
    if rules.is_over(state):  # from the rules, which a model-free table would not ask
        points = rules.score(state) * (1 - 2 * rules.to_move(state))
        terminal_outputs(value.head, points, value.outputs)
        return equity(value.head, value.outputs)
    count = rules.legal_moves(state, player.moves[0])
    value_every_move(rules, player, turn, count, True)
    best = -math.inf
    for i in range(count):
        best = max(best, player.move_values[i])
    return best
