"""Loops over short rows, written with LLVM's portable vectors.

LLVM vectorises an ordinary loop with tests for overlap and a scalar tail, which cost more than a
row of a few dozen numbers does. These rows are padded to whole vectors and need neither. Each CPU
splits a vector into the registers it has.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from selfplay.common.arrays import Floats, Ints

LANES = 16
_WIDTHS = (4 * LANES, LANES)  # four sums at a time, so that none waits for the one before
_CACHE_LINE = 64


def whole_vectors(length: int) -> int:
    return -(-length // LANES) * LANES


def padded(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros whose rows are lengthened to whole vectors, and begin on cache lines."""
    shape = (*shape[:-1], whole_vectors(shape[-1]))
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


class _Rows:
    """Writes the LLVM code of one operation on arrays of one type."""

    def __init__(self, target: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        self.arguments = [
            target.make_array(kind)(target, builder, value)
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        self.number = target.get_value_type(signature.args[0].dtype)
        self.length = self.arguments[0].nitems

    def spans(self, widths: tuple[int, ...]) -> Iterator[tuple[Any, int]]:
        """Loop over the first array in spans of each width in turn, giving the start and width."""
        begin = cgutils.intp_t(0)
        for width in widths:
            end = self.builder.and_(self.length, cgutils.intp_t(-width))
            with cgutils.for_range_slice(self.builder, begin, end, cgutils.intp_t(width)) as (
                at,
                _,
            ):
                yield at, width
            begin = end

    def item(self, array: Any, index: Any) -> Any:
        return self.builder.load(self.builder.gep(array.data, [index]))

    def load(self, array: Any, start: Any, width: int) -> Any:
        return self.builder.load(self._pointer(array, start, width), align=4)

    def store(self, vector: Any, array: Any, start: Any) -> None:
        self.builder.store(vector, self._pointer(array, start, vector.type.count), align=4)

    def repeat(self, number: Any, width: int) -> Any:
        blank = ir.Constant(ir.VectorType(self.number, width), None)
        first = self.builder.insert_element(blank, number, cgutils.int32_t(0))
        return self.pick(first, [0] * width)

    def pick(self, vector: Any, lanes: Sequence[int]) -> Any:
        mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), list(lanes))
        return self.builder.shuffle_vector(vector, vector, mask)

    def fold(self, vector: Any, width: int) -> Any:
        """Add a vector's halves until it is this wide."""
        while (count := vector.type.count) > width:
            halves = range(count // 2), range(count // 2, count)
            vector = self.builder.fadd(*(self.pick(vector, half) for half in halves))
        return vector

    def multiply_add(self, left: Any, right: Any, base: Any) -> Any:
        if isinstance(self.number, ir.IntType):
            return self.builder.add(base, self.builder.mul(left, right))
        product = self.builder.fmul(left, right, flags=["contract"])
        return self.builder.fadd(base, product, flags=["contract"])

    def _pointer(self, array: Any, start: Any, width: int) -> Any:
        vector = ir.VectorType(self.number, width)
        return self.builder.bitcast(self.builder.gep(array.data, [start]), vector.as_pointer())


def _add_scaled(context: Any, out: Any, source: Any, row: Any, factor: Any) -> Any:
    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        out, source, row, factor = rows.arguments
        for at, width in rows.spans((LANES,)):
            term, base = rows.load(row, at, width), rows.load(source, at, width)
            rows.store(rows.multiply_add(term, rows.repeat(factor, width), base), out, at)

    return types.none(out, source, row, out.dtype), emit


def _add_rows(
    context: Any, out: Any, source: Any, matrix: Any, indices: Any, factors: Any, count: Any
) -> Any:
    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        builder, (out, source, matrix, indices, factors, count) = rows.builder, rows.arguments
        for at, width in rows.spans(_WIDTHS):
            total = cgutils.alloca_once_value(builder, rows.load(source, at, width))
            with cgutils.for_range(builder, count) as loop:
                row = builder.sext(rows.item(indices, loop.index), cgutils.intp_t)
                term = rows.load(matrix, builder.add(builder.mul(row, rows.length), at), width)
                factor = rows.repeat(rows.item(factors, loop.index), width)
                builder.store(rows.multiply_add(term, factor, builder.load(total)), total)
            rows.store(builder.load(total), out, at)

    return types.none(out, source, matrix, indices, factors, types.intp), emit


def _dot(context: Any, row: Any, weights: Any, start: Any) -> Any:
    def emit(*call: Any) -> Any:
        rows = _Rows(*call)
        builder, (row, weights, start) = rows.builder, rows.arguments
        zeros = (ir.Constant(ir.VectorType(rows.number, width), None) for width in _WIDTHS)
        totals = {zero.type.count: cgutils.alloca_once_value(builder, zero) for zero in zeros}
        for at, width in rows.spans(_WIDTHS):
            pair = rows.load(row, at, width), rows.load(weights, builder.add(start, at), width)
            builder.store(rows.multiply_add(*pair, builder.load(totals[width])), totals[width])
        total = builder.fadd(*(rows.fold(builder.load(part), LANES) for part in totals.values()))
        return builder.extract_element(rows.fold(total, 1), cgutils.int32_t(0))

    return row.dtype(row, weights, types.intp), emit


def _rectify(context: Any, row: Any) -> Any:
    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        builder, (row,) = rows.builder, rows.arguments
        for at, width in rows.spans(_WIDTHS):
            sums = rows.load(row, at, width)
            zeros = ir.Constant(sums.type, None)
            rows.store(builder.select(builder.fcmp_ordered("<", sums, zeros), zeros, sums), row, at)

    return types.none(row), emit


# `add_scaled(out, source, row, factor)` sets out = source + factor × row. `out` may be `source`.
add_scaled: Callable[[NDArray[Any], NDArray[Any], NDArray[Any], Any], None] = intrinsic(_add_scaled)
# `add_rows(out, source, matrix, indices, factors, count)` sets out = source + the sum, for i below
# count, of factors[i] × row indices[i]. The rows lie end to end in `matrix`, each as long as `out`.
add_rows: Callable[[Floats, Floats, Floats, Ints, Floats, int], None] = intrinsic(_add_rows)
# `dot(row, weights, start)` is the product of `row` with the weights from `start` on.
dot: Callable[[Floats, Floats, int], float] = intrinsic(_dot)
# `rectify(row)` sets the negative numbers to 0.
rectify: Callable[[Floats], None] = intrinsic(_rectify)
