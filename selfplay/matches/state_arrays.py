"""Many states as one array, with a row of 64-bit words for each, and their values."""

import math
from typing import Any

import numpy as np

from selfplay.search.expectimax import is_draw
from selfplay.search.interface import Player, Turn
from selfplay_common.compiler.array_types import Doubles, Words
from selfplay_common.compiler.intrinsics import load
from selfplay_common.compiler.jit import inline, kernel
from selfplay_common.episodes.search_trace import empty_search_trace
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game, Rules
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.head import equity, terminal_outputs
from selfplay_common.values.interface import LearnedValue
from selfplay_common.values.table import MoveValues

_STATES_AT_ONCE = 1 << 14  # Ctrl-C is heard between calls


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
    player.search.value_moves(rules, player, turn, count, True)
    best = -math.inf
    for i in range(count):
        best = max(best, player.move_values[i])
    return best
