"""Cells in compiled code: a numba type whose value is its words."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_constant
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    bound_function,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import (
    NativeValue,
    box,
    lower_getattr,
    models,
    overload,
    overload_method,
    register_model,
    typeof_impl,
    unbox,
)

from selfplay_common.compiler.cells import Cells, Packing
from selfplay_common.compiler.intrinsics import count_bits, lowest_bit, shift_down
from selfplay_common.compiler.jit import INLINE, Class, inline
from selfplay_common.compiler.user_code.checks import MistakeError

_word = ir.IntType(64)
_WHOLE = types.Integer | types.Boolean | types.IntEnumMember


class CellsType(types.Type):  # type: ignore[misc]
    def __init__(self, packing: Packing) -> None:
        self.packing, self.words = packing, types.UniTuple(types.int64, packing.word_count)
        super().__init__(f"Cells({packing.size}, {packing.kinds})")


@register_model(CellsType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: CellsType) -> None:
        super().__init__(manager, kind, ir.ArrayType(_word, len(kind.words)))


def _unbox(kind: CellsType, given: Any, c: Any) -> Any:
    words = c.pyapi.object_getattr_string(given, "words")
    native = c.unbox(kind.words, words)
    c.pyapi.decref(words)
    return NativeValue(native.value, native.is_error)


def _box(kind: CellsType, value: Any, c: Any) -> Any:
    parts = [c.pyapi.unserialize(c.pyapi.serialize_object(one)) for one in (Cells, kind.packing)]
    parts.append(c.box(kind.words, value))
    cells = c.pyapi.call_function_objargs(parts[0], parts[1:])
    for one in parts:
        c.pyapi.decref(one)
    return cells


_type_of = cache(CellsType)
typeof_impl.register(Cells)(lambda cells, _: _type_of(cells.packing))
unbox(CellsType)(_unbox)
box(CellsType)(_box)
lower_constant(CellsType)(
    lambda _, builder, __, cells: cgutils.pack_array(builder, list(map(_word, cells.words)))
)
lower_getattr(CellsType, "words")(lambda _, __, ___, value: value)


# Reading and writing are emitted in the caller's own function. So a user's code, and no other, has
# them checked, and a mistake has the user's line.


class _Reading(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, named: Any) -> Any:
        if isinstance(arguments[0], CellsType) and isinstance(arguments[1], _WHOLE):
            return signature(types.int64, arguments[0], types.int64)
        return None


class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = CellsType

    def resolve_words(self, kind: CellsType) -> Any:
        return kind.words

    @bound_function("cells.put")  # type: ignore[untyped-decorator]
    def resolve_put(self, kind: CellsType, arguments: Any, named: Any) -> Any:
        if len(arguments) == 2 and all(isinstance(one, _WHOLE) for one in arguments):
            return signature(kind, types.int64, types.int64)
        return None


def _require_below(target: Any, builder: Any, number: Any, limit: int, *error: Any) -> None:
    if target.enable_boundscheck:
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", number, _word(limit))):
            target.call_conv.return_user_exc(builder, *error)


def _locate(target: Any, builder: Any, packing: Packing, cell: Any) -> tuple[Any, Any]:
    """The cell's word, and its shift in that."""
    missing = (f"uses a cell that is not from 0 to {packing.size - 1}",)
    _require_below(target, builder, cell, packing.size, MistakeError, missing)
    place = builder.urem(cell, _word(packing.per_word))
    return builder.udiv(cell, _word(packing.per_word)), builder.mul(place, _word(packing.bits))


def _emit_get(target: Any, builder: Any, called: Any, values: Any) -> Any:
    packing, (words, cell) = called.args[0].packing, values
    at, shift = _locate(target, builder, packing, cell)
    if packing.word_count <= 2:
        both = cgutils.unpack_tuple(builder, words)
        held = builder.select(cgutils.is_null(builder, at), both[0], both[-1])
    else:  # a vector is built once for many reads, where words in memory would be stored for each
        vector = ir.Constant(ir.VectorType(_word, packing.word_count), ir.Undefined)
        for k, one in enumerate(cgutils.unpack_tuple(builder, words)):
            vector = builder.insert_element(vector, one, _word(k))
        held = builder.extract_element(vector, at)
    return builder.and_(builder.lshr(held, shift), _word((1 << packing.bits) - 1))


def _emit_put(target: Any, builder: Any, called: Any, values: Any) -> Any:
    packing, (words, cell, piece) = called.args[0].packing, values
    at, shift = _locate(target, builder, packing, cell)
    unknown = (f"puts a piece that is not from 0 to {packing.kinds - 1}",)
    _require_below(target, builder, piece, packing.kinds, MistakeError, unknown)
    others = builder.not_(builder.shl(_word((1 << packing.bits) - 1), shift))
    changed = []
    for k, old in enumerate(cgutils.unpack_tuple(builder, words)):
        new = builder.or_(builder.and_(old, others), builder.shl(piece, shift))
        changed.append(builder.select(builder.icmp_unsigned("==", at, _word(k)), new, old))
    return cgutils.pack_array(builder, changed)


infer_global(operator.getitem)(_Reading)
infer_getattr(_Attributes)
lower_builtin(operator.getitem, CellsType, types.Integer)(_emit_get)
lower_builtin("cells.put", CellsType, types.Integer, types.Integer)(_emit_put)


@inline
def _holding(bits: int, lowest: int, width: int, piece: int) -> int:
    """Of a word's `lowest` bits, those whose cells hold this piece."""
    differences = bits ^ lowest * piece
    for bit in range(width):
        lowest &= ~shift_down(differences, bit)
    return lowest


def _count(cells: CellsType, piece: Any) -> Any:
    lowest, width, kinds = cells.packing.lowest_bits(), cells.packing.bits, cells.packing.kinds

    def count(cells: Cells, piece: int) -> int:
        total = 0
        for k in range(len(lowest)):
            total += count_bits(_holding(cells.words[k], lowest[k], width, piece))
        return total if 0 <= piece < kinds else 0

    return count


def _find(cells: CellsType, piece: Any, out: Any) -> Any:
    lowest, width, kinds = cells.packing.lowest_bits(), cells.packing.bits, cells.packing.kinds
    per_word = cells.packing.per_word

    def find(cells: Cells, piece: int, out: Any) -> int:
        if cells.count(piece) > len(out):
            raise IndexError
        count = 0
        for k in range(len(lowest) if 0 <= piece < kinds else 0):
            found = _holding(cells.words[k], lowest[k], width, piece)
            while found:
                out[count] = k * per_word + lowest_bit(found) // width
                found &= found - 1
                count += 1
        return count

    return find


def _is_sound(cells: CellsType) -> Any:
    size, kinds = cells.packing.size, cells.packing.kinds
    empty = Cells.of(cells.packing, ())

    def is_sound(cells: Cells) -> bool:
        again = empty
        for cell in range(size):
            again = again.put(cell, min(cells[cell], kinds - 1))
        return again == cells

    return is_sound


def _length(cells: Any) -> Any:
    size = cells.packing.size if isinstance(cells, CellsType) else 0
    return (lambda cells: size) if size else None


def _comparing(compare: Callable[[Any, Any], Any]) -> Any:
    def implementation(one: Any, other: Any) -> Any:
        if isinstance(one, CellsType) and one == other:
            return lambda one, other: compare(one.words, other.words)
        return None

    return implementation


for _name, _method in {"count": _count, "find": _find, "is_sound": _is_sound}.items():
    overload_method(CellsType, _name, jit_options=INLINE, strict=False)(_method)
for _operation in (operator.eq, operator.ne):
    overload(_operation, jit_options=INLINE, strict=False)(_comparing(_operation))
overload(len, jit_options=INLINE, strict=False)(_length)


def has_constant_attributes(kind: Class) -> Class:
    """Let compiled code read the attributes of a global of this class, as it reads a module's."""
    typeof_impl.register(kind)(lambda value, _: types.Module(value))
    return kind


def has_one_type(kind: Class) -> Class:
    """For a NamedTuple whose type is slow to find, as numba would at each call of a kernel."""
    find, found = typeof_impl.dispatch(tuple), list[Any]()

    def type_of(value: Any, context: Any) -> Any:
        found[:] = found or [find(value, context)]
        return found[0]

    typeof_impl.register(kind)(type_of)
    return kind
