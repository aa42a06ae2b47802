"""The `perfect` player: the quickest win, or else a draw, or else the slowest loss."""

import random
from functools import lru_cache

from selfplay.matches.engines.interface import Engine, MoveRequest
from selfplay.search.solver import Solver
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game, State

_REMEMBERED = 200_000  # positions; the games of a match share their openings


class BitBully:
    """Markus Thill's Connect-4 solver, with its opening book."""

    def __init__(self, game: Game) -> None:
        try:
            import bitbully
        except ImportError:
            raise SelfplayError(
                f"perfect play of {game.name} needs bitbully: pip install bitbully"
            ) from None
        self._notation = game.notation
        self._board, self._solver = bitbully.Board, bitbully.BitBully()

    def move_values(self, state: State) -> dict[int, int]:
        columns = self._notation.format_position(state).removeprefix("-")
        board = self._board([int(column) - 1 for column in columns])
        return dict(sorted(self._solver.score_all_moves(board).items()))


_SOLVERS: dict[str, type[Solver | BitBully]] = {"search": Solver, "bitbully": BitBully}


class Perfect(Engine):
    def __init__(self, game: Game, argument: str = "") -> None:
        if argument:
            raise SelfplayError("the player `perfect` takes no options")
        if game.solver is None:
            raise SelfplayError(f"{game.name} has no perfect player: it is too large to solve")
        self._solver = _SOLVERS[game.solver](game)
        # For an unfinished game: each move's value, with the sign of the result. More is better.
        self.move_values = lru_cache(_REMEMBERED)(self._solver.move_values)

    def interrupt(self) -> None:
        if isinstance(self._solver, Solver):
            self._solver.interrupt()

    def choose(self, request: MoveRequest) -> int:
        move_values = self.move_values(request.state)
        best = max(move_values.values())
        return random.Random(request.key).choice(
            [move for move in move_values if move_values[move] == best]
        )
