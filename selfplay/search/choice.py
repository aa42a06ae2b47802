"""Valuing the moves of a position, and picking one."""

import math
from collections.abc import Sequence

import numpy as np

from selfplay.search.interface import Exploration, Turn
from selfplay.search.player import OUTSIDE, RANDOM, Player
from selfplay_common.compiler.array_types import Doubles, Words
from selfplay_common.compiler.jit import compiled, inline, kernel
from selfplay_common.compiler.rng import below, split, uniform
from selfplay_common.episodes.search_trace import empty_search_trace
from selfplay_common.games.interface import Rules, State

ASK_OUTSIDE = -2  # in place of a move
_EPSILON, _RANDOM_MOVE, _TIES, _NOISE, _SOFTMAX = range(5)  # branches of a turn's key


@inline
def _explores(exploration: Exploration, ply: int, key: int) -> bool:
    draw = uniform(key) * (1 + exploration.epsilon_decay * ply)
    return draw < exploration.epsilon and ply < exploration.epsilon_plies


@inline
def best_index(move_values: Doubles, count: int, random_ties: bool, key: int) -> int:
    """The index of the highest value; of equal ones, the first or any with equal chance."""
    best, ties = 0, 1
    for i in range(1, count):
        if move_values[i] == move_values[best] and random_ties:
            ties += 1
            best = i if below(split(key, i), ties) == 0 else best
        elif move_values[i] > move_values[best]:
            best, ties = i, 1
    return best


@inline
def _softmax(move_values: Doubles, count: int, temperature: float, key: int) -> int:
    """Sample by the Gumbel-max rule, which needs no sum."""
    chosen, highest = 0, -math.inf
    for i in range(count):
        gumbel = -math.log(-math.log(uniform(split(key, i))))
        draw = move_values[i] + temperature * gumbel
        if draw > highest:
            chosen, highest = i, draw
    return chosen


@compiled
def choose(
    rules: Rules, player: Player, turn: Turn, key: int, at_random: bool
) -> tuple[int, bool, int]:
    """A move, whether it was exploratory, and how many nodes the search traced.

    Noise does not count as exploration: it mostly reorders moves of nearly equal value.
    """
    moves = player.moves[0]
    count = rules.legal_moves(turn.state, moves)
    if count == 1:
        return moves[0], False, 0
    temperature, noise = player.exploration.temperature, player.exploration.noise
    explores = at_random or _explores(player.exploration, len(turn.past), split(key, _EPSILON))
    if explores or player.depth == RANDOM:
        return moves[below(split(key, _RANDOM_MOVE), count)], explores, 0
    if player.depth == OUTSIDE:
        return ASK_OUTSIDE, False, 0
    traced = player.search.value_moves(rules, player, turn, count, temperature > 0 or noise > 0)
    values = player.move_values
    if noise > 0:
        for i in range(count):
            amount = noise * uniform(split(split(key, _NOISE), i))
            values[i] = player.value.with_noise(values[i], amount)
    first = -1
    while True:
        chosen = best = best_index(values, count, player.exploration.random_ties, split(key, _TIES))
        if temperature > 0:
            chosen = _softmax(values, count, temperature, split(key, _SOFTMAX))
        if first >= 0 and values[chosen] == -math.inf:  # they all lose
            return moves[first], False, traced
        if not player.value.loses_at_once(rules, turn.state, moves[chosen]):
            return moves[chosen], values[chosen] < values[best], traced
        first, values[chosen] = chosen if first < 0 else first, -math.inf


@inline
def value_every_move(rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> None:
    """As `Search.value_moves`, with the closer look that `choose` gives only to its choice."""
    player.search.value_moves(rules, player, turn, count, exact)
    for i in range(count):
        if player.value.loses_at_once(rules, turn.state, player.moves[0, i]):
            lost = player.value.lost_value() if exact else -math.inf
            player.move_values[i] = min(player.move_values[i], lost)


@kernel
def _value_moves(rules: Rules, player: Player, turn: Turn, listed: int, exact: bool) -> int:
    """Of the moves that are `listed` at the root already, or else of all."""
    if rules.is_over(turn.state):
        return 0
    count = listed if listed else rules.legal_moves(turn.state, player.moves[0])
    value_every_move(rules, player, turn, count, exact)
    return count


def rank_moves(
    rules: Rules,
    player: Player,
    state: State,
    past: Words | None = None,
    *,
    exact: bool = True,
    among: Sequence[int] = (),
    game: int = 0,  # as in Turn
) -> list[tuple[int, float]]:
    """Every legal move, or those `among` them, with its value to the mover, best first.

    Unless `exact`, the values only tell which moves are best, and the search is faster.
    """
    turn = Turn(state, np.empty(0, np.int64) if past is None else past, empty_search_trace(), game)
    player.moves[0, : len(among)] = among
    count = _value_moves(rules, player, turn, len(among), exact)
    pairs = zip(player.moves[0, :count].tolist(), player.move_values[:count].tolist(), strict=True)
    return sorted(pairs, key=lambda pair: -pair[1])
