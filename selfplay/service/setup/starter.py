"""The settings for a user's game that brings none, chosen from what the game offers and does."""

import json
from contextlib import suppress
from itertools import combinations
from typing import Any

from selfplay.service.setup.traits import Traits, traits_of
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.fields import FIELDS
from selfplay_common.games.tools.grid import Grid
from selfplay_common.games.tools.interpreted.rules import NUMBERS
from selfplay_common.values.inputs.tuple_entries import expand
from selfplay_common.values.inputs.tuples import Tuples

Table = dict[str, Any]
_SMALL = 100  # cells; on a larger grid, a shape has the same weights wherever it is
_PATTERNS, _PLAYABLE_PATTERNS = 20_000, 300_000  # at most, in one tuple's table of a sum
_ROWS, _SHARED_ROWS = 100, 1000  # the same in a network, where each pattern has a row of weights
_MOST_PAIRED = 6  # fields
_REPLAY, _REPLAY_WORDS = 200_000, 25_000_000  # positions; and the most that they may fill
_written: dict[int, tuple[Game, str]] = {}  # by id, which is not reused while the game is held


def starter_text(game: Game) -> str:
    if id(game) not in _written:
        lines = ["minutes = 2"]
        for name, section in _sections(game, traits_of(game)).items():
            lines += ["", f"[{name}]"]
            lines += [f"{key} = {json.dumps(one)}" for key, one in section.items()]
        _written[id(game)] = game, "\n".join([*lines, ""])
    return _written[id(game)][1]


def _sections(game: Game, traits: Traits) -> dict[str, Table]:
    value, learner = _value_and_learner(game, traits)
    if game.players == 1:  # a network learns best where its outputs are near 1
        scale = game.max_score if value["kind"] == "mlp" else 1
        value |= {"reward": "score", "reward_scale": scale}
    elif value["kind"] != "table":
        value |= {"output": "tanh"} | ({"win_in_one": True} if traits.ends_by_a_win else {})
    is_network = "replay" in learner
    if is_network and traits.ends_by_a_win:  # so that a lost game is still defended
        learner["discount"] = round(1 - 0.5 / max(traits.plies, 10), 4)
    play, evaluation = _exploration(game, traits, is_network), _evaluation(game)
    return {"value": value, "learner": learner, "play": play, "evaluation": evaluation}


def _value_and_learner(game: Game, traits: Traits) -> tuple[Table, Table]:
    """Where games are cheap, a sum of n-tuples is best. A network makes more of each game."""
    board, first = game.board, next(iter(game.feature_sets), FIELDS)
    has_own = game.is_compiled and first != FIELDS
    name = first if game.is_compiled else NUMBERS
    features = {"features": name} if has_own or traits.fields else {}
    if isinstance(board, Grid):
        if board.size <= _SMALL and not has_own and (game.is_compiled or game.players == 1):
            return _sum_of_tuples(game, board, traits)
        return _network(game, _on_tuples(game, board) | features)
    if has_own:
        return {"kind": "mlp"}, {"step_size": [0.005, 0.0005]}
    if board:
        value = {"kind": "ntuple", "tuples": ["walks 32x4"]} | _field_tuples(traits)
        return value, {"step_size": [0.005, 0.0005]}
    if game.is_compiled and (traits.is_small or not features):
        return {"kind": "table", "capacity": 4_000_000}, {"step_size": [0.1, 0.0005]}
    if features:
        sides = 1 if game.is_compiled else game.players  # the fields are by side already
        value = {"sides": sides, "hidden": [256, 32], "initial_spread": [0.05, 0.1]}
        return _network(game, features | value)
    # An observation that is too long for a state to keep, on any scale.
    learner = {"step_size": [0.01, 0.0005], "standardise": True}
    return {"kind": "mlp", "sides": game.players}, learner


def _field_tuples(traits: Traits) -> Table:
    """Each field alone; and those that take few values in pairs, and all together."""
    small = traits.small_fields[:_MOST_PAIRED]
    together = [*combinations(small, 2), *[small] * (len(small) > 2)]
    return {"fields": [*traits.fields, *map(" ".join, together)]} if traits.fields else {}


def _sides(game: Game, board: Grid) -> Table:
    return {"sides": 1 if board.second_view else game.players}


def _shapes(board: Grid, digits: int, patterns: int) -> tuple[int, str, str]:
    """The most cells that a tuple may have, and the largest rectangles and lines within that."""
    most = max(n for n in range(2, 10) if n == 2 or digits**n <= patterns)
    short, long = sorted((board.columns, board.rows))
    high = min(short, int(most**0.5))
    return most, f"rectangles {min(long, most // high)}x{high}", f"lines {min(most, long)}"


def _sum_of_tuples(game: Game, board: Grid, traits: Traits) -> tuple[Table, Table]:
    value = {"kind": "ntuple"} | _sides(game, board) | _field_tuples(traits)
    if traits.restricts_cells:  # a move changes many cells, so few large tuples are the quickest
        tuples = [_shapes(board, len(board.pieces) + 1, _PLAYABLE_PATTERNS)[1]]
        value["playable"] = True
    else:
        most, *tuples = _shapes(board, len(board.pieces), _PATTERNS)
        with suppress(SelfplayError):  # a tiny board has too few
            walks = f"walks {max(64 // len(board.symmetries), 8)}x{min(most, 8)}"
            tuples += [walks] * bool(expand(board, (walks,)))
    step = 0.4 / (len(Tuples(board, tuples).images) + 2 * len(value.get("fields", ())))
    steps = [float(f"{one:.2g}") for one in (step, step / 30)]
    return value | {"tuples": tuples}, {"step_size": steps, "lag": 4000}


def _on_tuples(game: Game, board: Grid) -> Table:
    _, rectangles, lines = _shapes(board, len(board.pieces), _ROWS)
    tuples = [lines, rectangles]
    if board.size > _SMALL:  # each cell's own piece tells where things are
        lines = _shapes(board, len(board.pieces), _SHARED_ROWS)[2]
        tuples = [f"shared {lines}", f"shared {rectangles}", "lines 1"]
    value = {"tuples": tuples, "symmetric": True, "hidden": [64, 32], "initial_spread": [0.02, 0.1]}
    return value | _sides(game, board)


def _network(game: Game, inputs: Table) -> tuple[Table, Table]:
    replay = min(_REPLAY, _REPLAY_WORDS // game.words)
    adam = {"step_size": [0.003, 0.0001], "replay": replay, "minibatch": 512, "reuse": 4}
    return {"kind": "mlp"} | inputs, adam | {"lambda": [0.7, 0.4], "lag": 1000}


def _exploration(game: Game, traits: Traits, is_network: bool) -> Table:
    if game.players == 1:  # chance explores enough
        return {"epsilon": 0 if game.defines("outcomes") else [0.1, 0.01]}
    if isinstance(game.board, Grid):
        opening = min(game.max_plies // 4, game.board.size // 4, 30)
    elif is_network:
        opening = min(round(traits.plies / 5), 10)
    else:
        return {"epsilon": [0.2, 0.05]}
    if is_network:  # a random move cuts the return, where noise does not
        return {"epsilon": [0.05, 0.02], "noise": 0.15, "random_plies": opening}
    return {"epsilon": [0.1, 0.05], "random_plies": opening}


def _evaluation(game: Game) -> Table:
    """Baselines that need no knowledge, at several strengths, and then the game's own."""
    own = ["heuristic"] if "heuristic" in game.heuristics else [*game.heuristics][:1]
    if game.players == 1:
        return {"opponents": ["random", *own], "ladder": True, "games": 100}
    counts = (1000, 100, 10) if "mcts" not in game.heuristics else ()
    opponents = [*(f"mcts:simulations={count}" for count in counts), "random", *own]
    return {"opponents": opponents, "ladder": True, "games": 40, "random_plies": 2, "share": 0.1}
