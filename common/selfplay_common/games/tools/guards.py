"""What stands between a user's game and the kernels, which trust a game to keep its promises.

Each result is given the interface's type and checked, so that a mistake ends in one line about it.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NamedTuple, get_origin

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.compiler.cells import Cells
from selfplay_common.compiler.intrinsics import unsigned, word, words_of
from selfplay_common.compiler.user_code.calls import call, refuse
from selfplay_common.compiler.user_code.errors import describe_exception
from selfplay_common.errors import GameError, SelfplayError, excerpt
from selfplay_common.games.interface import METHODS, PASS, Changes, Game, Rules, State
from selfplay_common.games.tools.fields import FIELDS, field_features, list_fields

MAX_OUTCOMES = 255  # a roll is stored in a byte
_HUGE = 1e30  # in place of an infinite heuristic, which a search keeps for "no move yet"


class _Limits(NamedTuple):
    rules: Any
    players: int
    max_score: int
    plane_count: int
    off_board: int  # a bit for each cell that the board does not have
    feature_counts: tuple[int, ...]
    field_places: tuple[int, ...]


class _CheckedSink(NamedTuple):
    sink: Any
    size: int

    def term(self, index: int, amount: float) -> float:
        if not 0 <= index < self.size:
            raise IndexError
        if not math.isfinite(amount):
            raise ValueError("a feature is not a finite number")
        return self.sink.term(index, amount)  # type: ignore[no-any-return]


def _to_move(self: Any, state: State) -> Any:
    side = call(self, "to_move", (state,))
    if not 0 <= side < self.players:
        if self.players == 1:
            refuse(self, "to_move", "gives {} for {}, and there is one player", (side, state))
        refuse(self, "to_move", "must give 0 or 1, and gives {} for {}", (side, state))
    return side


def _legal_moves(self: Any, state: State, out: Ints) -> Any:
    count = call(self, "legal_moves", (state, out))
    if count == 0 and not self.is_over(state):
        none = "gives none for {}: make `is_over` true there, or give kit.PASS"
        refuse(self, "legal_moves", none, (state,))
    if not 0 <= count <= len(out):
        many = "returns {} for {}: it must count the moves, and max_moves is {}"
        refuse(self, "legal_moves", many, (count, state, len(out)))
    least = 0
    for i in range(count):
        least = min(least, out[unsigned(i)])
    if least < PASS:
        negative = "lists {} for {}, and a move is 0 or more, or kit.PASS"
        refuse(self, "legal_moves", negative, (least, state))
    if least == PASS and count > 1:
        beside = (
            "lists kit.PASS beside other moves for {}: give a voluntary pass a number of its own"
        )
        refuse(self, "legal_moves", beside, (state,))
    return count


def _capture_moves(self: Any, state: State, out: Ints) -> Any:
    count = call(self, "capture_moves", (state, out))
    if not 0 <= count <= len(out):
        many = "returns {} for {}: it must count the moves, and max_moves is {}"
        refuse(self, "capture_moves", many, (count, state, len(out)))
    return count


def _score(self: Any, state: State) -> float:
    """Rounded as a result is stored."""
    points = call(self, "score", (state,))
    if not abs(points) <= self.max_score:
        wrong = "gives {:g} for {}, and max_score is {}"
        refuse(self, "score", wrong, (points, state, self.max_score))
    return np.float64(np.float32(points))


def _points_so_far(self: Any, state: State) -> float:
    points = call(self, "points_so_far", (state,))
    if not abs(points) <= self.max_score:
        wrong = "gives {:g} for {}, and max_score is {}"
        refuse(self, "points_so_far", wrong, (points, state, self.max_score))
    return np.float64(np.float32(points))


def _is_sound_on_grid(self: Any, state: State) -> Any:
    return state.cells.is_sound() and call(self, "is_sound", (state,))


def _heuristic(self: Any, state: State, which: int) -> Any:
    value = call(self, "heuristic", (state, which))
    if math.isnan(value):
        refuse(self, "heuristic", "gives NaN for {}, as 0 / 0 does", (state,))
    return min(max(value, -_HUGE), _HUGE)


def _outcomes(self: Any, state: State) -> Any:
    count = call(self, "outcomes", (state,))
    if not 0 <= count <= MAX_OUTCOMES:
        many = "must give 0 to {}, and gives {} for {}"
        refuse(self, "outcomes", many, (MAX_OUTCOMES, count, state))
    total = 0.0
    for outcome in range(count):
        total += call(self, "probability", (state, outcome))
    if count and not abs(total - 1) < 0.01 and not self.is_over(state):
        refuse(self, "probability", "adds up to {:g} for {}, not to 1", (total, state))
    return count


def _probability(self: Any, state: State, outcome: int) -> Any:
    chance = call(self, "probability", (state, outcome))
    if not 0 <= chance <= 1:
        refuse(self, "probability", "must give 0 to 1, and gives {:g} for {}", (chance, state))
    return chance


def _priority(self: Any, state: State, move: int) -> int:
    return int(call(self, "priority", (state, move)))


def _moves_left(self: Any, state: State) -> int:
    return int(call(self, "moves_left", (state,)))


def _planes(self: Any, state: State, side: int) -> Any:
    planes = call(self, "planes", (state, side))
    if len(planes) != self.plane_count:
        refuse(self, "planes", "gives {}, and the board says {}", (len(planes), self.plane_count))
    taken = self.off_board
    for plane in planes:
        if plane & taken:
            wrong = "gives {} for {}: they overlap, or leave the board"
            refuse(self, "planes", wrong, (planes, state))
        taken |= plane
    return planes


def _playable_cells(self: Any, state: State, side: int) -> Any:
    cells, taken = call(self, "playable_cells", (state, side)), self.off_board
    for plane in self.planes(state, side):
        taken |= plane
    if cells & taken:
        refuse(self, "playable_cells", "gives a full or missing cell for {}", (state,))
    return cells


def _features(self: Any, state: State, side: int, which: int, out: Floats) -> None:
    size = self.feature_counts[which]
    call(self, "features", (state, side, which, out[:size]))
    total = np.float32(0)
    for i in range(size):
        total += out[unsigned(i)]
    if not math.isfinite(total):
        refuse(self, "features", "gives one that is not a finite number for {}", (state,))


def _list_features(self: Any, state: State, side: int, which: int, tally: Any) -> Any:
    checked = _CheckedSink(tally, self.feature_counts[which])
    return call(self, "list_features", (state, side, which, checked))


def _feature_changes(self: Any, near: State, state: State, which: int, changes: Changes) -> Any:
    count = call(self, "feature_changes", (near, state, which, changes))
    size = self.feature_counts[which]
    wrong = count > size
    for i in range(min(count, size)):
        wrong |= not 0 <= changes.indices[i] < size
    if wrong:
        refuse(self, "feature_changes", "goes outside the {} features for {}", (size, state))
    return count


_GUARDS = {name: globals()[f"_{name}"] for name in METHODS if f"_{name}" in globals()}


def _passed_on(name: str) -> Any:
    """For a method whose result is sound if it has the right type."""
    by_arity: list[Any] = [
        lambda self: call(self, name, ()),
        lambda self, state: call(self, name, (state,)),
        lambda self, state, number: call(self, name, (state, number)),
    ]
    return by_arity[getattr(Rules, name).__code__.co_argcount - 1]


def guarded(game: Game, module: str, attribute: str) -> Game:
    """The new rules' class joins the game's module, where the cache of kernels can find it."""
    own, board = type(game.rules), game.board
    methods = {
        name: _GUARDS.get(name) or _passed_on(name) for name in METHODS if hasattr(own, name)
    }
    if game.packing and "is_sound" in methods:
        methods["is_sound"] = _is_sound_on_grid
    places = tuple(one.start for one in game.field_words().values())
    if places and not (game.feature_sets or game.defines("features", "list_features")):
        game = replace(game, feature_sets={FIELDS: tuple(field_features(game))})
        methods["list_features"] = list_fields
    facts = {
        "unguarded": own,
        "packing": game.packing,
        "result_types": {name: _result_type(name, game.state_type) for name in methods},
        "__module__": module,
        "__qualname__": f"_guarded_{attribute}",
    }
    kind = type(own.__name__, (_Limits,), {**methods, **facts})
    setattr(sys.modules[module], kind.__qualname__, kind)
    rules = kind(
        game.rules,
        game.players,
        game.max_score,
        board.planes if board else 0,
        word(-1 << len(board.cells)) if board else 0,
        tuple(map(len, game.feature_sets.values())) or (0,),
        places or (0,),
    )
    return replace(game, rules=rules, notation=_guarded_notation(game))


def _result_type(method: str, state_type: type) -> Any:
    if method in ("priority", "moves_left"):  # their guards make integers of them
        return float
    if method == "list_features":  # only a linear function needs its sum
        return object
    declared = getattr(Rules, method).__annotations__["return"]
    return state_type if declared is State else get_origin(declared) or declared


def _guarded_notation(game: Game) -> Any:
    names = "parse_position", "format_position", "format_move", "draw", "append_move"
    found = [name for name in names if hasattr(game.notation, name)]
    return SimpleNamespace(**{name: _guarded_method(game, name) for name in found})


def _guarded_method(game: Game, name: str) -> Callable[..., Any]:
    method, parses = getattr(game.notation, name), name == "parse_position"
    path = getattr(getattr(method, "__code__", None), "co_filename", game.name)

    def guard(*arguments: Any) -> Any:
        try:
            result = method(*arguments)
            return _as_state(game, result) if parses else _as_text(result)
        except SelfplayError:
            raise
        except Exception as error:
            given = excerpt(arguments[0], 200) if parses else ", ".join(map(repr, arguments))
            advice = " (raise selfplay.SelfplayError for text that is no position)" * parses
            raise GameError(
                f"{describe_exception(path, error)}, in `{name}`, given {given}{advice}"
            ) from error

    return guard


def _as_state(game: Game, state: Any) -> State:
    if type(state) is not (kind := game.state_type):
        raise TypeError(f"it must return a {kind.__name__}, and returns {state!r}")
    for name, one in zip(kind._fields, state, strict=True):
        if name == "cells" and game.packing:
            if not (isinstance(one, Cells) and one.packing == game.packing):
                raise TypeError(f"it sets `cells` to {one!r}, and not to the board's own")
        elif not (
            isinstance(one, int | np.integer | np.bool_) and -(1 << 63) <= int(one) < 1 << 64
        ):
            raise TypeError(f"it sets `{name}` to {one!r}, which is not a 64-bit integer")
    return game.state_of([word(one) for one in words_of(state)])


def _as_text(text: object) -> str:
    if not isinstance(text, str):
        raise TypeError(f"it must return a str, and returns {text!r}")
    return text
