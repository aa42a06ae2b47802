"""Each game's record formats. A module here has its game's name, and defines `READERS`."""

import importlib
import pkgutil

from selfplay.common.games.interface import Game
from selfplay.common.records.interface import Readers


def load_readers(game: Game) -> Readers:
    """Import this game's readers alone. A game that has none still reads Parquet."""
    if game.name not in {module.name for module in pkgutil.iter_modules(__path__)}:
        return Readers(formats=())
    readers: Readers = importlib.import_module(f"{__name__}.{game.name}").READERS
    return readers
