"""A user's own game: one Python file, which travels as its text."""

import hashlib
import importlib.util
import inspect
import linecache
import re
import sys
import traceback
from dataclasses import dataclass
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType

from selfplay_common.compiler.jit import OWN_SOURCE, package_folders
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.files.limits import MIB
from selfplay_common.files.text import read_text
from selfplay_common.games.interface import NAME, Game, Rules

MAX_BYTES = 16 * MIB
_METHODS = {name for name in vars(Rules) if not name.startswith("_")}


@dataclass(frozen=True)
class GameFile:
    path: str
    text: str
    package: str = ""
    attribute: str = "GAME"

    @classmethod
    def read(cls, path: Path) -> "GameFile":
        return cls(str(path), read_text(path, MAX_BYTES))

    @classmethod
    def of_entry_point(cls, entry: EntryPoint) -> "GameFile":
        try:
            spec = importlib.util.find_spec(entry.module)
        except ImportError:
            spec = None
        if spec is None or spec.origin is None:
            raise SelfplayError(f"the game {entry.name} is in {entry.module}, which is missing")
        text = read_text(Path(spec.origin), MAX_BYTES)
        return cls(spec.origin, text, spec.parent or "", entry.attr or "GAME")

    def run(self) -> Game:
        # The module is named for its text, and numba knows a class by its module.
        name = f"selfplay_game_{hashlib.sha256(self.text.encode()).hexdigest()[:16]}"
        module = sys.modules.get(name) or self._execute(name)
        game = getattr(module, self.attribute, None)
        if not isinstance(game, Game):
            raise SelfplayError(f"{self.path} must define {self.attribute} = kit.Game(…)")
        if problem := _misdescribed(game):
            raise SelfplayError(f"{self.path}: {problem}")
        return game

    def _execute(self, name: str) -> ModuleType:
        module = sys.modules[name] = ModuleType(name)
        module.__file__, module.__package__ = self.path, self.package
        linecache.cache[self.path] = (len(self.text), None, self.text.splitlines(True), self.path)
        try:
            exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise SelfplayError(describe_exception(self.path, error)) from error
        setattr(module, OWN_SOURCE, self.text.encode() + _imported_sources(module))
        return module


def describe_exception(path: str, error: BaseException) -> str:
    """An exception in a user's file, with the line."""
    lines = [
        one.lineno for one in traceback.extract_tb(error.__traceback__) if one.filename == path
    ]
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    place = f"{path}, line {lines[-1]}" if lines else path
    return f"{place}: {type(error).__name__}: {error}"


def _imported_sources(module: ModuleType) -> bytes:
    """The user's other files that it takes things from, whose code may end up in its kernels."""
    ours = (sys.prefix, sys.base_prefix, *map(str, package_folders()), module.__file__ or "")
    owners = (inspect.getmodule(getattr(one, "py_func", one)) for one in vars(module).values())
    paths = {getattr(owner, "__file__", None) for owner in owners}
    constants = [one for one in vars(module).values() if type(one) in (int, float, bool)]
    sources = [
        Path(path).read_bytes() for path in sorted(filter(None, paths)) if not path.startswith(ours)
    ]
    return b"".join([repr(constants).encode(), *sources])


def _misdescribed(game: Game) -> str | None:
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
