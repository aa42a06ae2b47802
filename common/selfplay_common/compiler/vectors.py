"""Loops over short rows, written with LLVM's portable vectors.

LLVM vectorises an ordinary loop with tests for overlap and a scalar tail, which cost more than a
row of a few dozen numbers does. These rows are padded to whole vectors and need neither. Each CPU
splits a vector into the registers it has.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from selfplay_common.compiler.array_types import Floats, Ints

LANES = 16
MASK_BITS = 64
_SATURATED = 16  # a sigmoid is within 2⁻²³ of 0 or 1 beyond this
_index = cgutils.intp_t
_Row = Floats | Ints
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

    @contextmanager
    def loop(self, begin: Any, end: Any, stride: int) -> Iterator[Any]:
        """Count from `begin` up to `end`. The loops are too short to gain by being unrolled."""
        builder, module = self.builder, self.builder.module
        with cgutils.for_range_slice(builder, begin, end, _index(stride)) as (index, _):
            yield index
            last = builder.block
        hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
        name = module.add_metadata([ir.MetaDataString(module, module.get_unique_name("loop"))])
        name.operands = (name, hint)  # LLVM knows a loop's metadata by its naming itself
        last.terminator.set_metadata("llvm.loop", name)

    def spans(self, length: Any, widths: tuple[int, ...]) -> Iterator[tuple[Any, int]]:
        """Cover a length with spans of each width in turn, giving each one's start and width."""
        begin = _index(0)
        for width in widths:
            left = self.builder.sub(length, begin)
            end = self.builder.sub(length, self.builder.urem(left, _index(width)))
            with self.loop(begin, end, width) as at:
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

    def pick(self, vector: Any, lanes: Sequence[int], more: Any = None) -> Any:
        mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), list(lanes))
        return self.builder.shuffle_vector(vector, more or vector, mask)

    def totals(self, vectors: list[Any]) -> Any:
        """One vector of the sums of each of 2ⁿ vectors. They share the shuffles and additions."""
        wanted, run = len(vectors), LANES  # `run` neighbouring lanes belong to one sum
        while run > 1:
            pairs = list(zip(vectors[::2], vectors[1::2], strict=False)) or [(vectors[0], None)]
            run //= 2
            lanes = range(min(LANES, wanted * run) * 2)
            halves = [[lane for lane in lanes if lane // run % 2 == half] for half in (0, 1)]
            vectors = [
                self.builder.fadd(*(self.pick(left, half, right) for half in halves))
                for left, right in pairs
            ]
        return vectors[0]

    def bound(self, vector: Any, beyond: str, limit: Any) -> Any:
        """Replace the numbers that are "<" or ">" the limit with it. NaN stays NaN."""
        limits = self.repeat(limit, vector.type.count)
        is_whole = isinstance(self.number, ir.IntType)
        compare = self.builder.icmp_signed if is_whole else self.builder.fcmp_ordered
        return self.builder.select(compare(beyond, vector, limits), limits, vector)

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
        for at, width in rows.spans(rows.length, (LANES,)):
            term, base = rows.load(row, at, width), rows.load(source, at, width)
            rows.store(rows.multiply_add(term, rows.repeat(factor, width), base), out, at)

    return types.none(out, source, row, out.dtype), emit


def _keep_least(context: Any, row: Any, start: Any, count: Any) -> Any:
    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        builder, (row, start, count) = rows.builder, rows.arguments
        for at, width in rows.spans(count, (LANES,)):
            own, other = rows.load(row, at, width), rows.load(row, builder.add(start, at), width)
            rows.store(builder.select(builder.icmp_signed("<", other, own), other, own), row, at)

    return types.none(row, types.intp, types.intp), emit


def _register_widths(target: Any) -> tuple[int, ...]:
    """The lengths of row whose sums fit in the registers, with one to spare for the factor."""
    has_wide_registers = "+avx512f" in target.codegen().magic_tuple()[2]
    return tuple(vectors * LANES for vectors in (8, 6, 5, 4, 3, 2, 1)[not has_wide_registers :])


def _add_rows(
    context: Any,
    out: Any,
    source: Any,
    matrix: Any,
    indices: Any,
    factors: Any,
    count: Any,
    floor: Any,
) -> Any:
    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        builder = rows.builder
        out, source, matrix, indices, factors, count, floor = rows.arguments
        for at, width in rows.spans(rows.length, _register_widths(call[0])):
            starts = [builder.add(at, _index(lane)) for lane in range(0, width, LANES)]
            sums = [cgutils.alloca_once_value(builder, rows.load(source, s, LANES)) for s in starts]
            with rows.loop(_index(0), count, 1) as i:
                row = builder.mul(builder.sext(rows.item(indices, i), cgutils.intp_t), rows.length)
                factor = rows.repeat(rows.item(factors, i), LANES)
                for start, total in zip(starts, sums, strict=True):
                    term = rows.load(matrix, builder.add(row, start), LANES)
                    builder.store(rows.multiply_add(term, factor, builder.load(total)), total)
            for start, total in zip(starts, sums, strict=True):
                rows.store(rows.bound(builder.load(total), "<", floor), out, start)

    return types.none(out, source, matrix, indices, factors, types.intp, out.dtype), emit


def _transform(context: Any, row: Any, weights: Any, start: Any, count: Any, out: Any) -> Any:
    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        builder, (row, weights, start, count, out) = rows.builder, rows.arguments
        zeros = ir.Constant(ir.VectorType(rows.number, LANES), None)
        biases = builder.add(start, builder.mul(count, rows.length))
        for first, group in rows.spans(count, (4, 1)):
            sums = [cgutils.alloca_once_value(builder, zeros) for _ in range(group)]
            with rows.loop(_index(0), rows.length, LANES) as at:
                units = rows.load(row, at, LANES)
                for k, total in enumerate(sums):
                    offset = builder.mul(builder.add(first, _index(k)), rows.length)
                    term = rows.load(weights, builder.add(builder.add(start, offset), at), LANES)
                    builder.store(rows.multiply_add(term, units, builder.load(total)), total)
            products = rows.totals([builder.load(total) for total in sums])
            result = builder.fadd(products, rows.load(weights, builder.add(biases, first), group))
            rows.store(result, out, first)

    return types.none(row, weights, types.intp, types.intp, out), emit


def _squash(context: Any, row: Any) -> Any:
    """A call to exp would not vectorise. This takes exp(−x / 32) by its series, and squares it."""

    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        builder, (row,) = rows.builder, rows.arguments
        for at, width in rows.spans(rows.length, (LANES, 4, 1)):
            x = rows.bound(rows.load(row, at, width), "<", rows.number(-_SATURATED))
            x = rows.bound(x, ">", rows.number(_SATURATED))
            power = one = rows.repeat(rows.number(1), width)
            for n in range(7, 0, -1):
                term = builder.fmul(x, rows.repeat(rows.number(-1 / (32 * n)), width))
                power = rows.multiply_add(power, term, one)
            for _ in range(5):
                power = builder.fmul(power, power)
            rows.store(builder.fdiv(one, builder.fadd(one, power)), row, at)

    return types.none(row), emit


def _clip_and_square(context: Any, row: Any) -> Any:
    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        (row,) = rows.arguments
        for at, width in rows.spans(rows.length, (LANES,)):
            x = rows.bound(rows.load(row, at, width), ">", rows.number(1))
            rows.store(rows.builder.fmul(x, x), row, at)

    return types.none(row), emit


def _differing(context: Any, row: Any, other: Any, start: Any) -> Any:
    def emit(*call: Any) -> Any:
        rows = _Rows(*call)
        builder, (row, other, start) = rows.builder, rows.arguments
        pair = rows.load(row, start, MASK_BITS), rows.load(other, start, MASK_BITS)
        return builder.bitcast(builder.fcmp_unordered("!=", *pair), ir.IntType(MASK_BITS))

    return types.int64(row, other, types.intp), emit


# `add_scaled(out, source, row, factor)` sets out = source + factor × row. `out` may be `source`.
add_scaled: Callable[[NDArray[Any], NDArray[Any], NDArray[Any], Any], None] = intrinsic(_add_scaled)
# `keep_least(row, start, count)` sets row[i] = min(row[i], row[start + i]) for each i below count.
keep_least: Callable[[Ints, int, int], None] = intrinsic(_keep_least)
# `add_rows(out, source, matrix, indices, factors, count, floor)` sets out = source + the sum, for i
# below count, of factors[i] × row indices[i], but no lower than `floor`. The rows lie end to end in
# `matrix`, each as long as `out`.
add_rows: Callable[[_Row, _Row, _Row, Ints, _Row, int, float], None] = intrinsic(_add_rows)
# `transform(row, weights, start, count, out)` sets out = matrix × row + biases. From `start` on,
# `weights` has the matrix's `count` rows, and then the biases.
transform: Callable[[Floats, Floats, int, int, Floats], None] = intrinsic(_transform)
# `differing(row, other, start)` has a bit for each of the 64 pairs from `start` on that differ.
differing: Callable[[Floats, Floats, int], int] = intrinsic(_differing)
# `clip_and_square(row)` replaces each number x with min(x, 1)².
clip_and_square: Callable[[Floats], None] = intrinsic(_clip_and_square)
# `squash(row)` replaces each number with its sigmoid. This row may have any length.
squash: Callable[[Floats], None] = intrinsic(_squash)
