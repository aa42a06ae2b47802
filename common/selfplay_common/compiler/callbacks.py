"""Calling plain Python from a kernel. What it raises passes up through the compiled calls."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.cells import Cells

Callback = Callable[[bytes], bytes]
_FLOATS = types.float32[::1]
_kept: list[Callback] = []


def address_of(function: Callback) -> int:
    """For `ask`. The function then lasts as long as the process."""
    _kept.append(function)
    return id(function)


def _ask(context: Any, address: Any, cells: Any, count: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        python, whole = target.get_python_api(builder), cgutils.intp_t
        stored = builder.bitcast(cgutils.alloca_once_value(builder, values[1]), cgutils.voidptr_t)
        size = builder.mul(values[2], whole(cells.packing.bits // 8))
        lock = python.gil_ensure()
        question = python.bytes_from_string_and_size(stored, size)
        answer = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), [question])
        python.decref(question)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, answer)):
            python.gil_release(lock)
            target.call_conv.return_exc(builder)
        measure = ir.FunctionType(whole, [python.pyobj])
        measure = cgutils.get_or_insert_function(builder.module, measure, "PyBytes_Size")
        length = builder.udiv(builder.call(measure, [answer]), whole(4))
        data = builder.bitcast(python.bytes_as_string(answer), ir.FloatType().as_pointer())
        python.decref(answer)
        python.gil_release(lock)
        floats = target.make_array(_FLOATS)(target, builder)
        target.populate_array(
            floats, data=data, shape=[length], strides=[whole(4)], itemsize=whole(4), meminfo=None
        )
        return floats._getvalue()

    return _FLOATS(types.int64, cells, types.int64), emit


# `ask(address, cells, count)` gives a Callback the bytes of the first cells, of 8 or 16 bits.
# The floats are a view of its answer, which it must keep until this thread's next question.
ask: Callable[[int, Cells, int], Floats] = intrinsic(_ask)
