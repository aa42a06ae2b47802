"""The checks that are compiled into a user's functions. This rests on numba's private classes.

Where a mistake would corrupt memory, hang or silently lose bits, it raises an exception instead.
Each exception carries the function's module and the line. Our own functions have no such checks.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.callconv import CPUCallConv
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_MAX_ITERATIONS = 100_000_000  # of the `while` loops in one call
_MAX_RECURSION = 10_000  # calls under way, in all threads together
_word = ir.IntType(64)


class MistakeError(Exception):
    """Its message completes a sentence that begins with the name of a rule."""


class _LocatedExceptions(CPUCallConv):  # type: ignore[misc]
    def __init__(self, lower: Any) -> None:
        super().__init__(lower.context)
        self._lower, self._is_users = lower, False

    def set_static_user_exc(self, builder: Any, *arguments: Any, **named: Any) -> None:
        self._is_users = builder is self._lower.builder  # and not a routine of numba's, in passing
        super().set_static_user_exc(builder, *arguments, **named)

    def build_excinfo_struct(self, kind: type, arguments: Any, *_: Any) -> Any:
        # A module's name, unlike its path, is the same for all who share the cached kernel.
        place = self._lower.fndesc.qualname, self._lower.fndesc.modname, self._lower.loc.line
        return kind, arguments, place if self._is_users else None


class _CheckedLower(Lower):  # type: ignore[misc]
    def init(self) -> None:
        super().init()
        self.context.enable_boundscheck = True
        # The context is this function's own copy, but only its class can name a convention.
        convention = {"call_conv": _LocatedExceptions(self)}
        self.context.__class__ = type("Context", (type(self.context),), convention)
        headers = [self.blocks[label] for label in compute_cfg_from_blocks(self.blocks).loops()]
        self._while_loops = [
            block.terminator for block in headers if not any(block.find_exprs("iternext"))
        ]

    def pre_lower(self) -> None:
        super().pre_lower()
        self._iterations = cgutils.alloca_once_value(self.builder, _word(0))

    def lower_inst(self, instruction: Any) -> None:
        if any(instruction is one for one in self._while_loops):
            count = self.builder.add(self.builder.load(self._iterations), _word(1))
            self.builder.store(count, self._iterations)
            self._refuse_above(count, _MAX_ITERATIONS, "has a loop that does not end")
        super().lower_inst(instruction)

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        shifts = operation in (operator.lshift, operator.ilshift)
        if shifts and isinstance(self.typeof(expression.rhs.name), types.Integer):
            places = self._cast_var(expression.rhs, types.int64)
            self._refuse_above(places, 63, "shifts by 64 places or more, out of a 64-bit word")
        return super().lower_binop(result, expression, operation)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        holds_moves = getattr(self.typeof(target.name), "dtype", None) == types.int32
        if holds_moves and isinstance(self.typeof(value.name), types.Integer):
            move = self._cast_var(value, types.int64)
            self._refuse_above(move, 2**31 - 1, "writes a move above 2³¹ − 1")
        return super().lower_setitem(target, index, value, signature)

    def _lower_call_RecursiveCall(self, *call: Any) -> Any:  # noqa: N802
        depth = cgutils.add_global_variable(self.module, _word, "depth")
        depth.linkage, depth.initializer = "internal", _word(0)
        count = self.builder.atomic_rmw("add", depth, _word(1), "monotonic")
        with cgutils.if_unlikely(self.builder, self._is_above(count, _MAX_RECURSION)):
            self.builder.store(_word(0), depth)
            self.return_exception(MistakeError, ("has a recursion that does not end",))
        result = super()._lower_call_RecursiveCall(*call)
        self.builder.atomic_rmw("sub", depth, _word(1), "monotonic")
        return result

    def _is_above(self, number: Any, limit: int) -> Any:
        return self.builder.icmp_signed(">", number, _word(limit))

    def _refuse_above(self, number: Any, limit: int, mistake: str) -> None:
        with cgutils.if_unlikely(self.builder, self._is_above(number, limit)):
            self.return_exception(MistakeError, (mistake,))


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(NativeLowering):  # type: ignore[misc]
    _name = "checked_lowering"
    lowering_class = _CheckedLower


def add_checks(pipeline: Any) -> None:
    pipeline.passes = [
        (_CheckedLowering if step is NativeLowering else step, title)
        for step, title in pipeline.passes
    ]
    pipeline.finalize()
