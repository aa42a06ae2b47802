"""What a game that is not compiled must tell. Its positions and moves are any Python objects."""

import re
from abc import ABC, abstractmethod
from typing import Any

from selfplay_common.errors import GameError

CHANCE, OVER = -1, -4  # in place of a side to move, as in OpenSpiel


def one_word(text: str) -> str:
    """With no space or comma, and not the name of the first position."""
    return re.sub(r"[\s,]+|^-?$", "_", text.strip())


class Source(ABC):
    """An instance is used by one thread."""

    name: str
    players: int
    shape: tuple[int, ...]  # of an observation
    has_chance: bool
    has_points_so_far: bool
    max_score: int
    max_plies: int | None = None  # if they are None, they are judged from random play
    max_moves: int | None = None

    @abstractmethod
    def start(self) -> Any: ...

    @abstractmethod
    def after(self, position: Any, action: Any) -> Any:
        """A new position. An action is a move, or an outcome of chance."""

    def advance(self, position: Any, action: Any) -> Any:
        """As `after`, but it may change the position in place of copying it."""
        return self.after(position, action)

    @abstractmethod
    def player(self, position: Any) -> int:
        """0, 1, CHANCE or OVER."""

    @abstractmethod
    def moves(self, position: Any) -> list[Any]:
        """In the same order in every process."""

    @abstractmethod
    def chances(self, position: Any) -> list[tuple[Any, float]]: ...

    @abstractmethod
    def points(self, position: Any) -> float:
        """Side 0's: at the end, or if it `has_points_so_far`, at any time."""

    def checked_points(self, position: Any) -> float:
        if not abs(points := self.points(position)) <= self.max_score:
            raise GameError(f"`score` gives {points:g}: raise max_score, which is {self.max_score}")
        return points

    @abstractmethod
    def observe(self, position: Any) -> bytes:
        """As 32-bit floats."""

    @abstractmethod
    def label(self, position: Any, action: Any) -> str:
        """How a position's text gives the action. It has no comma and no space."""

    def action_name(self, position: Any, action: Any) -> str:
        return self.label(position, action)

    @abstractmethod
    def draw(self, position: Any) -> str: ...

    @abstractmethod
    def explain(self, error: Exception) -> GameError:
        """An exception from any of these methods, as one line."""
