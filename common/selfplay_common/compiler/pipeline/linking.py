"""Compiling a kernel as one program. This rests on numba's private classes.

Left alone, numba optimises every function together with all that it calls, and makes machine code
for it. A search is then compiled once more for each level of functions above it. Here the inner
functions stay as LLVM code, and only a kernel is optimised and assembled.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from selfplay_common.compiler.pipeline.digests import is_users
from selfplay_common.compiler.user_code.checks import add_checks


class _Part(JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        # numba would now store a pointer in the function's machine code, of which there is none.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0

    def _get_module_for_linking(self) -> Any:
        """This function and all that it calls, in a form that may be linked more than once."""
        parts, others = [self], list[Any]()
        for part in parts:
            for library in part._linking_libraries:
                known = parts if isinstance(library, _Part) else others
                known += [library] if library not in known else []
        module = self._final_module.clone()
        for part in parts[1:]:
            module.link_in(part._final_module, preserve=True)
        for library in others:
            module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        return module


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        # A function that nothing outside can call sheds the arguments that it does not use.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        super()._optimize_final_module()


def _pipeline(library: type) -> type:
    class Pipeline(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

        def define_pipelines(self) -> Any:
            (pipeline,) = super().define_pipelines()
            if is_users(self.state.func_id.func):
                add_checks(pipeline)
            return [pipeline]

    return Pipeline


PART, WHOLE = _pipeline(_Part), _pipeline(_Whole)
