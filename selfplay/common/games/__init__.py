"""The games. A module or package here that defines `GAME` is a game of that name."""

import importlib
import pkgutil

from selfplay.common.errors import SelfplayError, excerpt, suggestion
from selfplay.common.games.interface import Game

_SUPPORT = {"grid", "interface", "referee", "repetition"}


def game_names() -> list[str]:
    return sorted({module.name for module in pkgutil.iter_modules(__path__)} - _SUPPORT)


def load_game(name: str) -> Game:
    """Import this game alone, so that no game slows the start of another."""
    if name not in game_names():
        raise SelfplayError(f"unknown game {excerpt(name)}: {suggestion(name, game_names())}")
    game: Game = importlib.import_module(f"{__name__}.{name}").GAME
    return game
