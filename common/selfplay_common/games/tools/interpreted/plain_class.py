"""A user's game as an ordinary class, whose instances are positions."""

import copy
import inspect
import math
import re
from functools import lru_cache, partial
from pathlib import Path
from traceback import extract_tb
from typing import Any

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.user_code.errors import describe_exception
from selfplay_common.errors import GameError
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.description import mistakes_in_facts
from selfplay_common.games.tools.interpreted.game import interpreted_game
from selfplay_common.games.tools.interpreted.sight import find_pieces
from selfplay_common.games.tools.interpreted.source import CHANCE, OVER, Source, one_word
from selfplay_common.games.tools.interpreted.survey import survey

_METHODS = "to_move", "legal_moves", "play", "is_over", "score", "observation"
_GIVES = {  # by the method here that fails on what it was given
    "moves": "`legal_moves` must give a list of moves",
    "chances": "`chances` must give pairs of an outcome and its probability",
    "_observation": "`observation` must give numbers, in rows of one length",
}


def load_class(kind: type, path: str) -> tuple[Game, str]:
    """The game, and its digest."""
    make = partial(_PlainClass, kind, path)
    found = survey(make())
    if _has_planes_last(found.observations):
        make = partial(make, planes_last=True)
        found = survey(make())
    return interpreted_game(make, found), found.digest


def _has_planes_last(observations: Floats) -> bool:
    """Read the wrong way, a board has far more kinds of cell, or too many to be one."""
    if observations.ndim != 4:
        return False
    orders = observations, np.moveaxis(observations, -1, 1)
    first, last = (len(find_pieces(one)[0]) or math.inf for one in orders)
    return last < first


def _mistake(kind: Any, name: object, players: object) -> str:
    if players not in (1, 2):
        return f"`players` is {players}, and a game has one player or two"
    for method in _METHODS[players == 1 :]:
        if not callable(getattr(kind, method, None)):
            is_property = isinstance(getattr(kind, method, None), property)
            return f"{kind.__name__} has no method `{method}`" + ", only a property" * is_property
    return next(mistakes_in_facts(name, kind), "")


@lru_cache(maxsize=1 << 14, typed=True)
def _hashable_label(action: Any) -> str:
    return _label(action)


def _label(action: Any) -> str:
    if isinstance(action, tuple | list | np.ndarray):
        return "-".join(map(_label, action))
    if " at 0x" in (text := str(action)):
        raise GameError(f"a move must be a number, a string or a tuple, or have a __str__: {text}")
    return one_word(text)


class _PlainClass(Source):
    def __init__(self, kind: Any, path: str, planes_last: bool = False) -> None:
        self._kind, self._path, self._planes_last = kind, path, planes_last
        self.name, self.players = (
            getattr(kind, "name", Path(path).stem),
            getattr(kind, "players", 2),
        )
        if mistake := _mistake(kind, self.name, self.players):
            raise self.explain(GameError(mistake))
        self.has_chance = hasattr(kind, "chances")
        self.has_points_so_far = hasattr(kind, "points_so_far")
        self.max_score = getattr(kind, "max_score", 1)
        self.max_plies, self.max_moves = (
            getattr(kind, one, None) for one in ("max_plies", "max_moves")
        )
        self._copy = getattr(kind, "copy", copy.deepcopy)
        try:
            self.shape = self._observation(self.start()).shape
        except Exception as error:
            raise self.explain(error) from error

    def start(self) -> Any:
        return self._kind()

    def after(self, position: Any, action: Any) -> Any:
        return self.advance(self._copy(position), action)

    def advance(self, position: Any, action: Any) -> Any:
        result = position.play(action)
        return result if isinstance(result, self._kind) else position

    def player(self, position: Any) -> int:
        if position.is_over():
            return OVER
        if self.has_chance and position.chances():
            return CHANCE
        if self.players == 1:
            return 0
        if (side := position.to_move()) not in (0, 1):
            raise GameError(f"`to_move` must give 0 or 1, since there are two sides, not {side!r}")
        return int(side)

    def moves(self, position: Any) -> list[Any]:
        """A set's order differs from one process to the next, so they are sorted."""
        moves = list(position.legal_moves())
        if not moves:
            raise GameError('`legal_moves` gives none: give a move such as "pass", or end the game')
        named = dict(zip(map(self._named, moves), moves, strict=True))
        if len(named) < len(moves):
            raise GameError("`legal_moves` gives two moves that are written alike")
        return [named[name] for name in sorted(named)]

    def chances(self, position: Any) -> list[tuple[Any, float]]:
        listed = position.chances()
        pairs = listed.items() if isinstance(listed, dict) else listed
        chances = sorted(((one, float(p)) for one, p in pairs), key=lambda one: self._named(one[0]))
        if len({self._named(one) for one, _ in chances}) < len(chances):
            raise GameError("`chances` gives two outcomes that are written alike: add them up")
        total = sum(chance for _, chance in chances)
        if not abs(total - 1) < 1e-6 or min(chance for _, chance in chances) < 0:
            raise GameError(f"`chances` must give probabilities that add up to 1, not to {total:g}")
        return chances

    def points(self, position: Any) -> float:
        points = position.score() if position.is_over() else position.points_so_far()
        if not isinstance(points, int | float | np.number):
            raise GameError(
                f"`score` must give one number, the first side's points, not {points!r}"
            )
        return float(points)

    def _observation(self, position: Any) -> Floats:
        if (seen := position.observation()) is None:
            raise GameError("`observation` ends without `return`")
        seen = np.asarray(seen, np.float32)
        return seen.transpose(2, 0, 1) if self._planes_last else seen

    def observe(self, position: Any) -> bytes:
        seen = self._observation(position)
        if seen.shape != self.shape or not seen.size:
            raise GameError(f"`observation` must keep one shape: {self.shape} became {seen.shape}")
        if not np.isfinite(seen).all():
            raise GameError("`observation` gives a number that is not finite")
        return seen.tobytes()

    def label(self, position: Any, action: Any) -> str:
        return self._named(action)

    @staticmethod
    def _named(action: Any) -> str:
        try:
            return _hashable_label(action)
        except TypeError:
            return _label(action)

    def draw(self, position: Any) -> str:
        if self._kind.__str__ is not object.__str__:
            return str(position)
        return np.array2string(np.asarray(position.observation()), precision=2)

    def explain(self, error: Exception) -> GameError:
        """A broken promise gets the line of the first method that its words name."""
        if not isinstance(error, GameError):
            text = describe_exception(self._path, error)
            ours = [one.name for one in extract_tb(error.__traceback__) if one.name in _GIVES]
            if not (ours and text.startswith(f"{self._path}: ")):  # it has a line of the user's
                return GameError(text)
            error = GameError(f"{_GIVES[ours[-1]]}: {text.removeprefix(f'{self._path}: ')}")
        if str(error).startswith(self._path):
            return error
        methods = (getattr(self._kind, name, None) for name in re.findall(r"`(\w+)`", str(error)))
        lines = [one.__code__.co_firstlineno for one in methods if inspect.isfunction(one)]
        return GameError(f"{self._path}{f', line {lines[0]}' if lines else ''}: {error}")
