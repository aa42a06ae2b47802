"""Hashes of all that can end up in a game's compiled code.

numba turns each global that a function reads into a constant. So these follow the functions to the
values themselves, whichever module or file they came from.
"""

import dataclasses
import dis
import enum
import hashlib
import inspect
import re
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

PACKAGES = ("selfplay_common", "selfplay_learner", "selfplay")
_LIBRARIES = (*PACKAGES, "numba", "numpy")
_COMMENT = re.compile(r"#.*")


def is_users(definition: Any) -> bool:
    """Whether a function or a class comes from neither this distribution nor numba nor NumPy."""
    return str(definition.__module__).partition(".")[0] not in _LIBRARIES


def exact_digest(root: object) -> str:
    """For the cache of kernels. It also covers the module and the line of each instruction."""
    return _Contents(exact=True).digest(root)


def portable_digest(root: object) -> str:
    """The same in any folder, with any comments, and on any version of Python."""
    return _Contents(exact=False).digest(root)


class _Contents:
    def __init__(self, *, exact: bool) -> None:
        self._exact, self._hash = exact, hashlib.sha256()
        self._seen: dict[object, int] = {}

    def digest(self, root: object) -> str:
        self._add(root)
        return self._hash.hexdigest()[:16]

    def _write(self, *items: object) -> None:
        self._hash.update(repr(items).encode())

    def _add(self, value: Any, attributes: tuple[str, ...] = ()) -> None:
        """`attributes` are those that may be read from the value, if it is a module."""
        if isinstance(value, enum.Enum | np.generic):
            self._add(value.value if isinstance(value, enum.Enum) else np.asarray(value))
        elif isinstance(value, int):
            self._write(hex(value))  # `repr` refuses a very long number
        elif isinstance(value, float | complex | str | bytes | range | slice | np.dtype | None):
            self._write(value)
        elif isinstance(value, np.ndarray):
            self._write(value.dtype.descr, value.shape)
            self._hash.update(b"" if value.dtype.hasobject else value.tobytes())
        elif isinstance(value, frozenset | set):
            self._write(sorted(map(repr, value)))
        elif isinstance(value, tuple | list | Mapping):
            self._write(len(value))
            if hasattr(value, "_fields"):
                self._add(type(value))
            for item in value.items() if isinstance(value, Mapping) else value:
                self._add(item)
        elif isinstance(value, CodeType):
            self._write(value.co_code, value.co_names, value.co_firstlineno, value.co_linetable)
            self._add(value.co_consts)
        elif isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] not in _LIBRARIES and self._is_new(
                (value, attributes)
            ):
                for name in filter(vars(value).__contains__, attributes):
                    self._add(vars(value)[name], attributes)
        elif isinstance(value, type | FunctionType):
            self._write(self._exact and (value.__module__, value.__qualname__))
            if is_users(value) and self._is_new(value):
                self._add_class(value) if isinstance(value, type) else self._add_function(value)
        elif dataclasses.is_dataclass(value) and not is_users(type(value)):  # a grid, or its cells
            self._add([getattr(value, field.name) for field in dataclasses.fields(value)])
        elif inner := inspect.getattr_static(value, "__wrapped__", None):  # as by @inline
            self._add(inner)
        else:
            self._write(type(value).__name__, value.__name__ if inspect.isroutine(value) else "")

    def _is_new(self, key: object) -> bool:
        count = len(self._seen)
        self._write(place := self._seen.setdefault(key, count))
        return place == count

    def _add_class(self, kind: type) -> None:
        self._add([getattr(kind, name, ()) for name in ("_fields", "_field_defaults")])
        for base in kind.__mro__:
            if is_users(base) and base.__module__ not in ("builtins", "enum"):
                self._add({name: one for name, one in vars(base).items() if name[0] != "_"})

    def _add_function(self, function: FunctionType) -> None:
        self._add(function.__code__ if self._exact else _words(function))
        steps = list(_instructions(function.__code__))
        attributes = {one.argval for one in steps if one.opname in ("LOAD_ATTR", "LOAD_METHOD")}
        names = sorted({one.argval for one in steps if one.opname == "LOAD_GLOBAL"})
        values = [function.__globals__.get(name) for name in names]
        values += [cell.cell_contents for cell in function.__closure__ or ()]
        for value in (*values, function.__defaults__, function.__kwdefaults__):
            self._add(value, tuple(sorted(attributes)))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _words(function: FunctionType) -> object:
    """Its lines without comments, or if it has no source, its instructions."""
    try:
        lines = _COMMENT.sub("", inspect.getsource(function.__code__)).splitlines()
    except OSError:
        return function.__code__
    return [line.rstrip() for line in lines if line.strip()]
