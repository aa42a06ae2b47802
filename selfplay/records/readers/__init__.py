"""Each game's record formats. A module here has its game's name, and defines `READERS`."""

import importlib
import pkgutil

from selfplay.records.interface import Readers
from selfplay.records.plain import plain_readers
from selfplay_common.games.interface import Game


def load_readers(game: Game) -> Readers:
    """Import this game's readers alone. Every game also reads Parquet."""
    if game.name not in {module.name for module in pkgutil.iter_modules(__path__)}:
        return plain_readers(game)
    readers: Readers = importlib.import_module(f"{__name__}.{game.name}").READERS
    return readers
