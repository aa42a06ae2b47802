"""The games. A module or package here that defines `GAME` is a game of that name.

A user's own game is named by its file, which ends in `.py`, or by its entry point. One of
OpenSpiel's is named `openspiel:NAME`.
"""

import importlib
import pkgutil
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.files.paths import user_path
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.interpreted.openspiel import PREFIX, load_openspiel
from selfplay_common.games.tools.user_game import GameFile

ENTRY_POINTS = "selfplay.games"
_NOT_GAMES = {"interface", "tools"}
_opened: dict[str, "GameSource"] = {}  # users' games, by how they were asked for and by name


@dataclass(frozen=True)
class GameSource:
    """All that another process needs to load the very same game, whatever files it has."""

    given: str
    file: GameFile | None = None

    @property
    def digest(self) -> str:
        """A hash of a user's rules, with all the functions and tables that they use.

        Comments, the notation, the preset and the file's place are no part of it. It is empty for
        a built-in game.
        """
        if is_openspiel(self.given):
            return load_openspiel(self.given)[1]
        return self.file.digest if self.file else ""

    def load(self) -> Game:
        """From here on, `load_game` gives this version of it."""
        if self.file is None and not is_openspiel(self.given):
            _opened.pop(self.given, None)
            built_in: Game = importlib.import_module(f"{__name__}.{self.given}").GAME
            return built_in
        game = self.file.run() if self.file else load_openspiel(self.given)[0]
        _opened[self.given] = _opened[game.name] = self
        return game

    def require_own_name(self) -> None:
        """For a new run. A stored one keeps its name, though a built-in game may since have it."""
        if self.file and (name := self.file.run().name) in game_names():
            _opened.pop(name, None)
            raise SelfplayError(f"{self.file.path}: the name {name} is a built-in game's")


def game_names() -> list[str]:
    """Of the built-in games."""
    return sorted(_built_in())


@cache
def _built_in() -> set[str]:
    return {module.name for module in pkgutil.iter_modules(__path__)} - _NOT_GAMES


def installed_names() -> list[str]:
    return sorted(metadata.entry_points(group=ENTRY_POINTS).names)


def is_file(given: str) -> bool:
    return given.lower().endswith(".py") and not is_openspiel(given)


def is_openspiel(given: str) -> bool:
    return given.startswith(PREFIX)


def is_available(name: str) -> bool:
    return (
        is_openspiel(name) or name in _opened or name in game_names() or name in installed_names()
    )


def find_game(given: str, *, afresh: bool = False) -> GameSource:
    """A file is read once, so that an edit cannot change a run under way, unless `afresh`."""
    given = str(user_path(given).absolute()) if is_file(given) else given
    if given in _built_in() or is_openspiel(given):
        return GameSource(given)
    if given in _opened and not (afresh and is_file(given)):
        return _opened[given]
    if is_file(given):
        return GameSource(given, GameFile.read(Path(given)))
    for entry in metadata.entry_points(group=ENTRY_POINTS, name=given):
        return GameSource(given, GameFile.of_entry_point(entry))
    hint = suggestion(given, [*game_names(), *installed_names()])
    raise SelfplayError(f"unknown game {excerpt(given)}: {hint}")


def game_of_weights(name: str) -> GameSource:
    """The last that was loaded under this name: a user's game may be older than a built-in one."""
    return _opened.get(name) or find_game(name)


def load_game(given: str, *, afresh: bool = False) -> Game:
    """Import this game alone, so that no game slows the start of another."""
    return find_game(given, afresh=afresh).load()
