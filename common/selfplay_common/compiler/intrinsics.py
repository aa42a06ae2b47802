"""Single machine operations for compiled code, as portable LLVM instructions.

Every integer in a kernel is a signed 64-bit word, because numba turns a mix of signed and unsigned
words into floats. So write masks with `word`, and shift bitboards down with `shift_down`.
"""

import operator
import time
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import _Intrinsic, intrinsic

from selfplay_common.compiler.array_types import Floats, Ints, Structs, Words
from selfplay_common.compiler.jit import inline
from selfplay_common.compiler.words import as_words
from selfplay_common.compiler.words import word as word

_ZERO_IS_DEFINED = ir.Constant(ir.IntType(1), 0)


class _Operation(_Intrinsic):  # type: ignore[misc]
    """An intrinsic that Python can call too."""

    def __init__(self, typer: Callable[..., Any], plain: Callable[..., Any]) -> None:
        super().__init__(typer.__name__, typer)
        self._register()
        self._plain = plain

    def __call__(self, *words: int) -> int:
        result: int = as_words(self._plain(*(operator.index(one) % (1 << 64) for one in words)))
        return result


def _unary(
    emit: Callable[[Any, Any], Any], plain: Callable[[int], int], result: Any = types.int64
) -> Callable[[int], int]:
    """`plain` is the same operation in Python, on an unsigned word."""

    def typer(context: Any, bits: Any) -> Any:
        return result(types.int64), lambda _, builder, __, values: emit(builder, values[0])

    return _Operation(typer, plain)


count_bits = _unary(lambda builder, bits: builder.ctpop(bits), int.bit_count)
lowest_bit = _unary(
    lambda builder, bits: builder.cttz(bits, _ZERO_IS_DEFINED),
    lambda bits: (bits & -bits).bit_length() - 1 if bits else 64,
)
leading_zeros = _unary(
    lambda builder, bits: builder.ctlz(bits, _ZERO_IS_DEFINED), lambda bits: 64 - bits.bit_length()
)
swap_bytes = _unary(
    lambda builder, bits: builder.bswap(bits),
    lambda bits: int.from_bytes(bits.to_bytes(8, "big"), "little"),
)
reverse_bits = _unary(
    lambda builder, bits: builder.bitreverse(bits), lambda bits: int(f"{bits:064b}"[::-1], 2)
)
# As an index, this spares numba's test for counting from the end, which stops loops vectorising.
unsigned = _unary(lambda _, index: index, int, types.uint64)


def _binary(
    instruction: str, plain: Callable[[int, int], int], kind: Any = types.int64
) -> Callable[[int, int], int]:
    def typer(context: Any, left: Any, right: Any) -> Any:
        signature = kind(kind, kind)
        return signature, lambda _, builder, __, values: getattr(builder, instruction)(*values)

    return _Operation(typer, plain)


shift_down = _binary("lshr", operator.rshift)
# For numbers of 32 bits, of which a vector holds twice as many. numba would widen them.
shift_down_32 = _binary("lshr", operator.rshift, types.uint32)
and_32 = _binary("and_", operator.and_, types.uint32)
# numba tells LLVM that signed + and * never overflow. Where LLVM can prove that one does, as in a
# hash of a small number, the result is garbage. These two wrap around.
wrapping_add = _binary("add", operator.add)
wrapping_multiply = _binary("mul", operator.mul)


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


def _prefetch(context: Any, row: Any, index: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> None:
        item = builder.gep(target.make_array(row)(target, builder, values[0]).data, [values[1]])
        number = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # To be read, into the nearest cache, as data.
        builder.call(fetch, [builder.bitcast(item, cgutils.voidptr_t), *map(number, (0, 3, 1))])

    return types.none(row, types.intp), emit


# `prefetch(row, index)` starts to bring an item of a contiguous row into the cache.
prefetch: Callable[[Structs, int], None] = intrinsic(_prefetch)


def _words_of(context: Any, items: Any) -> Any:
    if not isinstance(items, types.NamedTuple):  # its items are of one type
        return items(items), lambda _, __, ___, values: values[0]
    count = sum(len(getattr(kind, "words", [kind])) for kind in items)

    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = []
        for kind, value in zip(items, cgutils.unpack_tuple(builder, values[0]), strict=True):
            if hasattr(kind, "words"):
                words += cgutils.unpack_tuple(builder, value)
            else:
                words.append(target.cast(builder, value, kind, types.int64))
        return cgutils.pack_array(builder, words)

    return types.UniTuple(types.int64, count)(items), emit


class WithPlainVersion(_Operation):
    """Of anything but words."""

    def __call__(self, *arguments: Any) -> Any:
        return self._plain(*arguments)


# `words_of(state)` is a tuple of its words, with those of its cells in their place.
words_of: Callable[[Any], tuple[int, ...]] = WithPlainVersion(
    _words_of, lambda items: tuple(word for one in items for word in getattr(one, "words", [one]))
)


def _store_words(context: Any, words: Any, row: Any) -> Any:
    """A loop over a long tuple would jump through a table for each item."""

    def emit(target: Any, builder: Any, signature: Any, values: Any) -> None:
        set_item = target.get_function(operator.setitem, types.none(row, types.intp, words.dtype))
        for i, item in enumerate(cgutils.unpack_tuple(builder, values[0])):
            set_item(builder, (values[1], cgutils.intp_t(i), item))

    return (types.none(words, row), emit) if isinstance(words, types.BaseTuple) else None


_set_items = WithPlainVersion(_store_words, lambda words, row: row.put(range(len(words)), words))


@inline
def store(items: Any, row: Words | Ints | Floats) -> None:
    """Write a state, or a tuple of numbers, at the start of a row."""
    _set_items(words_of(items), row)
