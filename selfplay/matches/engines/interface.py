"""A player whose moves come from Python or from another program."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from selfplay.matches.engines.program import Program
from selfplay.search.play import GameBuffers, play_games
from selfplay.search.player import Player
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.backgammon.cube import Equities
from selfplay_common.games.interface import Game, State
from selfplay_common.games.tools.simulator import Simulator


@dataclass(frozen=True)
class MoveRequest:
    state: State  # with the dice rolled, and more than one legal move
    start: State = None
    moves: Sequence[int] = ()  # that led from the start to the state
    key: int = 0  # a seed for any random choice


class Resignation(SelfplayError):  # noqa: N818
    """The engine gives up this game, and can play another."""


class Engine(ABC):
    @abstractmethod
    def choose(self, request: MoveRequest) -> int:
        """A legal move, or a Resignation. After any other SelfplayError it is fit only to close."""

    def cube_equities(self, state: State) -> Equities | None:
        """If the side on roll does not double. With None, it never doubles and always takes."""
        return None

    def interrupt(self) -> None:  # noqa: B027
        """From another thread: make a long `choose` fail at once."""

    def close(self) -> None:  # noqa: B027
        """Free what the engine holds."""


class ProgramEngine(Engine):
    """An outside program. It is ended if `greet`, which asks it the first questions, fails."""

    def __init__(self, game: Game, command: str, greet: Callable[[], None]) -> None:
        self._game, self._program = game, Program(command)
        try:
            greet()
        except BaseException:
            self.close()
            raise

    def interrupt(self) -> None:
        self._program.kill()

    def close(self) -> None:
        self._program.close()

    def _checked_move(self, state: State, answer: str) -> int:
        try:
            return Simulator(self._game).parse_move(state, answer)
        except SelfplayError:
            position = self._game.notation.format_position(state)
            problem = f"played {excerpt(answer)}, which is illegal in {position}"
            raise self._program.failure(problem) from None


def finish_game(
    game: Game,
    players: tuple[Player, Player],
    engines: Sequence[Engine | None],
    buffers: GameBuffers,
    g: int,
) -> None:
    """Play on in a game that stopped for an OUTSIDE player, who moves by its engine.

    One that resigns loses by the most points that the game allows, so that resigning never pays.
    """
    simulator, start = Simulator(game), game.state_of(buffers.starts[g].tolist())
    while np.isnan(buffers.results[g]) and buffers.lengths[g] < game.max_plies:
        state = game.state_of(buffers.states[g].tolist())
        engine = engines[simulator.to_move(state) != buffers.seats[g].item()]
        assert engine
        moves = buffers.moves[g, : buffers.lengths[g]].tolist()
        request = MoveRequest(state, start, moves, int(buffers.keys[g]) ^ len(moves))
        try:
            buffers.write_move(g, engine.choose(request))
        except Resignation:
            buffers.results[g] = game.max_score * (1 if simulator.to_move(state) else -1)
            return
        play_games(game.rules, *players, buffers, g, g + 1)
