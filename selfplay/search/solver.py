"""Solving a small game without chance: alpha-beta to the end, remembering what it has proved.

A value is for the side to move: 0 for a draw, WIN − n for a win in n plies, and n − WIN for a loss.
"""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Flags, Ints, Structs, Words
from selfplay_common.compiler.interrupts import is_interrupted, new_interrupt
from selfplay_common.compiler.jit import compiled, inline, kernel
from selfplay_common.compiler.rng import below
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game, Rules, State

WIN = 1 << 20
_SLOTS = 1 << 21


class SolverTable(NamedTuple):
    """A slot holds the last position that hashed to it. What is forgotten is proved again."""

    slots: Words  # [slot, 3]: a position's key, WIN + its lower bound, and WIN − its upper bound
    moves: Ints  # [ply, move]
    gave_up: Flags  # [1]: a line was too long, or the search was interrupted
    interrupt: Structs


class Solver:
    def __init__(self, game: Game) -> None:
        if game.defines("outcomes"):
            raise SelfplayError(f"{game.name} has no perfect player: it has chance")
        self._game = game
        slots = np.zeros((_SLOTS, 3), np.int64)  # zeros are bounds that say nothing
        moves = np.empty((game.max_plies + 1, game.max_moves), np.int32)
        self._table = SolverTable(slots, moves, np.zeros(1, np.bool_), new_interrupt())

    def interrupt(self) -> None:
        """From another thread: make the search under way fail at once, and all later ones."""
        self._table.interrupt["stop"] = True

    def move_values(self, state: State) -> dict[int, int]:
        """Of each legal move in an unfinished game."""
        move_values = np.empty(self._game.max_moves, np.int64)
        self._table.gave_up[0] = False
        count = _solve_moves(self._game.rules, self._table, state, move_values)
        if self._table.interrupt["stop"][0]:
            raise SelfplayError("the solver was interrupted")
        if self._table.gave_up[0]:
            raise SelfplayError(
                f"the position cannot be solved: it may last over {self._game.max_plies} plies"
            )
        return dict(
            zip(self._table.moves[0, :count].tolist(), move_values[:count].tolist(), strict=True)
        )


@kernel
def _solve_moves(rules: Rules, table: SolverTable, state: State, move_values: Words) -> int:
    count = rules.legal_moves(state, table.moves[0])
    # numba would compile a second _solve for literal numbers, which does not survive its cache.
    ply, bound = int(np.int64(1)), int(np.int64(WIN))
    for i in range(count):
        move_values[i] = _solve(rules, table, state, table.moves[0, i], ply, -bound, bound)
    return count


@inline
def _sign(value: float) -> int:
    return (value > 0) - (value < 0)


@compiled
def _solve(
    rules: Rules, table: SolverTable, parent: State, move: int, ply: int, alpha: int, beta: int
) -> int:
    """A move's value to its maker: exact between alpha and beta, and otherwise a bound outside."""
    state, side = rules.play(parent, move), rules.to_move(parent)
    if rules.is_over(state):
        return (WIN - 1) * _sign(rules.score(state)) * (1 - 2 * side)
    if rules.is_drawn(state):
        return 0
    if ply == len(table.moves) - 1 or is_interrupted(table.interrupt, 1):
        table.gave_up[0] = True
        return 0
    # From here on, values are for the state's own mover, and one ply nearer the end.
    turn = 1 if rules.to_move(state) == side else -1
    alpha, beta = turn * (alpha + _sign(alpha)), turn * (beta + _sign(beta))
    alpha, beta = min(alpha, beta), max(alpha, beta)

    key = rules.position_key(state)
    slot = table.slots[below(key, len(table.slots))]
    lower, upper = (slot[1] - WIN, WIN - slot[2]) if slot[0] == key else (-WIN, WIN)
    if lower >= beta or lower == upper:
        best = lower
    elif upper <= alpha:
        best = upper
    else:
        best, moves = -WIN, table.moves[ply]
        for i in range(rules.legal_moves(state, moves)):
            best = max(best, _solve(rules, table, state, moves[i], ply + 1, max(alpha, best), beta))
            if table.gave_up[0]:
                return 0
            if best >= beta:
                break
        slot[0] = key
        slot[1] = WIN + (best if best > alpha else lower)
        slot[2] = WIN - (best if best < beta else upper)
    return int(turn * (best - _sign(best)))
