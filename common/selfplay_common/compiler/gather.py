"""The sum of scattered weights, which is most of an n-tuple network's time.

LLVM would write the plain loop with gather instructions, which on AMD's CPUs take 1.6 times as long
as single loads. It leaves an "unordered" load alone, and that costs nothing.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from selfplay_common.compiler.array_types import Floats, Ints

_SUMS = 4  # kept apart, so that no addition waits for the one before
_index = cgutils.intp_t


def _summing(number: Any, weights: Any, indices: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.gep(
            target.make_array(weights)(target, builder, values[0]).data, values[1:2]
        )
        places = target.make_array(indices)(target, builder, values[2]).data
        sums = [cgutils.alloca_once_value(builder, number(0)) for _ in range(_SUMS)]
        whole = builder.and_(values[3], _index(-_SUMS))
        for begin, end, stride in ((_index(0), whole, _SUMS), (whole, values[3], 1)):
            with cgutils.for_range_slice(builder, begin, end, _index(stride)) as (at, _):
                for k, total in enumerate(sums[:stride]):
                    place = builder.load(builder.gep(places, [builder.add(at, _index(k))]))
                    weight = builder.load_atomic(builder.gep(first, [place]), "unordered", 4)
                    term = builder.fpext(weight, number)
                    builder.store(builder.fadd(builder.load(total), term), total)
        a, b, c, d = map(builder.load, sums)
        return builder.fptrunc(builder.fadd(builder.fadd(a, b), builder.fadd(c, d)), ir.FloatType())

    return types.float32(weights, types.intp, indices, types.intp), emit


def _sum_at(context: Any, weights: Any, start: Any, indices: Any, count: Any) -> Any:
    return _summing(ir.FloatType(), weights, indices)


def _precise_sum_at(context: Any, weights: Any, start: Any, indices: Any, count: Any) -> Any:
    return _summing(ir.DoubleType(), weights, indices)


def _item_at(context: Any, row: Any, index: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        item = builder.gep(target.make_array(row)(target, builder, values[0]).data, values[1:])
        return builder.load_atomic(item, "unordered", 4)

    return row.dtype(row, types.intp), emit


# `item_at(row, index)` is row[index], of 32 bits, in a loop that must not use gather instructions.
item_at: Callable[[Floats | Ints, int], Any] = intrinsic(_item_at)
# `sum_at(weights, start, indices, count)` is the sum, for i below count, of
# weights[start + indices[i]].
sum_at: Callable[[Floats, int, Ints, int], float] = intrinsic(_sum_at)
# The same, added up in 64 bits and rounded once, so that the order of the terms does not show.
precise_sum_at: Callable[[Floats, int, Ints, int], float] = intrinsic(_precise_sum_at)
