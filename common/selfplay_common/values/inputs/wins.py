"""Whether the side to move can win at once, found by trying its moves."""

from typing import NamedTuple, Protocol

import numpy as np

from selfplay_common.compiler.array_types import Ints, Words
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import compiled, interface
from selfplay_common.games.interface import Game, Rules, State


@interface
class WinFinder(Protocol):
    def can_win(self, rules: Rules, state: State) -> bool:
        return False

    def allows_win(self, rules: Rules, state: State, move: int) -> bool:
        """Whether the other side can win right after this move."""
        return False


class NoWinFinder(NamedTuple):
    """For a value function that is not told."""


class ToldWins(NamedTuple):
    """For rules that have a quick test."""

    def can_win(self, rules: Rules, state: State) -> bool:
        return not rules.is_over(state) and rules.has_win_in_one(state)


class TriedMoves(NamedTuple):
    moves: Ints
    last: Words  # [1]: the place among its moves of the last win that was found

    def can_win(self, rules: Rules, state: State) -> bool:
        return _can_win(rules, self, state)

    def allows_win(self, rules: Rules, state: State, move: int) -> bool:
        after = rules.play(state, move)
        return rules.to_move(after) != rules.to_move(state) and _can_win(rules, self, after)


def tried_moves(game: Game) -> TriedMoves:
    return TriedMoves(np.zeros(game.max_moves, np.int32), np.zeros(1, np.int64))


@compiled
def _can_win(rules: Rules, tried: TriedMoves, state: State) -> bool:
    """A threat that one move left standing, the next will too. So begin near the last win."""
    if rules.is_over(state) or rules.is_drawn(state) or rules.outcomes(state):
        return False
    count, sign = rules.legal_moves(state, tried.moves), 1 - 2 * rules.to_move(state)
    for step in range(count):
        i = (tried.last[0] + (step + 1) // 2 * (1 if step % 2 else -1)) % count
        end = rules.play(state, tried.moves[unsigned(i)])
        if rules.is_over(end) and sign * rules.score(end) > 0:
            tried.last[0] = i
            return True
    return False
