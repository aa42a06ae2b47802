"""A user's Python function as a player."""

from collections.abc import Callable, Sequence
from functools import reduce

from selfplay.matches.engines.interface import Engine, MoveRequest
from selfplay.matches.position import Position
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game

PlayerFunction = Callable[[Position], str | None]  # None is refused, but `best_move` has this type


class FunctionEngine(Engine):
    def __init__(self, name: str, function: PlayerFunction, game: Game) -> None:
        self._name, self._function, self._game = name, function, game
        self._interrupted = False
        self._moves: Sequence[int] = ()
        self._start, self._last = None, Position.at(game)

    def choose(self, request: MoveRequest) -> int:
        if self._interrupted:
            raise SelfplayError("the match was interrupted")
        position = self._position(request)
        answer = self._function(position)
        try:
            return position.read_move(answer)
        except SelfplayError as error:
            raise SelfplayError(f"player {self._name}: {error}") from None

    def interrupt(self) -> None:
        self._interrupted = True

    def _position(self, request: MoveRequest) -> Position:
        """With its past, except in a game with chance, since a request has no rolls."""
        if self._game.defines("outcomes"):
            return Position.at(self._game, request.state)
        if self._start != request.start or request.moves[: len(self._moves)] != self._moves:
            self._moves, self._last = (), Position.at(self._game, request.start)
        self._last = reduce(Position.after, request.moves[len(self._moves) :], self._last)
        self._start, self._moves = request.start, request.moves
        return self._last
