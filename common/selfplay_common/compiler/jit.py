"""How code is compiled. Every numba flag is here.

Games and value functions are NamedTuples whose methods numba compiles. An algorithm takes them as
arguments, so it is written once and specialised for each combination that is used.

    @kernel     called from Python; its first argument is a game's rules
    @shared     called from compiled code; for a search, whose machine code the kernels share
    @compiled   called from compiled code; for recursion and for large functions
    @inline     called from compiled code, at no cost

Python may call the last three as well, and then runs them as plain Python.
One trap: numba cannot always type `:=`.
"""

import functools
import gc
import hashlib
import inspect
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.core.registry import CPUDispatcher, cpu_target
from numba.extending import overload_method

from selfplay_common.compiler.pipeline.background import interruptibly
from selfplay_common.compiler.pipeline.cache import Entry
from selfplay_common.compiler.pipeline.digests import is_users
from selfplay_common.compiler.pipeline.linking import load_kernel
from selfplay_common.compiler.pipeline.passes import KernelPipeline, PartPipeline, SharedPipeline
from selfplay_common.compiler.user_code.errors import explain
from selfplay_common.compiler.words import as_words
from selfplay_common.errors import GameError

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_OPTIONS = {
    "_nrt": False,  # no reference counts, so no allocation: callers pass their buffers in
    "error_model": "numpy",  # no test for zero before each division
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},  # sums vectorise; NaN keeps its meaning
    "forceinline": False,  # left out, it would be taken from the first caller
    "no_cfunc_wrapper": True,
}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": PartPipeline}
_KERNEL = {**_OPTIONS, "nogil": True, "pipeline_class": KernelPipeline}
INLINE = {**_INNER, "forceinline": True}
_compiling: list[tuple[float, float]] = []  # when each kernel was begun, and when it was ready

# numba passes `self` to a method only if its type is true, and an empty tuple's type has length 0.
types.BaseNamedTuple.__bool__ = lambda _: True


def _find_attribute(kind: Any, name: str) -> Any:
    """A field is found before any method. A state's may have the name of one, such as `score`."""
    if isinstance(kind, types.BaseNamedTuple) and name in kind.fields:
        return {"template": None, "return_type": kind[kind.fields.index(name)]}
    return _find_any_attribute(kind, name)


_find_any_attribute = cpu_target.typing_context.find_matching_getattr_template
cpu_target.typing_context.find_matching_getattr_template = _find_attribute


class _Inner(CPUDispatcher):  # type: ignore[misc]
    """A function that has no machine code of its own: it becomes part of each kernel."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        if not inspect.isfunction(function):
            raise TypeError("@kit.inline marks a plain function, and takes no other decorator")
        flags = {**options, "nopython": True}
        super().__init__(function, {}, flags, flags.pop("pipeline_class"))
        self._recursive = function.__name__ in function.__code__.co_names

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        with np.errstate(over="ignore"):
            return as_words(self.py_func(*map(as_words, arguments), **named))

    def fold_argument_types(self, arguments: Any, named: Any) -> Any:
        # numba would compile a version for each constant argument. It has one for each width of
        # integer, but those of a recursive function would call names that no kernel exports.
        names, kinds = super().fold_argument_types(arguments, named)
        return names, tuple(map(_widest if self._recursive else _variable, kinds))

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        return super().get_call_template(self.fold_argument_types(arguments, named)[1], {})


def _variable(kind: Any) -> Any:
    is_number = isinstance(kind, types.IntegerLiteral | types.BooleanLiteral)
    return kind.literal_type if is_number else kind


def _widest(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function that Python calls. Its machine code is loaded from disk if it is there."""

    def __init__(self, function: Callable[..., Any]) -> None:
        flags = {**_KERNEL, "nopython": True}
        super().__init__(function, {}, flags, flags.pop("pipeline_class"))
        self._source = hashlib.sha256(Path(inspect.getfile(function)).read_bytes()).hexdigest()

    def compile(self, signature: Any) -> Any:
        return interruptibly(lambda: self._timed(signature))

    def _timed(self, signature: Any) -> Any:
        started, collecting = time.monotonic(), gc.isenabled()
        gc.disable()  # numba makes many objects that last, and scanning them takes 5% of its time
        try:
            if signature not in self.overloads:
                self._load_or_compile(signature)
            return self.overloads[signature].entry_point
        finally:
            if collecting:
                gc.enable()
            _compiling.append((started, time.monotonic()))

    def _load_or_compile(self, signature: Any) -> None:
        entry = Entry(self.py_func, signature, self._source, ".kernel")
        with entry.locked_unless_stored() as stored, global_compiler_lock:
            if signature in self.overloads:  # by another thread
                return
            if stored:
                self.add_overload(load_kernel(self.targetctx, *stored))
                return
            super().compile(signature)
            result = self.overloads[signature]
            if result.library.code.is_portable:
                entry.write((result.library.code.wholes, result._reduce()))


def shared(function: Function) -> Function:
    return cast(Function, _Inner(function, {**_INNER, "pipeline_class": SharedPipeline}))


def compiled(function: Function) -> Function:
    return cast(Function, _Inner(function, _INNER))


def inline(function: Function) -> Function:
    return cast(Function, _Inner(function, INLINE))


def kernel(function: Function) -> Function:
    dispatchers: dict[type, Callable[..., Any]] = {}

    @functools.wraps(function)
    def call(rules: Any, *arguments: Any) -> Any:
        game: type = type(rules)
        if (dispatcher := dispatchers.get(game)) is None:
            dispatcher = dispatchers[game] = _Kernel(function)
        try:
            return dispatcher(rules, *arguments)
        except (NumbaError, UnsupportedBytecodeError) as error:
            if not is_users(game):
                raise
            raise GameError(explain(error, game)) from None

    return cast(Function, call)


def interface(protocol: Class) -> Class:
    """Let compiled code call the protocol's methods on any NamedTuple.

    A class that leaves a method out gets the protocol's own body as its default. numba knows a
    method by its name alone, so no two protocols may share one.
    """
    for name, default in vars(protocol).items():
        if inspect.isfunction(default) and not name.startswith("_"):
            _expose(name, default)
    return protocol


def _expose(name: str, default: Callable[..., Any]) -> None:
    @functools.wraps(default, updated=())  # numba binds a call's arguments by this signature
    def implementation(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, name, default)

    overload_method(types.BaseNamedTuple, name, jit_options=INLINE, strict=False)(implementation)


def seconds_compiling(since: float) -> float:
    """Spent compiling kernels, loading them or waiting for them, since this `time.monotonic()`."""
    total = 0.0
    for start, end in sorted(one for one in _compiling if one[1] > since):  # threads may overlap
        total, since = total + max(end - max(start, since), 0), max(end, since)
    return total
