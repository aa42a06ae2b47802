"""Loops over short rows, written with LLVM's portable vectors.

LLVM vectorises an ordinary loop with tests for overlap and a scalar tail, which cost more than a
row of a few dozen numbers does. These rows are padded to whole vectors and need neither. Each CPU
splits a vector into the registers it has.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

LANES = 16
_CACHE_LINE = 64


def padded(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros whose rows are lengthened to whole vectors, and begin on cache lines."""
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES)
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def _add_scaled(context: Any, out: Any, source: Any, row: Any, factor: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = [
            target.make_array(kind)(target, builder, value)
            for kind, value in zip(signature.args[:3], values, strict=False)
        ]
        vector = ir.VectorType(target.get_value_type(out.dtype), LANES)
        factors = ir.Constant(vector, None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, values[3], cgutils.int32_t(lane))
        blocks = builder.udiv(arrays[0].nitems, cgutils.intp_t(LANES))
        with cgutils.for_range(builder, blocks) as loop:
            into, *inputs = (
                builder.gep(builder.bitcast(array.data, vector.as_pointer()), [loop.index])
                for array in arrays
            )
            base, term = (builder.load(pointer, align=4) for pointer in inputs)
            if isinstance(out.dtype, types.Float):
                product = builder.fmul(term, factors, flags=["contract"])
                total = builder.fadd(base, product, flags=["contract"])
            else:
                total = builder.add(base, builder.mul(term, factors))
            builder.store(total, into, align=4)

    return types.none(out, source, row, out.dtype), emit


# `add_scaled(out, source, row, factor)` sets out = source + factor × row. `out` may be `source`.
add_scaled: Callable[[NDArray[Any], NDArray[Any], NDArray[Any], Any], None] = intrinsic(_add_scaled)
