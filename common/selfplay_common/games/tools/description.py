"""The mistakes in a user's `kit.Game(…)` that show before anything is compiled."""

import inspect
import random
import re
from collections.abc import Iterator, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from selfplay_common.errors import excerpt, suggestion
from selfplay_common.games.interface import METHODS, NAME, Board, Game, Notation, Rules
from selfplay_common.games.tools.grid import Grid

MAX_CELLS = 64  # the bits of a plane
# A result is stored as a 32-bit float, which holds whole numbers up to about 16 million.
_MOST = {"max_moves": 30_000, "max_plies": 1_000_000, "max_score": 16_000_000}
_MAX_DEPTH = 64
_CHANCE = ("outcomes", "probability", "roll")


def first_mistake(game: Game) -> str | None:
    """Each check may rely on those before it."""
    checks = _in_rules, _in_methods, _in_notation, _in_facts, _in_board
    return next((mistake for check in checks for mistake in check(game)), None)


def mistakes_in_facts(name: object, game: object) -> Iterator[str]:
    """In a name, and in those limits that a game or a plain class states."""
    if not (isinstance(name, str) and re.fullmatch(NAME, name)):
        yield f"a game's name is up to 40 letters, digits, - and _, not {excerpt(str(name))}"
    for limit, most in _MOST.items():
        if not _is_whole(getattr(game, limit, 1), 1, most):
            yield f"`{limit}` must be a whole number from 1 to {most:,}"


def _in_rules(game: Game) -> Iterator[str]:
    yield from mistakes_in_facts(game.name, game)
    if not (isinstance(game.rules, tuple) and hasattr(game.rules, "_fields")):
        yield "`rules` must be an instance of a NamedTuple, such as MyRules()"
    if not (isinstance(game.state_type, type) and getattr(game.state_type, "_fields", None)):
        yield "`state_type` must be the class of the state: a NamedTuple of integers"
    for name, value in game.rules._asdict().items():
        if not _is_constant(value):
            yield f"the rules' field `{name}` must be a number, a NumPy array or a tuple of them"


def _is_constant(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject
    if isinstance(value, int):
        return -(1 << 63) <= value < 1 << 64
    return isinstance(value, float | str | np.generic | None) or hasattr(value, "py_func")


def _in_methods(game: Game) -> Iterator[str]:
    kind = type(game.rules)
    for name in dir(kind):
        method = inspect.getattr_static(kind, name)
        if name in METHODS and not inspect.isfunction(method):
            yield f"the rules' `{name}` must be a plain method, with no decorator"
        elif name in METHODS:
            wanted = list(inspect.signature(getattr(Rules, name)).parameters)
            if len(inspect.signature(method).parameters) != len(wanted):
                yield f"`{name}` must take ({', '.join(wanted)})"
        elif inspect.isfunction(method) and not name.startswith("_"):
            hint = suggestion(name, METHODS)
            hint = hint if hint.startswith("did") else "make it a function marked @kit.inline"
            yield f"the rules cannot have a method `{name}`: {hint}"
    for name in sorted({*Rules.__abstractmethods__, *["to_move"] * (game.players != 1)}):
        if not game.defines(name):
            yield f"the rules have no method `{name}`"
    for name in _CHANCE:
        if game.defines(*_CHANCE) and not game.defines(name):
            yield f"a game with chance needs the method `{name}` too"
    for name in ("initial", "play", "roll", "is_over", "score"):
        if game.defines(name) and _draws_random_numbers(getattr(kind, name)):
            yield f"`{name}` draws random numbers: list the possible results in `outcomes` instead"
    if game.defines("allows_null_move") != game.defines("null_move"):
        yield "`allows_null_move` and `null_move` need each other"
    if isinstance(game.board, Grid):
        if "cells" not in game.state_type._fields:
            yield "on a grid, the `state_type` needs a field `cells`"
        if game.defines("planes", "playable_cells"):
            yield "a grid has its own `planes`: leave out that method, and `playable_cells`"
    elif game.board and not game.defines("planes"):
        yield "a game with a `board` needs the method `planes`"
    if game.feature_sets and not game.defines("features", "list_features"):
        yield "a game with `feature_sets` needs the method `features`"


def _draws_random_numbers(method: Any) -> bool:
    """A game that does cannot be replayed from its moves, so the learner would drop it."""
    names = method.__code__.co_names
    used = [method.__globals__.get(name) for name in names]
    sources = [getattr(one, "__self__", one) for one in used]
    if "random" in names and any(one is np for one in used):
        return True
    generators = random.Random | np.random.RandomState
    return any(one is random or one is np.random or isinstance(one, generators) for one in sources)


def _in_notation(game: Game) -> Iterator[str]:
    for name in vars(Notation):
        if not name.startswith("_") and not callable(getattr(game.notation, name, None)):
            yield f"the notation has no method `{name}`"
    is_class = isinstance(game.notation, type)
    if is_class and "self" in inspect.signature(game.notation.format_move).parameters:
        yield "`notation` must be an instance, such as Notation()"


def _in_facts(game: Game) -> Iterator[str]:
    if not _is_whole(game.players, 1, 2):
        yield "`players` must be 1 or 2"
    if not (isinstance(game.futility_margin, int | float) and 0 <= game.futility_margin < 1e6):
        yield "`futility_margin` must be a number from 0 to a million"
    if not _maps_names(game.heuristics, lambda depth: _is_whole(depth, 0, _MAX_DEPTH)):
        yield f'`heuristics` must give each a depth of up to {_MAX_DEPTH}, as in {{"heuristic": 2}}'
    if not _maps_names(game.feature_sets, lambda names: isinstance(names, Sized)):
        yield '`feature_sets` must name the features of each set, as in {"basic": ("one", "two")}'
    if not _maps_names(game.openings, lambda one: _are_openings(one, game)):
        yield '`openings` must give each set its number of plies, as in {"two-move": 2}, or lines'
    if not (_are_names(game.sides) and len(game.sides) == 2):
        yield '`sides` must be two names, as in ("X", "O")'
    if not _are_names(game.big_wins):
        yield "`big_wins` must be a tuple of names"
    if not isinstance(game.preset, str):
        yield "`preset` must be a string of TOML"
    if game.solver not in (None, "search", "bitbully"):
        yield '`solver` must be "search" or None'


def _in_board(game: Game) -> Iterator[str]:
    if (board := game.board) is None or isinstance(board, Grid):
        return
    if not isinstance(board, Board):
        yield "`board` must be a kit.Board(cells, planes, symmetries)"
    for one in (board.cells, board.symmetries, board.stacks):
        if not isinstance(one, tuple):
            yield "a board's `cells`, `symmetries` and `stacks` must be tuples"
    if not all(isinstance(one, tuple) for one in (*board.symmetries, *board.stacks)):
        yield "each of a board's symmetries and stacks must be a tuple of cells' numbers"
    if (area := len(board.cells)) > MAX_CELLS:
        yield (
            f"the board has {area} cells, and a plane holds {MAX_CELLS}: "
            "declare a larger `board` with kit.grid"
        )
    if not (_are_names(board.cells) and len(set(board.cells)) == area > 0):
        yield 'a board\'s `cells` must each have a name of their own, as in ("a1", "b1")'
    if not _is_whole(board.planes, 1, MAX_CELLS):
        yield "a board's `planes` must be the number of bitboards that `planes` returns"
    cells = tuple(range(area))
    for symmetry in board.symmetries:
        if not (_are_cells(symmetry, area) and len(symmetry) == area):
            yield f"a symmetry must list each cell's number once, from 0 to {area - 1}"
    if board.symmetries[:1] != (cells,):
        yield "the first of the board's symmetries must leave every cell in place"
    stacked = [cell for stack in board.stacks for cell in stack]
    if board.stacks and not (_are_cells(stacked, area) and len(stacked) == area):
        yield f"the stacks must list each cell's number once, from 0 to {area - 1}"


def _is_whole(value: Any, least: int, most: int) -> bool:
    return type(value) is int and least <= value <= most


def _are_names(names: Any) -> bool:
    return isinstance(names, Sequence) and all(isinstance(one, str) for one in names)


def _are_openings(given: Any, game: Game) -> bool:
    return _is_whole(given, 0, game.max_plies) or (_are_names(given) and not isinstance(given, str))


def _are_cells(cells: Sequence[Any], area: int) -> bool:
    numbers = all(isinstance(one, int | np.integer) and 0 <= one < area for one in cells)
    return numbers and len(set(cells)) == len(cells)


def _maps_names(mapping: Any, fits: Any) -> bool:
    return (
        isinstance(mapping, Mapping) and _are_names([*mapping]) and all(map(fits, mapping.values()))
    )
