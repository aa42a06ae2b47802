"""How code is compiled. Every numba flag is here.

Games and value functions are NamedTuples whose methods numba compiles. An algorithm takes them as
arguments, so it is written once and specialised for each combination that is used.

    @kernel     called from Python; its first argument is a game's rules; cached on disk
    @compiled   called from compiled code; for recursion and for large functions
    @inline     called from compiled code, at no cost

Two traps: numba cannot always type `:=`, and a recursive function that is first called with a
literal number crashes when it is loaded from the cache.
"""

import fcntl
import functools
import hashlib
import importlib.util
import inspect
import os
import re
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import overload_method

from selfplay_common.compiler.compile_errors import explain
from selfplay_common.compiler.linking import PART, WHOLE
from selfplay_common.errors import SelfplayError

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_OPTIONS = {
    "_nrt": False,  # no reference counts, so no allocation: callers pass their buffers in
    "error_model": "numpy",  # no test for zero before each division
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},  # sums vectorise; NaN keeps its meaning
}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": PART}
_KERNEL = {**_OPTIONS, "nogil": True, "no_cfunc_wrapper": True, "pipeline_class": WHOLE}
_INLINE = {**_INNER, "forceinline": True}
_PACKAGES = ("selfplay_common", "selfplay_learner", "selfplay")
_COMPILED_CODE = re.compile(rb"numba|NamedTuple|compiler\.(array_types|intrinsics|jit)")
OWN_SOURCE = "__selfplay_source__"  # in the module of a user's game: all that its kernels depend on
_UNUSED_SECONDS = 30 * 24 * 3600  # after which the kernels of an older source are deleted
_creating = threading.Lock()

# numba passes `self` to a method only if its type is true, and an empty tuple's type has length 0.
types.BaseNamedTuple.__bool__ = lambda _: True


def compiled(function: Function) -> Function:
    return cast(Function, numba.njit(**_INNER)(function))


def inline(function: Function) -> Function:
    return cast(Function, numba.njit(**_INLINE)(function))


def uncompiled(function: Function) -> Function:
    """An inner function as plain Python, so that reading a position compiles nothing."""
    return cast(Function, function.py_func)  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    dispatchers: dict[type, Callable[..., Any]] = {}

    @functools.wraps(function)
    def call(rules: Any, *arguments: Any) -> Any:
        game: type = type(rules)
        if (dispatcher := dispatchers.get(game)) is None:
            dispatcher = dispatchers[game] = _cached(function, _cache_folder(game))
        try:
            return dispatcher(rules, *arguments)
        except (NumbaError, UnsupportedBytecodeError) as error:
            module = sys.modules[game.__module__]
            if not hasattr(module, OWN_SOURCE):
                raise
            raise SelfplayError(explain(error, module.__file__ or "")) from None

    return cast(Function, call)


def interface(protocol: Class) -> Class:
    """Let compiled code call the protocol's methods on any NamedTuple.

    A class that leaves a method out gets the protocol's own body as its default. numba knows a
    method by its name alone, so no two protocols, and no NamedTuple's field, may share one.
    """
    for name, default in vars(protocol).items():
        if inspect.isfunction(default) and not name.startswith("_"):
            _expose(name, default)
    return protocol


def _expose(name: str, default: Callable[..., Any]) -> None:
    @functools.wraps(default, updated=())  # numba binds a call's arguments by this signature
    def implementation(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, name, default)

    overload_method(types.BaseNamedTuple, name, jit_options=_INLINE, strict=False)(implementation)


def _cached(function: Callable[..., Any], folder: Path) -> Callable[..., Any]:
    with _creating:
        elsewhere, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher = numba.njit(cache=True, **_KERNEL)(function)
        finally:
            numba.config.CACHE_DIR = elsewhere
    compile_unlocked = dispatcher.compile

    # One process compiles while the others wait and then load its work. This also keeps numba's
    # cache index sound, which two writers can corrupt.
    def compile_once(signature: Any) -> Any:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / f"{function.__name__}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return compile_unlocked(signature)

    dispatcher.compile = compile_once
    return cast(Callable[..., Any], dispatcher)


@functools.cache
def _cache_folder(rules: type) -> Path:
    """A folder named for every source that a game's kernels can contain.

    numba itself notices only changes to the file that defines a kernel.
    """
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    own = getattr(sys.modules[rules.__module__], OWN_SOURCE, None)
    digest.update(own or Path(inspect.getfile(rules)).read_bytes())
    digest.update(_sources_digest())
    folder = _cache_root() / f"{rules.__name__}-{digest.hexdigest()[:16]}"
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        folder.touch()  # as a sign that it is still in use
        for other in folder.parent.glob(f"{rules.__name__}-{'[0-9a-f]' * 16}"):
            if time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(other)
    return folder


def package_folders() -> list[Path]:
    """Of the distribution's three packages. They are found without being imported."""
    specs = filter(None, map(importlib.util.find_spec, _PACKAGES))
    return [Path(spec.origin).parent for spec in specs if spec.origin]


@functools.cache
def _sources_digest() -> bytes:
    """Of our files that can hold compiled code or its constants. Editing another costs nothing."""
    digest = hashlib.sha256()
    for folder in package_folders():
        for path in sorted(folder.rglob("*.py")):
            source = path.read_bytes()
            if path.is_relative_to(folder / "games") or _COMPILED_CODE.search(source):
                digest.update(source)
    return digest.digest()


@functools.cache
def _cache_root() -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    root = Path(os.environ.get("SELFPLAY_CACHE") or caches / "selfplay").absolute()
    try:
        root.mkdir(parents=True, exist_ok=True)
        if os.access(root, os.W_OK):
            return root
    except OSError:
        pass
    return Path(tempfile.mkdtemp(prefix="selfplay-cache-"))


def cache_environment() -> dict[str, str]:
    """What a child process with another home folder needs to share this one's cache."""
    return {"SELFPLAY_CACHE": str(_cache_root())}
