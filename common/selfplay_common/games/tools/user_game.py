"""A user's own game: one Python file, which travels as its text."""

import hashlib
import importlib.util
import linecache
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, replace
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from selfplay_common.compiler.pipeline.digests import PACKAGES, portable_digest
from selfplay_common.compiler.user_code.errors import describe_exception
from selfplay_common.errors import SelfplayError
from selfplay_common.files.limits import MIB
from selfplay_common.files.text import read_text
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.description import first_mistake
from selfplay_common.games.tools.guards import guarded
from selfplay_common.games.tools.interpreted.plain_class import load_class

MAX_BYTES = 16 * MIB
_PREFIX = "selfplay_game_"


class _Loaded(NamedTuple):
    game: Game
    modules: dict[str, ModuleType]  # the file's own, and the user's others that it imported
    rest: Sequence[object]  # what can change with neither the text nor the digest


_loaded: dict["GameFile", _Loaded] = {}
_imported: dict[str, ModuleType] = {}  # the modules of the games that have been run


@dataclass(frozen=True)
class GameFile:
    path: str
    text: str
    package: str = ""
    attribute: str = "GAME"
    digest: str = ""  # of the game that the text gave when it was read

    @classmethod
    def read(cls, path: Path) -> "GameFile":
        return cls(str(path), read_text(path, MAX_BYTES))._with_digest()

    @classmethod
    def of_entry_point(cls, entry: EntryPoint) -> "GameFile":
        try:
            spec = importlib.util.find_spec(entry.module)
        except ImportError:
            spec = None
        except Exception as error:  # in the package that holds the module
            cause = describe_exception(entry.module, error)
            raise SelfplayError(f"the game {entry.name} cannot be imported: {cause}") from error
        if spec is None or spec.origin is None:
            raise SelfplayError(f"the game {entry.name} is in {entry.module}, which is missing")
        text = read_text(Path(spec.origin), MAX_BYTES)
        return cls(spec.origin, text, spec.parent or "", entry.attr or "GAME")._with_digest()

    def run(self) -> Game:
        if self not in _loaded and self._with_digest() != self:
            raise SelfplayError(
                f"{self.path} now gives other rules than when it was read: a module or a table "
                "that it reads has changed, or it draws random numbers without a seed"
            )
        sys.modules.update(_loaded[self].modules)  # the cache of kernels finds classes by module
        return _loaded[self].game

    def _with_digest(self) -> "GameFile":
        module, modules = self._execute()
        game = getattr(module, self.attribute, None)
        if isinstance(game, type):
            game, digest = load_class(game, self.path)
        elif isinstance(game, Game):
            if problem := first_mistake(game):
                raise SelfplayError(f"{self.path}: {problem}")
            digest = _digest(game)
        else:
            wanted = f"{self.attribute}, as kit.Game(…) or as a class, with no () after it"
            raise SelfplayError(f"{self.path} must define {wanted}")
        file = replace(self, digest=digest)
        # A game that is just as it was keeps its classes, and so the kernels that are in memory.
        paths = [getattr(one, "__file__", None) for one in modules.values() if one is not module]
        rest = [game.preset, *(Path(path).read_bytes() for path in sorted(filter(None, paths)))]
        if file not in _loaded or _loaded[file].rest != rest:
            game = guarded(game, module.__name__, self.attribute) if game.is_compiled else game
            _loaded[file] = _Loaded(game, modules, rest)
        return file

    def _execute(self) -> tuple[ModuleType, dict[str, ModuleType]]:
        """Run the text, and the user's modules that it imports, as they are on disk now."""
        for name in _imported:
            if not name.startswith(_PREFIX):
                sys.modules.pop(name, None)
        # The module is named for its text, and numba knows a class by its module.
        module = ModuleType(_PREFIX + hashlib.sha256(self.text.encode()).hexdigest()[:16])
        module.__file__, module.__package__ = self.path, self.package
        linecache.cache[self.path] = (len(self.text), None, self.text.splitlines(True), self.path)
        known = set(sys.modules)
        sys.modules[module.__name__] = module
        try:
            with _importing_from([] if self.package else [str(Path(self.path).parent)]):
                exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            raise SelfplayError(describe_exception(self.path, error)) from error
        finally:
            modules = {module.__name__: module, **_users_modules(known)}
            _imported.update(modules)
        return module, modules


def _digest(game: Game) -> str:
    board = game.board and astuple(game.board)
    facts = game.state_type, game.max_plies, game.max_score, game.feature_sets, board
    alone = ["one player"] * (game.players == 1)
    return portable_digest((game.rules, *facts, list(game.heuristics), *alone))


@contextmanager
def _importing_from(folders: list[str]) -> Iterator[None]:
    """No bytecode is written, since Python would trust it after an edit within the same second."""
    before = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    sys.path += folders
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = before
        for folder in folders:
            del sys.path[-1 - sys.path[::-1].index(folder)]


def _users_modules(known: set[str]) -> dict[str, ModuleType]:
    """Those that are neither installed nor in a known package."""
    installed = (*sysconfig.get_paths().values(), *site.getsitepackages(), site.USER_SITE)
    places = tuple(f"{one}{os.sep}" for one in installed if one != sysconfig.get_path("data"))
    found = {}
    for name in set(sys.modules) - known:
        spec = getattr(sys.modules[name], "__spec__", None)
        if spec is None or name.partition(".")[0] in known | set(PACKAGES):
            continue
        file = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
        if (file.endswith(".py") or Path(file).is_dir()) and not file.startswith(places):
            found[name] = sys.modules[name]
            linecache.cache.pop(file, None)
    return found
