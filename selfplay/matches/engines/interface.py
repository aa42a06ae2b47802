"""A player whose moves come from Python or from another program."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from selfplay.search.play import Sheets, play_games
from selfplay.search.player import Player
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.interface import Game, State
from selfplay_common.games.tools.simulator import Referee


@dataclass(frozen=True)
class Request:
    state: State  # with the dice rolled, and more than one legal move
    start: State = None
    moves: Sequence[int] = ()  # that led from the start to the state
    key: int = 0  # a seed for any random choice


class Engine(ABC):
    @abstractmethod
    def choose(self, request: Request) -> int:
        """A legal move. Raises SelfplayError if the engine fails; it is then fit only to close."""

    def interrupt(self) -> None:  # noqa: B027
        """From another thread: make a long `choose` fail at once."""

    def close(self) -> None:  # noqa: B027
        """Free what the engine holds."""


def checked_move(game: Game, state: State, answer: str, who: str) -> int:
    try:
        return Referee(game).parse_move(state, answer)
    except SelfplayError:
        position = game.notation.format_position(state)
        problem = f"{who} played {excerpt(answer)}, which is illegal in {position}"
        raise SelfplayError(problem) from None


def finish_game(
    game: Game,
    players: tuple[Player, Player],
    engines: Sequence[Engine | None],
    sheets: Sheets,
    g: int,
) -> None:
    """Play on in a game that stopped for an OUTSIDE player, who moves by its engine."""
    referee, start = Referee(game), game.state_type(*sheets.starts[g].tolist())
    while np.isnan(sheets.results[g]) and sheets.lengths[g] < game.max_plies:
        state = game.state_type(*sheets.states[g].tolist())
        engine = engines[referee.to_move(state) != sheets.seats[g].item()]
        assert engine
        moves = sheets.moves[g, : sheets.lengths[g]].tolist()
        request = Request(state, start, moves, int(sheets.keys[g]) ^ len(moves))
        sheets.write_move(g, engine.choose(request))
        play_games(game.rules, *players, sheets, g, g + 1)
