"""Compiled code on disk: a folder for each version of a game, and in it a file for each function.

This takes the place of numba's own cache, which notices only changes to the file that defines a
function, and runs whatever a damaged file holds. No failure here is an error: the code is compiled.
"""

import atexit
import fcntl
import functools
import hashlib
import importlib.util
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba import types
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from selfplay_common.compiler.pipeline.digests import PACKAGES, exact_digest, is_users
from selfplay_common.files.scratch import scratch_folder

_COMPILED_CODE = re.compile(rb"numba|NamedTuple|compiler\.(array_types|intrinsics|jit)")
_GAME = re.compile(r"selfplay_common\.games\.(?!tools\b|interface\b)(\w+)")
_SUFFIXES = ".kernel", ".part", ".lock"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
MOST_FOLDERS = 64  # beyond which the least recently used go after a day, not after a month
_DAY = 24 * 3600


class Entry:
    """The file of one function, compiled for arguments of given types."""

    def __init__(
        self, function: Callable[..., Any], signature: Any, variant: str, suffix: str
    ) -> None:
        classes = [
            one.instance_class for one in _within(signature) if hasattr(one, "instance_class")
        ]
        users = [one for one in classes if is_users(one)]
        modules = [one.__module__ for one in (function, *classes)]
        games = frozenset(_GAME.findall(" ".join(modules)))
        folder = _folder(users[0], frozenset()) if users else _folder(None, games)
        processor = cpu_target.target_context.codegen().magic_tuple()
        self._key = function.__qualname__, variant, signature, modules, processor
        facts = folder.name, self._key, list(map(_class_digest, users))
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
        self._path = folder / f"{function.__name__}-{digest}{suffix}"
        self.number = int(digest, 16)

    @classmethod
    def of_part(cls, function: Any, signature: Any, variant: str) -> "Entry | None":
        """None if names do not say what the code is. It is then stored only within its callers."""
        unnamed = types.Dummy | types.Callable | types.EnumMember
        if any(isinstance(one, unnamed) for one in _within(signature)):
            return None
        if function.__module__.partition(".")[0] not in PACKAGES or "<" in function.__qualname__:
            return None
        return cls(function, tuple(signature), variant, ".part")

    @contextmanager
    def locked_unless_stored(self) -> Iterator[Any]:
        """What is stored, or None: then compile it, while other processes wait for the result."""
        with ExitStack() as stack:
            if (stored := self._read()) is None:
                with suppress(OSError):
                    self._path.parent.mkdir(parents=True, exist_ok=True)
                    lock = stack.enter_context(self._path.with_suffix(".lock").open("w"))
                    fcntl.flock(lock, fcntl.LOCK_EX)
                stored = self._read()
            yield stored

    def write(self, stored: Any) -> None:
        payload = dumps((self._key, stored))
        with suppress(OSError):  # the checksum tells a reader if this is cut short
            self._path.write_bytes(hashlib.sha256(payload).digest() + payload)

    def _read(self) -> Any:
        # Unpickling fails if a class that the file names has gone.
        with suppress(OSError, ImportError, AttributeError):
            data = self._path.read_bytes()
            checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                key, stored = pickle.loads(payload)
                if key == self._key:
                    return stored
        return None


def _within(kinds: Any) -> Iterator[Any]:
    for kind in kinds:
        yield kind
        yield from _within(kind if isinstance(kind, types.BaseTuple) else ())


_class_digest = functools.cache(exact_digest)


@functools.cache
def _folder(users_class: type | None, games: frozenset[str]) -> Path:
    """Named for all that code can contain which is compiled for this class, or for these games."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    facts = versions, numba.config.BOUNDSCHECK, _class_digest(users_class), _sources_digest(games)
    name = users_class.__name__ if users_class else "+".join(sorted(games)) or "any"
    folder = _root() / f"{name}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        folder.touch()  # as a sign that it is still in use
        prune(folder.parent)
    return folder


def prune(root: Path) -> None:
    """Delete the folders that have fallen out of use. A process that loses one compiles again."""
    ages = {}
    for folder in root.glob(f"*-{'[0-9a-f]' * 16}"):
        with suppress(OSError):
            ages[folder] = time.time() - folder.stat().st_mtime
    for rank, folder in enumerate(sorted(ages, key=ages.__getitem__)):
        if ages[folder] > (30 if rank < MOST_FOLDERS else 1) * _DAY:
            with suppress(OSError):
                # The user names the root, and may keep other things in it.
                if all(path.suffix in _SUFFIXES for path in folder.iterdir()):
                    shutil.rmtree(folder)


def package_folders() -> list[Path]:
    """Of the distribution's three packages. They are found without being imported."""
    specs = filter(None, map(importlib.util.find_spec, PACKAGES))
    return [Path(spec.origin).parent for spec in specs if spec.origin]


def _sources_digest(games: frozenset[str]) -> bytes:
    """Of the sources of these games and of those that they import; with none named, of all."""
    sources = _sources()
    imported = {name for game in games for name in _GAME.findall(sources[game].decode())}
    if not imported <= games:
        return _sources_digest(games | imported)
    names = sorted({"", *(games or sources)})
    return hashlib.sha256(b"".join(sources[name] for name in names)).digest()


@functools.cache
def _sources() -> dict[str, bytes]:
    """Our files that can hold compiled code or its constants: by game, and under "" the rest."""
    sources = defaultdict[str, bytes](bytes)
    for folder in package_folders():
        for path in sorted(folder.rglob("*.py")):
            source, module = path.read_bytes(), ".".join(path.relative_to(folder.parent).parts)
            if module.startswith("selfplay_common.games.") or _COMPILED_CODE.search(source):
                sources["".join(_GAME.findall(module))] += source
    return sources


@functools.cache
def _root() -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    root = Path(os.environ.get("SELFPLAY_CACHE") or caches / "selfplay").absolute()
    try:
        root.mkdir(parents=True, exist_ok=True)
        if os.access(root, os.W_OK):
            return root
    except OSError:
        pass
    until_exit = ExitStack()
    atexit.register(until_exit.close)
    return until_exit.enter_context(scratch_folder(Path(tempfile.gettempdir())))


def cache_environment() -> dict[str, str]:
    """What a child process with another home folder needs to share this one's cache."""
    return {"SELFPLAY_CACHE": str(_root())}
