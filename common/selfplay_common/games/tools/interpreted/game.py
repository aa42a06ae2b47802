"""A Source as a Game."""

from collections.abc import Callable
from functools import reduce
from math import prod

import numpy as np

from selfplay_common.compiler.callbacks import address_of
from selfplay_common.compiler.cells import Cells, Packing
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.grid import Grid, grid
from selfplay_common.games.tools.interpreted import rules as kinds
from selfplay_common.games.tools.interpreted.notation import LineNotation
from selfplay_common.games.tools.interpreted.rules import Line
from selfplay_common.games.tools.interpreted.source import Source
from selfplay_common.games.tools.interpreted.survey import Survey
from selfplay_common.games.tools.interpreted.symmetries import find_symmetries
from selfplay_common.games.tools.interpreted.tree import OBSERVATION, Tree, Trees
from selfplay_common.games.tools.simulator import Simulator

# The bytes for a state's steps. There are few sizes, so that games can share their kernels.
_ROOMS = 64, 128, 256, 512, 1024, 2048
_MOST_PLIES = 1008
_SEARCH_ROOM = 16  # plies past a game that is cut off
_RULES: dict[tuple[bool, bool], Callable[..., kinds.Interpreted]] = {
    (False, False): kinds.Interpreted,
    (True, False): kinds.WithChance,
    (False, True): kinds.WithPoints,
    (True, True): kinds.WithChanceAndPoints,
}


def interpreted_game(make: Callable[[], Source], found: Survey) -> Game:
    source = make()
    most = 256 if found.most_moves <= 100 else 4 * found.most_moves
    most = source.max_moves if source.max_moves is not None else most
    width, per_ply = 1 + (most > 256), 1 + source.has_chance
    plies = min(source.max_plies or max(4 * found.longest, 100), _MOST_PLIES)
    needed = (plies + _SEARCH_ROOM) * per_ply * width
    room = next((one for one in _ROOMS if one >= needed), _ROOMS[-1]) // width
    board = _grid(source, found)
    packed = {
        "cells": board.packing if board else Packing(1, 2),
        "steps": Packing(room, 256**width),
    }
    trees = Trees(lambda: Tree(make(), width, most, board is not None))
    asked = trees.facts, trees.move_count, trees.probabilities, trees.observation, trees.is_legal
    rules = _RULES[source.has_chance, source.has_points_so_far](
        *map(address_of, asked), found.symbols, found.planes, _start(trees, found, packed)
    )
    game = Game(
        name=source.name,
        rules=rules,
        notation=LineNotation(trees, room - 2, lambda steps: _replayed(game, steps)),
        state_type=Line,
        packed=packed,
        is_compiled=False,
        players=1 if source.players == 1 else 2,
        max_moves=most,
        max_plies=min(plies, room // per_ply - _SEARCH_ROOM),
        max_score=source.max_score,
        heuristics={"heuristic": 1},
        board=board,
        feature_sets={"observation": tuple(map(str, range(prod(source.shape))))},
        sides=("Player 1", "Player 2"),
    )
    return game


def _grid(source: Source, found: Survey) -> Grid | None:
    if not (pieces := list(map(str, range(1, len(found.symbols))))):
        return None
    (*_, rows, columns), symmetries = source.shape, find_symmetries(source)
    return grid(columns, rows, first=(), second=(), neutral=pieces, symmetries=symmetries)


def _start(trees: Trees, found: Survey, packed: dict[str, Packing]) -> Line:
    facts, pieces = np.frombuffer(trees.facts(b""), np.float32), []
    if len(found.symbols):
        planes = facts[OBSERVATION:].reshape(-1, packed["cells"].size)[found.planes]
        distances = (abs(planes.T[:, None] - found.symbols) * kinds.PRECISION).astype(np.int64)
        pieces = distances.sum(axis=2).argmin(axis=1).tolist()
    cells, steps = Cells.of(packed["cells"], pieces), Cells.of(packed["steps"], ())
    side, rolls, over, points = map(int, facts[:OBSERVATION])
    return Line(side, rolls, over, points, 0, 0, cells, steps)


def _replayed(game: Game, steps: list[int]) -> Line:
    """A roll is one more step, as a move is."""
    state: Line = reduce(Simulator(game).play, steps, game.rules.start)
    return state
