"""Each game's record formats. A module here has its game's name, and defines `READERS`."""

import importlib
import pkgutil
from functools import partial

from selfplay.records.grids import grid_formats
from selfplay.records.interface import Readers
from selfplay.records.misfits import refereed
from selfplay.records.named_moves import Referee
from selfplay.records.plain import lines_format, write_line
from selfplay_common.games.interface import Game


def load_readers(game: Game) -> Readers:
    """Import this game's readers alone. Every game also reads Parquet."""
    if game.name not in {module.name for module in pkgutil.iter_modules(__path__)}:
        return Readers(formats=()) if game.defines("outcomes") else _general_readers(Referee(game))
    readers: Readers = importlib.import_module(f"{__name__}.{game.name}").READERS
    return readers


def _general_readers(referee: Referee) -> Readers:
    on_a_grid = grid_formats(referee, referee.shape) if referee.shape else []
    formats = [refereed(referee, form) for form in (*on_a_grid, lines_format(referee))]
    return Readers(formats, writers={".txt": partial(write_line, referee)})
