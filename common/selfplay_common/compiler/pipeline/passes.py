"""The steps by which numba compiles one function. This rests on its private classes."""

from typing import Any

from numba.core.compiler import Compiler, compile_result
from numba.core.environment import Environment
from numba.core.funcdesc import default_mangler
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import InlineOverloads, IRLegalization, NopythonRewrites

from selfplay_common.compiler.pipeline.cache import Entry
from selfplay_common.compiler.pipeline.digests import is_users
from selfplay_common.compiler.pipeline.linking import (
    Part,
    PrivatePart,
    SharedWhole,
    Whole,
    load_wholes,
)
from selfplay_common.compiler.user_code.checks import add_checks

# Our own code has no whole-array arithmetic to fuse, leaves inlining to LLVM, and frees nothing.
_UNUSED = NopythonRewrites, InlineOverloads, IRLegalization


def _symbol(name: str, arguments: Any, *, abi_tags: Any = (), uid: int | None = None) -> Any:
    """Without the arguments' types and the flags, which each process spells in its own way."""
    return default_mangler(name, (), uid=uid)


class KernelPipeline(Compiler):  # type: ignore[misc]
    library: type = Whole
    number: int | None = None  # that ends the function's name, if all processes must agree on it

    def define_pipelines(self) -> Any:
        state, function = self.state, self.state.func_id
        function.unique_id = self.number or function.unique_id
        state.targetctx.mangler = _symbol
        name = f"{function.func_qualname}${function.unique_id}"
        state.library = self.library(state.targetctx.codegen(), name)
        state.library.enable_object_caching()
        # numba would compile a method, or `max`, again for each set of flags among its callers.
        flags = ConfigStack().top()
        flags.forceinline, flags.no_cpython_wrapper, flags.release_gil = True, True, False
        (pipeline,) = super().define_pipelines()
        if is_users(function.func):
            add_checks(pipeline)
        else:
            pipeline.passes = [step for step in pipeline.passes if step[0] not in _UNUSED]
            pipeline.finalize()
        return [pipeline]


class PartPipeline(KernelPipeline):
    """Most of numba's time goes into inner functions, so they are kept on disk too."""

    library: type = Part

    def compile_extra(self, function: Any) -> Any:
        variant = "inline" if self.state.flags.forceinline else self.library.__name__
        entry = Entry.of_part(function, self.state.args, variant)
        if entry is None:
            self.library = PrivatePart
            return super().compile_extra(function)
        with entry.locked_unless_stored() as stored:
            if stored:
                return self._rebuilt(*stored)
            self.number = entry.number
            result = super().compile_extra(function)
            if result.library.code.is_portable:
                result.fndesc.typemap = result.fndesc.calltypes = None  # they may not be pickled
                entry.write((result.library.code, result.fndesc, result.signature))
            return result

    def _rebuilt(self, code: Any, fndesc: Any, signature: Any) -> Any:
        context = self.state.targetctx
        load_wholes(context.codegen(), code.wholes)
        library = Part.holding(context.codegen(), code)
        entry_point = context.get_executable(library, fndesc, Environment.from_fndesc(fndesc))
        context.insert_user_function(entry_point, fndesc, [library])
        return compile_result(
            typing_context=self.state.typingctx,
            target_context=context,
            entry_point=entry_point,
            signature=signature,
            objectmode=False,
            lifted=(),
            fndesc=fndesc,
            library=library,
        )


class SharedPipeline(PartPipeline):
    library = SharedWhole
