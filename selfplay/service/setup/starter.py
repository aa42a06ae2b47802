"""The settings for a user's game that brings none, chosen from what the game offers."""

import json
from contextlib import suppress
from typing import Any

from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.grid import Grid
from selfplay_common.values.inputs.tuple_entries import expand
from selfplay_common.values.inputs.tuples import Tuples

Table = dict[str, Any]
_SMALL = 100  # cells; on a larger grid, a shape has the same weights wherever it is
_PATTERNS, _SHARED_PATTERNS = 20_000, 1000  # at most, in one tuple's table
_SLOW_PLAYOUTS = 20_000  # plies × moves, from which a thousand playouts a move take too long


def starter_text(game: Game) -> str:
    value, learner = _value_and_learner(game)
    sections = {
        "value": value | _output(game, value["kind"]),
        "learner": learner,
        "play": _exploration(game),
        "evaluation": _evaluation(game),
    }
    lines = ["minutes = 2"]
    for name, section in sections.items():
        lines += ["", f"[{name}]", *(f"{key} = {json.dumps(one)}" for key, one in section.items())]
    return "\n".join([*lines, ""])


def _value_and_learner(game: Game) -> tuple[Table, Table]:
    if not (game.is_compiled or game.board):  # an observation, on any scale
        value = {"kind": "mlp", "hidden": 64, "activation": "relu", "sides": game.players}
        return value, {"step_size": [0.01, 0.0005], "standardise": True}
    if game.feature_sets and game.is_compiled:
        return {"kind": "mlp"}, {"step_size": [0.005, 0.0005]}
    if isinstance(board := game.board, Grid):
        sides = {"sides": 1 if board.second_view else game.players}
        value, learner = _small_grid(board) if board.size <= _SMALL else _large_grid(board)
        return value | sides, learner | {"lag": 4000}
    if board:
        return {"kind": "ntuple", "tuples": ["walks 32x4"]}, {"step_size": [0.005, 0.0005]}
    return {"kind": "table", "capacity": 4_000_000}, {"step_size": [0.1, 0.0005]}


def _shapes(board: Grid, patterns: int) -> tuple[int, str]:
    """The most cells that a tuple may have, and the largest rectangles within that."""
    most = max(n for n in range(2, 10) if n == 2 or len(board.pieces) ** n <= patterns)
    short, long = sorted((board.columns, board.rows))
    high = min(short, int(most**0.5))
    return most, f"rectangles {min(long, most // high)}x{high}"


def _small_grid(board: Grid) -> tuple[Table, Table]:
    most, rectangles = _shapes(board, _PATTERNS)
    tuples = [rectangles, f"lines {min(most, max(board.columns, board.rows))}"]
    with suppress(SelfplayError):  # a tiny board has too few
        walks = f"walks {max(64 // len(board.symmetries), 8)}x{min(most, 8)}"
        tuples += [walks] * bool(expand(board, (walks,)))
    step = 0.4 / len(Tuples(board, tuples).images)
    steps = [float(f"{one:.2g}") for one in (step, step / 30)]
    return {"kind": "ntuple", "tuples": tuples}, {"step_size": steps}


def _large_grid(board: Grid) -> tuple[Table, Table]:
    """As in the preset `gomoku`, with each cell's own piece to tell where things are."""
    rectangles = _shapes(board, _SHARED_PATTERNS // 10)[1]
    length = _shapes(board, _SHARED_PATTERNS)[0]
    tuples = [f"shared lines {length}", f"shared {rectangles}", "lines 1"]
    value = {"kind": "mlp", "tuples": tuples, "symmetric": True, "hidden": [32, 32]}
    adam = {"step_size": [0.002, 0.0001], "replay": 200_000, "minibatch": 512, "reuse": 4}
    return value | {"initial_spread": [0.02, 0.1]}, adam | {"lambda": 0.3}


def _output(game: Game, kind: str) -> Table:
    if game.players == 1:  # a network learns best where its outputs are near 1
        return {"reward": "score", "reward_scale": game.max_score if kind == "mlp" else 1}
    return {} if kind == "table" else {"output": "tanh"}


def _exploration(game: Game) -> Table:
    if game.players == 1:  # chance explores enough
        return {"epsilon": 0 if game.defines("outcomes") else [0.1, 0.01]}
    if isinstance(game.board, Grid):
        return {
            "epsilon": [0.1, 0.05],
            "random_plies": min(game.max_plies // 4, game.board.size // 4, 30),
        }
    return {"epsilon": [0.2, 0.05]}


def _evaluation(game: Game) -> Table:
    """Baselines that need no knowledge, at several strengths, and then the game's own."""
    own = ["heuristic"] if "heuristic" in game.heuristics else [*game.heuristics][:1]
    if game.players == 1:
        return {"opponents": ["random", *own], "games": 100}
    is_slow = game.max_plies * game.max_moves >= _SLOW_PLAYOUTS or not game.is_compiled
    counts = [1000, 100, 10][is_slow:]
    ladder = [f"mcts:simulations={count}" for count in counts if "mcts" not in game.heuristics]
    return {"opponents": [*ladder, "random", *own], "games": 40, "random_plies": 2, "share": 0.1}
