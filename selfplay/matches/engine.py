"""A player whose moves come from Python or from another program."""

from abc import ABC, abstractmethod

from selfplay.common.games.interface import State


class Engine(ABC):
    @abstractmethod
    def choose(self, state: State, history: list[int], key: int) -> int:
        """A legal move in `state`, which has more than one, with the dice rolled.

        `history` has the moves that led to it. `key` is a seed for any random choice.
        """

    def close(self) -> None:  # noqa: B027
        """Free what the engine holds."""
