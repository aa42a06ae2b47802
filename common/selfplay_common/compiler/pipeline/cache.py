"""Kernels on disk: a folder for each version of a game, and in it a file for each kernel.

This takes the place of numba's own cache, which notices only changes to the file that defines a
kernel, and runs whatever a damaged file holds. No failure here is an error: the kernel is compiled.
"""

import atexit
import fcntl
import functools
import hashlib
import importlib.util
import inspect
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from selfplay_common.compiler.pipeline.digests import PACKAGES, exact_digest
from selfplay_common.files.scratch import scratch_folder

_COMPILED_CODE = re.compile(rb"numba|NamedTuple|compiler\.(array_types|intrinsics|jit)")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
MOST_FOLDERS = 64  # beyond which the least recently used go after a day, not after a month
_DAY = 24 * 3600


class KernelCache:
    """Of one kernel for one game. numba calls `load_overload` and `save_overload`."""

    def __init__(self, function: Callable[..., Any], rules: type) -> None:
        self.cache_path, self._name = _folder(rules), function.__name__
        self._source = hashlib.sha256(Path(inspect.getfile(function)).read_bytes()).hexdigest()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """One process compiles, while the others wait and then load its work."""
        with ExitStack() as stack:
            with suppress(OSError):
                self.cache_path.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context((self.cache_path / f"{self._name}.lock").open("w"))
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own cache would first import all that it can compile, which is slow. Machine code
        # needs only the symbols of its runtime and of its hashing.
        rtsys.initialize(context)
        importlib.import_module("numba.cpython.hashing")
        key = self._key(signature, context.codegen())
        # Unpickling fails if a class that the file names has gone.
        with suppress(OSError, ImportError, AttributeError):
            stored = self._path(key).read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                stored_key, parts = pickle.loads(payload)
                if stored_key == key:
                    return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds the address of a large array
            return
        key = self._key(signature, result.codegen)
        payload = dumps((key, result._reduce()))
        with suppress(OSError):  # the checksum tells a reader if this is cut short
            self._path(key).write_bytes(hashlib.sha256(payload).digest() + payload)

    def _key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return self._name, self._source, signature, codegen.magic_tuple()

    def _path(self, key: tuple[Any, ...]) -> Path:
        digest = hashlib.sha256(repr(key).encode() + _classes(key[2]).encode()).hexdigest()
        return self.cache_path / f"{self._name}-{digest[:16]}.kernel"


def _classes(kind: Any) -> str:
    """The modules of the NamedTuples in a signature, which its text leaves out."""
    inner = kind if isinstance(kind, tuple | numba.types.BaseTuple) else ()
    owner = getattr(kind, "instance_class", object).__module__
    return f"{owner}({','.join(map(_classes, inner))})"


@functools.cache
def _folder(rules: type) -> Path:
    """Named for all that a game's kernels can contain."""
    versions = sys.implementation.cache_tag, numba.__version__, numba.config.BOUNDSCHECK
    digest = hashlib.sha256(repr((versions, exact_digest(rules), _sources_digest())).encode())
    folder = _root() / f"{rules.__name__}-{digest.hexdigest()[:16]}"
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
                if all(path.suffix in (".kernel", ".lock") for path in folder.iterdir()):
                    shutil.rmtree(folder)


def package_folders() -> list[Path]:
    """Of the distribution's three packages. They are found without being imported."""
    specs = filter(None, map(importlib.util.find_spec, PACKAGES))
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
