"""Single machine operations for compiled code, as portable LLVM instructions.

Every integer in a kernel is a signed 64-bit word, because numba turns a mix of signed and unsigned
words into floats. So write masks with `word`, and shift bitboards down with `shift_down`.
"""

import time
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.jit import inline

_ZERO_IS_DEFINED = ir.Constant(ir.IntType(1), 0)


def word(bits: int) -> int:
    """The signed word with these 64 bits. For constants and plain Python."""
    return bits - (1 << 64) if bits >> 63 == 1 else bits


def _unary(emit: Callable[[Any, Any], Any], result: Any = types.int64) -> Callable[[int], int]:
    def typer(context: Any, bits: Any) -> Any:
        return result(types.int64), lambda _, builder, __, values: emit(builder, values[0])

    return cast(Callable[[int], int], intrinsic(typer))


count_bits = _unary(lambda builder, bits: builder.ctpop(bits))
lowest_bit = _unary(lambda builder, bits: builder.cttz(bits, _ZERO_IS_DEFINED))
leading_zeros = _unary(lambda builder, bits: builder.ctlz(bits, _ZERO_IS_DEFINED))
swap_bytes = _unary(lambda builder, bits: builder.bswap(bits))
reverse_bits = _unary(lambda builder, bits: builder.bitreverse(bits))
# As an index, this spares numba's test for counting from the end, which stops loops vectorising.
unsigned = _unary(lambda _, index: index, types.uint64)


def _shift_down(context: Any, bits: Any, places: Any) -> Any:
    signature = types.int64(types.int64, types.int64)
    return signature, lambda _, builder, __, values: builder.lshr(*values)


shift_down: Callable[[int, int], int] = intrinsic(_shift_down)


def _clock(context: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        long, double = ir.IntType(64), ir.DoubleType()
        timespec = cgutils.alloca_once(builder, ir.LiteralStructType([long, long]))
        kind = ir.FunctionType(ir.IntType(32), [ir.IntType(32), timespec.type])
        read = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
        builder.call(read, [ir.IntType(32)(time.CLOCK_MONOTONIC), timespec])
        whole, nano = (
            builder.sitofp(builder.extract_value(builder.load(timespec), i), double) for i in (0, 1)
        )
        return builder.fadd(whole, builder.fmul(nano, double(1e-9)))

    return types.float64(), emit


# Seconds since some moment in the past.
clock: Callable[[], float] = intrinsic(_clock)


def _load(context: Any, like: Any, row: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = target.make_array(row)(target, builder, values[1]).data
        return builder.load(builder.bitcast(data, target.get_value_type(like).as_pointer()))

    return like(like, row), emit


# `load(like, row)` is the tuple of `like`'s type whose words are in the contiguous `row`.
load: Callable[[Any, Words], Any] = intrinsic(_load)


@inline
def store(items: Any, row: Words | Floats) -> None:
    for i in range(len(items)):
        row[i] = items[i]
