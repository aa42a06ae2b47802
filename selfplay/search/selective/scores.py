"""What the selective search compares: values before any tanh, and beyond them, proven results.

A win by p points, n plies from the root, scores WIN + 128 p − n, which a float32 holds exactly.
A part of a point is rounded up.
"""

import math

from selfplay.search.alphabeta import WIN_DISTANCE_BONUS
from selfplay.search.interface import Player
from selfplay_common.compiler.jit import inline
from selfplay_common.games.interface import Rules, State

WIN = float(1 << 22)
_POINT = 128


@inline
def static_score(rules: Rules, player: Player, state: State) -> float:
    """Of an unfinished state, with no search."""
    return min(max(float(player.value.unsquashed_value(rules, state)), -WIN / 2), WIN / 2)


@inline
def result_score(rules: Rules, player: Player, state: State, level: int) -> float:
    """Of a finished game. What its points are worth to the player is noted for `as_value`."""
    points = rules.score(state) * (1 - 2 * rules.to_move(state))
    if points == 0:
        return 0.0
    margin = math.ceil(abs(points))
    player.search.win_values[margin] = abs(player.value.state_value(rules, state))
    return math.copysign(WIN + _POINT * margin - level, points)


@inline
def is_proven(score: float) -> bool:
    return abs(score) >= WIN


@inline
def is_lost(score: float) -> bool:
    return score <= -WIN


@inline
def quickest_win(player: Player, level: int) -> float:
    """The highest score that an unfinished state at this level can have."""
    return float(WIN + _POINT * player.search.max_score - level - 1)


@inline
def proven_result(score: float) -> tuple[int, int]:
    """By how many points the game is won or lost, and in how many plies."""
    points = math.ceil((abs(score) - WIN) / _POINT)
    return points, int(WIN + _POINT * points - abs(score))


@inline
def from_level(score: float, level: int) -> float:
    """Count a proven result's plies from the node at this level, not from the root."""
    return score + math.copysign(level, score) if is_proven(score) else score


@inline
def at_level(score: float, level: int) -> float:
    if not is_proven(score):
        return score
    plies = proven_result(score)[1]  # which must not run over into the points
    return score - math.copysign(min(level, _POINT - 1 - plies), score)


@inline
def just_above(score: float) -> float:
    """The other end of a null window."""
    return score + 1e-9 * (1 + abs(score))


@inline
def as_value(player: Player, score: float) -> float:
    """On the scale of the player's value function."""
    if not is_proven(score):
        return float(player.value.squashed(score))
    points, plies = proven_result(score)
    value = player.search.win_values[min(points, len(player.search.win_values) - 1)]
    return math.copysign(value + WIN_DISTANCE_BONUS * (_POINT - plies), score)
