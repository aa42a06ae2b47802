"""Compiling a kernel as one program. This rests on numba's private classes.

Left alone, numba optimises every function together with all that it calls, and makes machine code
for it. A search is then compiled once more for each level of functions above it. Here an inner
function stays as LLVM code, a part, and only a whole is optimised and assembled. A whole is a
kernel, or a function that is large enough for several kernels to share its machine code.
"""

import importlib
import itertools
import secrets
from types import SimpleNamespace
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core.bytecode import FunctionIdentity
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

_WRAPPER = "_ZN7cpython"  # how the name begins of the function that unpacks Python's arguments
_ADDRESS = b"numba.dynamic.globals"  # how numba names the address of a large array
_EXTERNAL, _LINK_ONCE = binding.Linkage.external, binding.Linkage.linkonce_odr
_assembled: dict[str, Any] = {}  # the shared wholes in this process, by name

# A function's name ends in this number, and one process loads the kernels of many.
FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))


class Code(NamedTuple):
    """The functions that have the same name in every process, by those names."""

    parts: dict[str, bytes]  # LLVM bitcode
    wholes: dict[str, Any]  # machine code
    is_portable: bool  # to another process

    @classmethod
    def of(cls, libraries: list[Any]) -> "Code":
        codes = [one.code for one in libraries if isinstance(one, _Library)]
        return cls(
            {name: part for code in codes for name, part in code.parts.items()},
            {name: whole for code in codes for name, whole in code.wholes.items()},
            all(code.is_portable for code in codes),
        )


def load_wholes(codegen: Any, wholes: dict[str, Any]) -> None:
    for name in wholes.keys() - _assembled.keys():
        _assembled[name] = codegen.unserialize_library(wholes[name])


def load_kernel(context: Any, wholes: dict[str, Any], reduced: Any) -> Any:
    # numba's own cache would first import all that it can compile, which is slow. Machine code
    # needs only the symbols of its runtime and of its hashing.
    rtsys.initialize(context)
    importlib.import_module("numba.cpython.hashing")
    load_wholes(context.codegen(), wholes)
    return CompileResult._rebuild(context, *reduced)


def _set_linkage(module: Any, old: Any, new: str) -> Any:
    for function in module.functions:
        if not function.is_declaration and function.linkage == old:
            function.linkage = new
    return module


class _Library(JITCodeLibrary):  # type: ignore[misc]
    code: Code  # of this function, and of all that it calls

    def _take_in_unnamed(self) -> Code:
        """Copy in the callees that `Code` does not hold, such as numba's own. Returns the rest.

        So a kernel is the same whichever processes compiled its parts, down to how it rounds.
        """
        for library in dict.fromkeys(self._linking_libraries):
            if not isinstance(library, _Library):
                self._final_module.link_in(library._get_module_for_linking(), preserve=True)
            elif isinstance(library, PrivatePart):
                own = _set_linkage(library._final_module.clone(), _EXTERNAL, "linkonce_odr")
                self._final_module.link_in(own)
        _set_linkage(self._final_module, _LINK_ONCE, "internal")
        return Code.of(self._linking_libraries)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if function.name.startswith(_WRAPPER):  # it is long, and runs once for a whole batch
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
            elif not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class Part(_Library):
    @classmethod
    def holding(cls, codegen: Any, code: Code) -> "Part":
        part = cls(codegen, "linked")
        part.code, part._finalized = code, True
        return part

    @property
    def codegen(self) -> Any:
        # numba would now store a pointer in the function's machine code, of which there is none.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def finalize(self) -> None:
        called = self._take_in_unnamed()
        own = self._final_module.as_bitcode()
        self.code = Code(
            {self.name: own, **called.parts},
            called.wholes,
            called.is_portable and _ADDRESS not in own,
        )
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _get_module_for_linking(self) -> Any:
        """In a form that may be linked more than once."""
        module = self._final_module.clone()
        for name, bitcode in self.code.parts.items():
            if name != self.name:
                module.link_in(binding.parse_bitcode(bitcode))
        return _set_linkage(module, _EXTERNAL, "linkonce_odr")


class PrivatePart(Part):
    """Of a function that is not kept on disk. Each caller has a copy."""

    def finalize(self) -> None:
        super().finalize()
        del self.code.parts[self.name]


class Whole(_Library):
    def finalize(self) -> None:
        called = self._take_in_unnamed()
        self._linking_libraries = [Part.holding(self._codegen, called)]
        super().finalize()
        self.code = Code({}, called.wholes, called.is_portable and not self.has_dynamic_globals)

    def _optimize_final_module(self) -> None:
        # A function that nothing outside can call sheds the arguments that it does not use.
        _set_linkage(self._final_module, _LINK_ONCE, "internal")
        super()._optimize_final_module()


class SharedWhole(Whole):
    def finalize(self) -> None:
        super().finalize()
        _assembled[self.name] = self
        self.code.wholes[self.name] = self.serialize_using_object_code()
