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
from selfplay_common.games.tools.interpreted.sight import (
    Sight,
    sight_of,
    write_levels,
    write_pieces,
)
from selfplay_common.games.tools.interpreted.source import Source
from selfplay_common.games.tools.interpreted.survey import Survey
from selfplay_common.games.tools.interpreted.symmetries import find_symmetries
from selfplay_common.games.tools.interpreted.tree import OBSERVATION, POINTS, Tree, Trees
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
    sight = sight_of(found.observations)
    board = _grid(source, sight)
    packed = {
        "cells": board.packing if board else Packing(1, 2),
        "levels": sight.packing,
        "steps": Packing(room, 256**width),
    }
    trees = Trees(lambda: Tree(make(), width, most, not sight.is_blind))
    asked = trees.facts, trees.move_count, trees.probabilities, trees.observation, trees.is_legal
    rules = _RULES[source.has_chance, source.has_points_so_far](
        *map(address_of, asked), sight, packed["cells"].bits, _start(trees, sight, packed)
    )
    features = tuple(map(str, range(prod(source.shape)))), tuple(sight.feature_names())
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
        feature_sets=dict(zip(kinds.FEATURE_SETS, features[: 2 - sight.is_blind], strict=False)),
        sides=("Player 1", "Player 2"),
    )
    return game


def _grid(source: Source, sight: Sight) -> Grid | None:
    if not (pieces := list(map(str, range(1, len(sight.symbols))))):
        return None
    (*_, rows, columns), symmetries = source.shape, find_symmetries(source)
    return grid(columns, rows, first=(), second=(), neutral=pieces, symmetries=symmetries)


def _start(trees: Trees, sight: Sight, packed: dict[str, Packing]) -> Line:
    """As the rules would describe it, but with nothing compiled."""
    facts, board = np.frombuffer(trees.facts(b""), np.float32), packed["cells"]
    words = {name: np.zeros(one.word_count, np.int64) for name, one in packed.items()}
    write_pieces(sight, facts[OBSERVATION:], board.size, board.bits, words["cells"])
    write_levels(sight, facts[OBSERVATION:], words["levels"])
    cells, levels, steps = (Cells(packed[name], tuple(words[name].tolist())) for name in packed)
    side, rolls, over = map(int, facts[:POINTS])
    return Line(side, rolls, over, int(facts.view(np.int32)[POINTS]), 0, 0, cells, levels, steps)


def _replayed(game: Game, steps: list[int]) -> Line:
    """A roll is one more step, as a move is."""
    state: Line = reduce(Simulator(game).play, steps, game.rules.start)
    return state
