"""A user's own game: one Python file, which travels as its text."""

import hashlib
import importlib.util
import inspect
import linecache
import os
import re
import site
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, replace
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from selfplay_common.compiler.contents import PACKAGES, portable_digest
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.files.limits import MIB
from selfplay_common.files.text import read_text
from selfplay_common.games.interface import NAME, Game, Rules

MAX_BYTES = 16 * MIB
_PREFIX = "selfplay_game_"
_METHODS = {name for name in vars(Rules) if not name.startswith("_")}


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
        if not isinstance(game, Game):
            raise SelfplayError(f"{self.path} must define {self.attribute} = kit.Game(…)")
        if problem := misdescribed(game):
            raise SelfplayError(f"{self.path}: {problem}")
        board = game.board and astuple(game.board)
        facts = game.state_type, game.max_plies, game.max_score, game.feature_sets, board
        file = replace(self, digest=portable_digest((game.rules, *facts, list(game.heuristics))))
        # A game that is just as it was keeps its classes, and so the kernels that are in memory.
        paths = [getattr(one, "__file__", None) for one in modules.values() if one is not module]
        rest = [game.preset, *(Path(path).read_bytes() for path in sorted(filter(None, paths)))]
        if file not in _loaded or _loaded[file].rest != rest:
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


def describe_exception(path: str, error: BaseException) -> str:
    """An exception in a user's file, with the line."""
    lines = [
        one.lineno for one in traceback.extract_tb(error.__traceback__) if one.filename == path
    ]
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    place = f"{path}, line {lines[-1]}" if lines else path
    return f"{place}: {type(error).__name__}: {error}"


def misdescribed(game: Game) -> str | None:
    if not re.fullmatch(NAME, str(game.name)):
        return f"a game's name is up to 40 letters, digits, - and _, not {excerpt(str(game.name))}"
    if not (isinstance(game.rules, tuple) and hasattr(game.rules, "_fields")):
        return "`rules` must be an instance of a NamedTuple, such as MyRules()"
    if not (isinstance(game.state_type, type) and getattr(game.state_type, "_fields", None)):
        return "`state_type` must be the class of the state: a NamedTuple of integers"
    methods = {name for name, one in vars(type(game.rules)).items() if inspect.isfunction(one)}
    for name in sorted(methods - _METHODS):
        if not name.startswith("_"):
            hint = suggestion(name, _METHODS)
            hint = hint if hint.startswith("did") else "make it a function marked @kit.inline"
            return f"the rules cannot have a method `{name}`: {hint}"
    if missing := sorted(Rules.__abstractmethods__ - methods):
        return f"the rules have no method `{missing[0]}`"
    for name in sorted(methods & _METHODS):
        wanted = list(inspect.signature(getattr(Rules, name)).parameters)
        if len(inspect.signature(getattr(type(game.rules), name)).parameters) != len(wanted):
            return f"`{name}` must take ({', '.join(wanted)})"
    for name in ("max_moves", "max_plies", "max_score"):
        if type(getattr(game, name)) is not int or not 1 <= getattr(game, name) <= 30_000:
            return f"`{name}` must be a whole number from 1 to 30,000"
    if game.board and not all(
        isinstance(one, tuple)
        for one in (game.board.cells, game.board.symmetries, *game.board.symmetries)
    ):
        return "a board's `cells`, `symmetries` and each symmetry must be tuples"
    if game.board and not game.defines("planes"):
        return "a game with a `board` needs the method `planes`"
    if game.feature_sets and not game.defines("features", "list_features"):
        return "a game with `feature_sets` needs the method `features`"
    return None
