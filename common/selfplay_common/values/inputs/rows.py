"""What a value function reads of each of many states, as rows of numbers."""

from typing import Any

import numpy as np

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.intrinsics import load
from selfplay_common.compiler.jit import kernel
from selfplay_common.games.interface import Game, Rules
from selfplay_common.values.inputs.features import Features
from selfplay_common.values.inputs.planes import CELL, NEW, cell_source


def digit_rows(game: Game, states: Words) -> Floats:
    """[state, cell], as the side to move sees the board."""
    assert game.board
    rows = np.zeros((len(states), len(game.board.cells)), np.float32)
    _write_digits(game.rules, cell_source(game.board), states, rows)
    return rows


def feature_rows(game: Game, name: str, states: Words) -> Floats:
    """[state, feature], as the side to move sees them."""
    inputs = Features(game, name).buffers()
    rows = np.zeros((len(states), len(inputs.fresh)), np.float32)
    _write_features(game.rules, inputs.which, states, rows)
    return rows[:, : inputs.size - 1]


@kernel
def _write_digits(rules: Rules, source: Any, states: Words, rows: Floats) -> None:
    for i in range(len(states)):
        state = load(rules.initial(), states[i])
        for change in source.changes[
            : source.list_changed_cells(rules, state, rules.to_move(state))
        ]:
            rows[i, change[CELL]] = change[NEW]


@kernel
def _write_features(rules: Rules, which: int, states: Words, rows: Floats) -> None:
    for i in range(len(states)):
        state = load(rules.initial(), states[i])
        rules.features(state, rules.to_move(state), which, rows[i])
