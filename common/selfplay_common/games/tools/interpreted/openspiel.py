"""OpenSpiel's games of perfect information, as in `openspiel:go(board_size=7)`."""

import hashlib
import importlib
import math
import re
from functools import cache, partial
from typing import Any

import numpy as np

from selfplay_common.errors import GameError, SelfplayError, excerpt, printable, suggestion
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.interpreted.game import interpreted_game
from selfplay_common.games.tools.interpreted.source import Source
from selfplay_common.games.tools.interpreted.survey import survey

PREFIX = "openspiel:"
_LONGEST_NAME = 40


@cache
def load_openspiel(given: str) -> tuple[Game, str]:
    """The game, and its digest."""
    game = _load(given.removeprefix(PREFIX).strip())
    if cause := _refusal(game):
        raise SelfplayError(f"{given} {cause}")
    make = partial(_OpenSpiel, game)
    found = survey(make())
    return interpreted_game(make, found), found.digest


def _load(text: str) -> Any:
    try:
        pyspiel = importlib.import_module("pyspiel")
    except ImportError:
        install = "pip install 'td-selfplay[openspiel]'"
        raise SelfplayError(f"OpenSpiel's games need its package: {install}") from None
    name, known = text.partition("(")[0], pyspiel.registered_names()
    if name not in known:
        raise SelfplayError(f"OpenSpiel has no game {excerpt(name)}: {suggestion(name, known)}")
    try:
        return pyspiel.load_game(text)
    except (pyspiel.SpielError, ValueError, IndexError) as error:
        raise SelfplayError(f"OpenSpiel refuses {excerpt(text)}: {_first_line(error)}") from None


def _refusal(game: Any) -> str:
    kind = game.get_type()
    causes = {
        "has simultaneous moves: the sides must take turns": kind.dynamics.name != "SEQUENTIAL",
        "has hidden information: both sides must see the whole position": (
            kind.information.name != "PERFECT_INFORMATION"
        ),
        f"has {game.num_players()} players: the limit is two": game.num_players() > 2,
        "does not list the outcomes of its chance": kind.chance_mode.name == "SAMPLED_STOCHASTIC",
        "has scores that are not opposed: what one side wins, the other must lose": (
            game.num_players() == 2 and kind.utility.name not in ("ZERO_SUM", "CONSTANT_SUM")
        ),
    }
    return next((cause for cause, holds in causes.items() if holds), "")


def _first_line(error: Exception) -> str:
    return printable(str(error).strip().partition("\n")[0][:300])


def _name(game: Any) -> str:
    """One that is safe in a file name. A hash tells apart the parameters that it cannot hold."""
    text = str(game).removesuffix("()")
    name = "openspiel-" + re.sub(r"[(,=]", "-", text).replace(")", "")
    if re.fullmatch(rf"[\w-]{{1,{_LONGEST_NAME}}}", name, re.ASCII):
        return name
    start = re.sub(r"[^\w-]", "-", name, flags=re.ASCII)[: _LONGEST_NAME - 9]
    return f"{start}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


class _OpenSpiel(Source):
    def __init__(self, game: Any) -> None:
        kind, self._game = game.get_type(), game
        self.name, self.players = _name(game), game.num_players()
        self.has_chance = kind.chance_mode.name != "DETERMINISTIC"
        self.has_points_so_far = self.players == 1 and kind.reward_model.name == "REWARDS"
        # Its bounds leave out chance's steps, and 2048 can score more than it says.
        slack = 1 + self.has_chance
        self.max_plies = slack * game.max_game_length()
        self.max_moves = count if (count := game.num_distinct_actions()) <= 256 else None
        most = math.ceil(max(abs(game.min_utility()), abs(game.max_utility())))
        self.max_score = most * slack if self.players == 1 else most
        self._tensor, self.shape = None, (count,)
        if kind.provides_observation_tensor:
            observer = importlib.import_module("open_spiel.python.observation").make_observation(
                game
            )
            self._tensor, self._set_tensor = memoryview(observer.tensor), observer.set_from
            self.shape = tuple(game.observation_tensor_shape())

    def start(self) -> Any:
        return self._game.new_initial_state()

    def after(self, position: Any, action: Any) -> Any:
        return position.child(action)

    def player(self, position: Any) -> int:
        return position.current_player()  # type: ignore[no-any-return]

    def moves(self, position: Any) -> list[Any]:
        return position.legal_actions()  # type: ignore[no-any-return]

    def chances(self, position: Any) -> list[tuple[Any, float]]:
        return position.chance_outcomes()  # type: ignore[no-any-return]

    def points(self, position: Any) -> float:
        first, *second = position.returns()
        lead = (
            (first - second[0]) / (2 if self._game.utility_sum() == 0 else 1) if second else first
        )
        return float(lead)

    def observe(self, position: Any) -> bytes:
        """As the first side does. With no tensor, the agent sees which moves are legal."""
        if self._tensor is None:
            return np.isin(range(self.shape[0]), position.legal_actions()).astype("f").tobytes()
        self._set_tensor(position, 0)
        return self._tensor.tobytes()

    def label(self, position: Any, action: Any) -> str:
        return str(action)

    def action_name(self, position: Any, action: Any) -> str:
        return str(position.action_to_string(action))

    def draw(self, position: Any) -> str:
        return re.sub(r"\x1b\[[\d;]*m", "", str(position)).rstrip()

    def explain(self, error: Exception) -> GameError:
        cause = _first_line(error).removeprefix(start := f"{PREFIX}{self._game}: ")
        return GameError(start + cause)
