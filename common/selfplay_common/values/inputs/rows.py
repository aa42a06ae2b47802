"""What a value function reads of each of many states, as rows of numbers."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from selfplay_common.compiler.array_types import Floats, Ints, Words
from selfplay_common.compiler.intrinsics import load, lowest_bit, unsigned
from selfplay_common.compiler.jit import kernel
from selfplay_common.games.interface import Board, Game, Rules
from selfplay_common.games.tools.grid import Grid
from selfplay_common.values.inputs.features import Features
from selfplay_common.values.inputs.planes import Pieces, PiecesAndMoves, Planes, grid_views

SIDE, POINTS, LOWEST, HIGHEST = range(4)  # the columns of `fact_rows`
MOVER, OTHER_SIDE, FIRST_SIDE = range(3)  # who sees the state


class Columns(NamedTuple):
    names: Sequence[str]
    read: Callable[[Words], NDArray[Any]]  # from [state, word] to [state, column]


def read_rows(parts: Iterable[Columns], states: Words) -> Floats:
    return np.hstack([one.read(states) for one in parts], dtype=np.float32)


def fact_rows(game: Game, states: Words) -> Floats:
    """The side to move; and side 0's points so far, and the least and most that it can end with."""
    rows = np.zeros((len(states), 4), np.float32)
    _write_facts(game.rules, states, rows)
    return rows


def side_column(game: Game) -> Columns:
    return Columns(["side"], lambda states: fact_rows(game, states)[:, [SIDE]])


def points_column(game: Game) -> Columns:
    def read(states: Words) -> Floats:
        facts = fact_rows(game, states)
        return np.where(facts[:, [SIDE]], -facts[:, [POINTS]], facts[:, [POINTS]])

    return Columns(["points so far"], read)


def bound_columns(game: Game) -> Columns:
    def read(states: Words) -> Floats:
        facts = fact_rows(game, states)
        bounds = facts[:, [LOWEST, HIGHEST]]
        return np.where(facts[:, [SIDE]], -bounds[:, ::-1], bounds)

    return Columns(["lowest score", "highest score"], read)


def win_column(game: Game, finder: Any) -> Columns:
    def read(states: Words) -> Floats:
        rows = np.zeros((len(states), 1), np.float32)
        _write_wins(game.rules, finder, states, rows)
        return rows

    return Columns(["win in one"], read)


def feature_columns(game: Game, features: Features, view: int = MOVER) -> Columns:
    """Seen by the FIRST_SIDE, the last two say whose turn it is."""

    def read(states: Words) -> Floats:
        rows = np.zeros((len(states), features.size), np.float32)
        _write_features(game.rules, features.which, view, states, rows)
        return rows

    return Columns(features.names[:-1], read)


def plane_columns(game: Game, planes: Planes, view: int = MOVER) -> Columns:
    def read(states: Words) -> Floats:
        rows = _plane_rows(game, planes.board, planes.source, view, states)
        return rows.reshape(len(states), planes.size)

    return Columns(["other side's " * (view == OTHER_SIDE) + one for one in planes.names], read)


def digit_columns(game: Game, board: Board, *, playable: bool = False) -> Columns:
    """The board has as many planes as a cell has digits after 0."""
    if isinstance(board, Grid):
        return Columns(board.cells, partial(_grid_rows, game, board, MOVER, playable))
    source, digits = PiecesAndMoves() if playable else Pieces(), np.arange(1, board.planes + 1)
    return Columns(
        board.cells, lambda states: digits @ _plane_rows(game, board, source, MOVER, states)
    )


def _plane_rows(game: Game, board: Board, source: Any, view: int, states: Words) -> Floats:
    """[state, plane, cell]"""
    rows = np.zeros((len(states), board.planes, len(board.cells)), np.float32)
    if isinstance(board, Grid):
        digits = _grid_rows(game, board, view, False, states)
        rows[:] = digits[:, None] == np.arange(1, board.planes + 1)[:, None]
    else:
        _write_planes(game.rules, source, view, states, rows)
    return rows


def _grid_rows(game: Game, board: Grid, view: int, playable: bool, states: Words) -> Ints:
    rows = np.zeros((len(states), board.size), np.int32)
    moves = np.zeros(game.max_moves * playable, np.int32)
    _write_digits(game.rules, *grid_views(board), view, moves, states, rows)
    return rows


@kernel
def _write_facts(rules: Rules, states: Words, rows: Floats) -> None:
    for i in range(len(states)):
        state = load(rules.initial(), states[i])
        rows[i, SIDE], rows[i, POINTS] = rules.to_move(state), rules.points_so_far(state)
        if not rules.is_over(state):
            rows[i, LOWEST], rows[i, HIGHEST] = rules.final_score_bounds(state)


@kernel
def _write_wins(rules: Rules, finder: Any, states: Words, rows: Floats) -> None:
    for i in range(len(states)):
        rows[i, 0] = finder.can_win(rules, load(rules.initial(), states[i]))


@kernel
def _write_features(rules: Rules, which: int, view: int, states: Words, rows: Floats) -> None:
    for i in range(len(states)):
        state = load(rules.initial(), states[i])
        side = rules.to_move(state)
        rules.features(state, 0 if view == FIRST_SIDE else side, which, rows[i])
        if view == FIRST_SIDE:
            rows[i, side - 2] = 1


@kernel
def _write_planes(rules: Rules, source: Any, view: int, states: Words, rows: Floats) -> None:
    for i in range(len(states)):
        state = load(rules.initial(), states[i])
        planes = source.input_planes(rules, state, rules.to_move(state) ^ view)
        for k in range(len(planes)):
            cells = planes[k]
            while cells:
                rows[i, k, unsigned(lowest_bit(cells))] = 1
                cells &= cells - 1


@kernel
def _write_digits(
    rules: Rules, places: Ints, digits: Ints, view: int, moves: Ints, states: Words, rows: Ints
) -> None:
    """With room for `moves`, an empty cell whose number is a legal one has a digit of its own."""
    for i in range(len(states)):
        state = load(rules.initial(), states[i])
        side, cells = rules.to_move(state) ^ view, state.cells
        for cell in range(len(cells)):
            rows[i, places[side, cell]] = digits[side, unsigned(cells[cell])]
        if len(moves) and not (rules.is_over(state) or rules.outcomes(state)):
            for move in moves[: rules.legal_moves(state, moves)]:
                if 0 <= move < len(cells) and not rows[i, places[side, move]]:
                    rows[i, places[side, move]] = digits.shape[1]
