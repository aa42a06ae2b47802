"""The rules as the rest of the package asks for them. Side 0 is whoever wins the opening roll."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.intrinsics import leading_zeros
from selfplay_common.compiler.jit import inline
from selfplay_common.games.backgammon.board import (
    ALL_ROLLS,
    BAR,
    CHECKERS,
    HOME,
    IN_PLAY,
    OFF,
    PLACES,
    PLAIN_ROLLS,
    POINTS,
    START,
    TO_OPEN,
    WAITING,
    Position,
    checkers_on,
    count_at,
    facing,
    from_counts,
    occupied,
    turned,
)
from selfplay_common.games.backgammon.features import list_changes, write_features
from selfplay_common.games.backgammon.plays import can_be_made, list_plays, make_play
from selfplay_common.games.backgammon.tactics import heuristic_value
from selfplay_common.games.interface import Changes

OPENING = from_counts(START, START, dice=TO_OPEN)
FAR_END = 1 << BAR | HOME << 18  # the bar and the other side's home board


@inline
def _points_lost(state: Position) -> int:
    """What the mover loses if the waiting side has borne off its last checker, or else 0."""
    places = occupied(state)
    if places & IN_PLAY << WAITING:
        return 0
    return 1 if places & 1 << OFF else 3 if places & FAR_END else 2


@inline
def _rearmost(places: int) -> int:
    return 63 - leading_zeros(places & PLACES)


@inline
def _most_to_lose(places: int, contact: bool) -> int:
    """For the side with these places. While there is contact, it can be sent to the bar."""
    return 1 if places & 1 << OFF else 3 if contact or places & FAR_END else 2


class Backgammon(NamedTuple):
    def initial(self) -> Position:
        return OPENING

    def to_move(self, state: Position) -> int:
        return state.side

    def outcomes(self, state: Position) -> int:
        return 0 if state.dice >= 0 else PLAIN_ROLLS if state.dice == TO_OPEN else ALL_ROLLS

    def probability(self, state: Position, outcome: int) -> float:
        if state.dice == TO_OPEN:
            return 1 / PLAIN_ROLLS
        return 2 / 36 if outcome < PLAIN_ROLLS else 1 / 36

    def roll(self, state: Position, outcome: int) -> Position:
        ones, twos, fours, eights, pips, side, _ = state
        return Position(ones, twos, fours, eights, pips, side, np.int64(outcome))  # type: ignore[arg-type]

    def legal_moves(self, state: Position, out: Ints) -> int:
        return list_plays(state, out)

    def allows(self, state: Position, move: int) -> bool:
        return can_be_made(state, move)

    def play(self, state: Position, move: int) -> Position:
        return turned(make_play(state, move))

    def is_over(self, state: Position) -> bool:
        places = occupied(state)
        return places & IN_PLAY << WAITING == 0 or places & IN_PLAY == 0

    def score(self, state: Position) -> int:
        return (_points_lost(turned(state)) - _points_lost(state)) * (1 - 2 * state.side)

    def final_score_bounds(self, state: Position) -> tuple[int, int]:
        mover = occupied(state)
        waiting = mover >> WAITING
        contact = _rearmost(mover) + _rearmost(waiting) > BAR
        loss, win = _most_to_lose(mover, contact), _most_to_lose(waiting, contact)
        return (-win, loss) if state.side else (-loss, win)

    def is_sound(self, state: Position) -> bool:
        places = occupied(state)
        pips = 0
        for place in range(BAR + 1):
            pips += place * (count_at(state, place) + (count_at(state, WAITING + place) << WAITING))
        return (
            places & ~(PLACES | PLACES << WAITING) == 0
            and places & (IN_PLAY | IN_PLAY << WAITING) != 0
            and places & facing(places) & POINTS == 0
            and checkers_on(state, PLACES) == checkers_on(state, PLACES << WAITING) == CHECKERS
            and state.pips == pips
            and 0 <= state.side <= 1
            and TO_OPEN <= state.dice < ALL_ROLLS
        )

    def heuristic(self, state: Position, which: int) -> float:
        if self.is_over(state):
            return float(self.score(state) * (1 - 2 * state.side))
        return heuristic_value(state)

    def features(self, state: Position, side: int, which: int, out: Floats) -> None:
        write_features(state if side == state.side else turned(state), which, out)

    def feature_changes(self, near: Position, state: Position, which: int, changes: Changes) -> int:
        return list_changes(
            near if near.side == state.side else turned(near), state, which, changes
        )
