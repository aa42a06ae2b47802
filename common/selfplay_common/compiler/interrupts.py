"""Ending a long kernel early: by a signal such as Ctrl-C, or by a flag that another thread sets.

Python runs a signal's handler only when asked to, so a kernel asks now and then, as a C extension
would. What the handler raises, such as KeyboardInterrupt, passes up through the compiled calls.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from selfplay_common.compiler.array_types import Structs
from selfplay_common.compiler.intrinsics import clock
from selfplay_common.compiler.jit import compiled, inline

NODES_BETWEEN_POLLS = 128
_SECONDS_BETWEEN_SIGNAL_CHECKS = 0.02  # each takes Python's lock, which another thread may hold
_INTERRUPT = np.dtype(
    [
        ("nodes", np.int64),  # since the last poll
        ("main_thread", np.uint64),  # the only one in which Python runs handlers
        ("next_signal_check", np.float64),
        ("stop", np.bool_),
    ],
    align=True,
)


def new_interrupt() -> Structs:
    """For one thread's kernels. Any thread may set its field `stop`."""
    interrupt = np.zeros(1, _INTERRUPT)
    interrupt["main_thread"] = threading.main_thread().ident
    return interrupt


def _call_python(builder: Any, name: str, result_bits: int) -> Any:
    kind = ir.FunctionType(ir.IntType(result_bits), [])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])


def _emit_this_thread(context: Any) -> Any:
    return types.uint64(), lambda _, builder, *__: _call_python(
        builder, "PyThread_get_thread_ident", 64
    )


def _emit_signal_check(context: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = target.get_python_api(builder)
        lock = python.gil_ensure()
        raised = cgutils.is_not_null(builder, _call_python(builder, "PyErr_CheckSignals", 32))
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, raised):
            target.call_conv.return_exc(builder)
        return target.get_dummy_value()

    return types.none(), emit


_this_thread: Callable[[], int] = intrinsic(_emit_this_thread)
_check_signals: Callable[[], None] = intrinsic(_emit_signal_check)


@compiled
def poll(interrupt: Structs) -> bool:
    """Run the handlers of any signals that have come, and say whether `stop` is set."""
    now = clock()
    if now >= interrupt[0].next_signal_check:
        interrupt[0].next_signal_check = now + _SECONDS_BETWEEN_SIGNAL_CHECKS
        if _this_thread() == interrupt[0].main_thread:
            _check_signals()
    return bool(interrupt[0].stop)


@inline
def is_interrupted(interrupt: Structs, nodes: int) -> bool:
    """Count some nodes of work, and `poll` if it is due."""
    interrupt[0].nodes += nodes
    if interrupt[0].nodes >= NODES_BETWEEN_POLLS:
        interrupt[0].nodes = 0
        return poll(interrupt)
    return bool(interrupt[0].stop)
