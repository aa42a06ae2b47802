"""How our compiled code calls a user's method, and how it reports what went wrong there.

The caller is a NamedTuple whose first field is the user's object. Its class has `result_types`,
which gives for each method a number's type, a NamedTuple of integers, `tuple` for any number of
integers, `object` for whatever the method returns, or None for no result. It also has `packing`:
that of a state's `cells`, or None.
"""

import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from selfplay_common.compiler.cells import Packing
from selfplay_common.compiler.cells_type import CellsType
from selfplay_common.compiler.jit import inline
from selfplay_common.compiler.user_code.checks import MistakeError
from selfplay_common.compiler.user_code.errors import at_line, explain, plain_types
from selfplay_common.errors import GameError

_NUMBERS = {
    int: (types.int64, types.Integer | types.Boolean | types.IntEnumMember, "an integer"),
    float: (types.float64, types.Integer | types.Boolean | types.Float, "a number"),
    bool: (types.boolean, types.Integer | types.Boolean | types.Float, "True or False"),
}
_inlined = cache(inline)


def _call(context: Any, caller: Any, name: Any, arguments: Any) -> Any:
    if not isinstance(name, types.StringLiteral):
        return None
    owner, method = caller[0].instance_class, name.literal_value
    # Integers are widened, so that the method is compiled once and its arithmetic has 64 bits.
    kinds = (types.int64 if isinstance(one, types.Integer) else one for one in arguments)
    compiled = _compile(getattr(owner, method), (caller[0], *kinds))
    returned = compiled.signature.return_type
    try:
        kind = caller.instance_class
        result = _result_type(returned, kind.result_types[method], kind.packing)
    except MistakeError as mistake:
        raise _broken(owner, method, str(mistake)) from None

    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [builder.extract_value(values[0], 0), *cgutils.unpack_tuple(builder, values[2])]
        pairs = zip(given, (caller[0], *arguments), compiled.signature.args, strict=True)
        target.add_linking_libs([compiled.library])
        status, value = target.call_internal_no_propagate(
            builder, compiled.fndesc, compiled.signature, [target.cast(builder, *p) for p in pairs]
        )
        shown = list(zip(arguments, given[1:], strict=True))
        with cgutils.if_unlikely(builder, status.is_error):
            with builder.if_then(builder.not_(status.is_user_exc)):
                target.call_conv.return_status_propagate(builder, status)
            _raise(target, builder, partial(_failed, owner, method), shown, status.excinfoptr)
        actual = getattr(returned, "type", returned)
        if isinstance(returned, types.Optional) and result != types.none:
            with cgutils.if_unlikely(builder, status.is_none):
                mistake = "ends without `return`" + ", given {}" * bool(shown)
                _raise(target, builder, partial(_broken, owner, method, mistake), shown)
        return _convert(target, builder, value, actual, result)

    return result(caller, name, arguments), emit


def _compile(method: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    dispatcher: Any = _inlined(method)
    try:
        dispatcher.compile(kinds)
    except Exception as error:  # numba fails in many ways on Python that it does not know
        raise GameError(explain(error, method)) from None
    return dispatcher.overloads[kinds]


def _result_type(returned: Any, wanted: Any, packing: Packing | None) -> Any:
    kind = types.unliteral(returned.type if isinstance(returned, types.Optional) else returned)
    found = "nothing" if kind == types.none else plain_types(str(kind))
    found = "a generator" if isinstance(kind, types.Generator) else found
    if wanted is None:
        return types.none
    if wanted is object:
        return kind
    if wanted in _NUMBERS:
        result, accepted, words = _NUMBERS[wanted]
        if not isinstance(kind, accepted):
            raise MistakeError(f"must return {words}, and returns {found}{_hint(kind)}")
        return result
    fields = getattr(wanted, "_fields", None)
    if fields and getattr(kind, "instance_class", None) is not wanted:
        raise MistakeError(f"must return a {wanted.__name__}, and returns {found}")
    if not (isinstance(kind, types.BaseTuple) and len(kind)):
        raise MistakeError(f"must return a tuple of integers, and returns {found}")
    items = [types.int64] * len(kind)
    for index, item in enumerate(kind):
        if fields and packing and fields[index] == "cells":
            items[index] = CellsType(packing)
            if item != items[index]:
                raise MistakeError(f"gives `cells` as {plain_types(str(item))}, not as the board's")
        elif isinstance(item, CellsType):
            raise MistakeError("may give cells only as the field `cells`, with `board` their grid")
        elif not isinstance(item, _NUMBERS[int][1]):
            field = f"`{fields[index]}`" if fields else f"item {index}"
            raise MistakeError(
                f"gives {field} the type {plain_types(str(item))}, and it must be one integer"
                + _hint(item)
            )
    return types.BaseTuple.from_types(items, wanted if fields else None)


def _hint(kind: Any) -> str:
    causes = ": `/` gives a float, and so does a sum with a constant of 2⁶³ or more"
    return causes if isinstance(kind, types.Float) else ""


def _convert(target: Any, builder: Any, value: Any, actual: Any, wanted: Any) -> Any:
    if wanted == types.none:
        return target.get_dummy_value()
    if not isinstance(wanted, types.BaseTuple):
        return target.cast(builder, value, actual, wanted)
    items = zip(cgutils.unpack_tuple(builder, value), actual, wanted, strict=True)
    return target.make_tuple(builder, wanted, [target.cast(builder, *item) for item in items])


def _refuse(context: Any, caller: Any, name: Any, mistake: Any, shown: Any) -> Any:
    if not (isinstance(name, types.StringLiteral) and isinstance(mistake, types.StringLiteral)):
        return None

    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        error = partial(
            _broken, caller[0].instance_class, name.literal_value, mistake.literal_value
        )
        items = list(zip(shown, cgutils.unpack_tuple(builder, values[3]), strict=True))
        with builder.if_then(cgutils.true_bit):  # numba goes on to write after this call
            _raise(target, builder, error, items)
        return target.get_dummy_value()

    return types.none(caller, name, mistake, shown), emit


def _raise(target: Any, builder: Any, make: Any, shown: list[Any], raised: Any = None) -> None:
    """Raise what `make` returns for the numbers and states in `shown`, after `raised` if given."""
    python = target.get_python_api(builder)
    lock = python.gil_ensure()
    objects = [] if raised is None else [python.unserialize(raised)]
    for kind, value in shown:
        if all(isinstance(one, types.Number | CellsType) for one in getattr(kind, "types", [kind])):
            objects.append(python.from_native_value(kind, value))
    function = python.unserialize(python.serialize_object(make))
    error = python.call_function_objargs(function, objects)
    with builder.if_then(cgutils.is_not_null(builder, error)):
        python.raise_object(error)
    python.gil_release(lock)
    target.call_conv.return_exc(builder)


def _broken(owner: type, method: str, mistake: str, *shown: object) -> GameError:
    code = getattr(owner, method).__code__
    place = f"{code.co_filename}, line {code.co_firstlineno}"
    return GameError(f"{place}: `{method}` {mistake.format(*shown)}")


def _failed(owner: type, method: str, raised: Any, *shown: object) -> GameError:
    kind, arguments, place = raised
    text, advice = " ".join(map(str, arguments or ())), ""
    if kind is IndexError:
        text, advice = "goes outside an array or a tuple", _TOO_SHORT.get(method, "")
    elif "unresolved symbol" in text:
        text = "uses functions that call each other, which cannot be compiled: make them one"
    elif kind is not MistakeError:
        text = f"raises {getattr(kind, '__name__', 'an exception')}({text})"
    code = getattr(owner, method).__code__
    names = code.co_varnames[2 : code.co_argcount]
    given = [*map(str, shown[:1]), *(f"{n} = {v}" for n, v in zip(names, shown[1:], strict=False))]
    problem = f"`{method}` {text}{', given ' * bool(given)}{', '.join(given)}{advice}"
    if place is None:
        return GameError(f"{code.co_filename}, line {code.co_firstlineno}: {problem}")
    _, module, line = place
    path = getattr(sys.modules.get(module), "__file__", None) or module
    return GameError(at_line(path, line, problem))


_TOO_SHORT = {
    "legal_moves": ": max_moves may be too small",
    "capture_moves": ": max_moves may be too small",
    "features": ": `feature_sets` may name too few",
    "list_features": ": `feature_sets` may name too few",
}

# `call(caller, "method", arguments)` is the method's result, as the type that the caller wants.
call: Callable[[Any, str, tuple[Any, ...]], Any] = intrinsic(prefer_literal=True)(_call)
# `refuse(caller, "method", "gives {} for {}", values)` raises GameError, with the values filled in.
refuse: Callable[[Any, str, str, tuple[Any, ...]], None] = intrinsic(prefer_literal=True)(_refuse)
