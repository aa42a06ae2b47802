"""A game's compiled rules, one call at a time, for plain Python."""

from collections.abc import Sequence

import numpy as np

from selfplay_common.compiler.array_types import Ints, Structs, Words
from selfplay_common.compiler.interrupts import is_interrupted, new_interrupt
from selfplay_common.compiler.jit import compiled, inline, kernel
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.interface import Game, Rules, State, as_points
from selfplay_common.games.tools.repetition import REPEATS

MAX_PERFT_DEPTH = 64


class Simulator:
    def __init__(self, game: Game) -> None:
        self.game = game

    def initial(self) -> State:
        return _initial(self.game.rules)

    def to_move(self, state: State) -> int:
        return _facts(self.game.rules, state)[0]

    def score(self, state: State) -> float | None:
        """Side 0's points, or None while the game goes on."""
        _, over, score, _ = _facts(self.game.rules, state)
        return as_points(score) if over else None

    def points_so_far(self, state: State) -> float:
        return as_points(_points_so_far(self.game.rules, state))

    def is_sound(self, state: State) -> bool:
        return is_sound(self.game.rules, state)

    def fingerprints(self, states: Sequence[State]) -> Words:
        return np.array([_history(self.game.rules, state)[0] for state in states], np.int64)

    def reversible_plies(self, state: State) -> int:
        return _history(self.game.rules, state)[1]

    def result(self, states: Sequence[State]) -> float | None:
        """As `score`, for a game that went through these states: the drawing rules apply."""
        _, reach, drawn = _history(self.game.rules, states[-1])
        if (score := self.score(states[-1])) is not None:
            return score
        keys = self.fingerprints(states[-1 - reach :])
        return 0 if drawn or np.count_nonzero(keys == keys[-1]) > REPEATS else None

    def outcomes(self, state: State) -> int:
        return _facts(self.game.rules, state)[3]

    def chances(self, state: State) -> list[tuple[float, State]]:
        """What chance can do next: by outcome, its probability and the state it leaves."""
        return [_roll(self.game.rules, state, one) for one in range(self.outcomes(state))]

    def roll(self, state: State, outcome: int) -> State:
        """The state as it is, if chance has no part in this turn."""
        return _roll(self.game.rules, state, outcome)[1] if self.outcomes(state) else state

    def roll_at_random(self, state: State, draw: float) -> State:
        """`draw` is from 0 to 1."""
        return _roll_at_random(self.game.rules, state, draw)

    def legal_moves(self, state: State) -> list[int]:
        """No moves in a finished game; PASS alone for a side that cannot move."""
        out = np.empty(self.game.max_moves, np.int32)
        moves: list[int] = out[: _legal_moves(self.game.rules, state, out)].tolist()
        return moves

    def play(self, state: State, move: int) -> State:
        return _play(self.game.rules, state, move)

    def planes(self, state: State) -> tuple[int, ...]:
        """As side 0 sees them."""
        return _planes(self.game.rules, state)

    def parse_move(self, state: State, text: str) -> int:
        for move in self.legal_moves(state):
            if self.game.notation.format_move(state, move).lower() == text.strip().lower():
                return move
        raise SelfplayError(f"{excerpt(text)} is not a legal move")

    def perft(self, state: State, depth: int) -> int:
        """Count the lines of play `depth` plies long.

        A pass is a ply, and so is a roll that ends the game. Each outcome of chance is its own
        branch, and no drawing rule applies.
        """
        if not 0 <= depth <= MAX_PERFT_DEPTH:
            raise SelfplayError(f"the depth must be from 0 to {MAX_PERFT_DEPTH}, not {depth}")
        buffers = np.empty((depth + 1, self.game.max_moves), np.int32)
        end = int(self.game.perft_counts_ends)
        return _perft(self.game.rules, state, depth, end, buffers, new_interrupt())


@inline
def sample_outcome(rules: Rules, state: State, draw: float) -> int:
    last = rules.outcomes(state) - 1
    for outcome in range(last):
        draw -= rules.probability(state, outcome)
        if draw < 0:
            return outcome
    return last


@kernel
def _initial(rules: Rules) -> State:
    return rules.initial()


@kernel
def _facts(rules: Rules, state: State) -> tuple[int, bool, float, int]:
    over = rules.is_over(state)
    return (
        rules.to_move(state),
        over,
        rules.score(state) if over else 0,
        0 if over else rules.outcomes(state),
    )


@kernel
def _points_so_far(rules: Rules, state: State) -> float:
    return rules.points_so_far(state)


@kernel
def is_sound(rules: Rules, state: State) -> bool:
    return rules.is_sound(state)


@kernel
def _history(rules: Rules, state: State) -> tuple[int, int, bool]:
    return rules.fingerprint(state), rules.reversible_plies(state), rules.is_drawn(state)


@kernel
def _roll(rules: Rules, state: State, outcome: int) -> tuple[float, State]:
    return rules.probability(state, outcome), rules.roll(state, outcome)


@kernel
def _roll_at_random(rules: Rules, state: State, draw: float) -> State:
    if rules.is_over(state) or not rules.outcomes(state):
        return state
    return rules.roll(state, sample_outcome(rules, state, draw))


@kernel
def _legal_moves(rules: Rules, state: State, out: Ints) -> int:
    return 0 if rules.is_over(state) else rules.legal_moves(state, out)


@kernel
def _play(rules: Rules, state: State, move: int) -> State:
    return rules.play(state, move)


@kernel
def _planes(rules: Rules, state: State) -> tuple[int, ...]:
    return rules.planes(state, 0)


@kernel
def _perft(
    rules: Rules, state: State, depth: int, end: int, buffers: Ints, interrupt: Structs
) -> int:
    return _count_leaves(rules, state, depth, end, buffers, interrupt)


@compiled
def _count_leaves(
    rules: Rules, state: State, depth: int, end: int, buffers: Ints, interrupt: Structs
) -> int:
    """A game that finishes short of the depth counts as `end` leaves."""
    if depth == 0:
        return 1
    if rules.is_over(state):
        return end
    if depth > 1 and is_interrupted(interrupt, 1):
        return 0
    leaves = 0
    moves = buffers[depth]
    outcomes = rules.outcomes(state)
    for outcome in range(max(outcomes, 1)):
        parent = rules.roll(state, outcome) if outcomes else state
        if outcomes and rules.is_over(parent):
            leaves += 1 if depth == 1 else end
            continue
        count = rules.legal_moves(parent, moves)
        if depth == 1:
            leaves += count
            continue
        for i in range(count):
            child = rules.play(parent, moves[i])
            leaves += _count_leaves(rules, child, depth - 1, end, buffers, interrupt)
    return leaves
