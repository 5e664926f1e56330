"""Compiles a subroutine only as far as LLVM's intermediate code, and caches that.

By itself, numba optimises each function together with all that it calls, and makes machine code for it. So the
pathfinder would be compiled again at each level of calls above it. But only a kernel's machine code is ever run, and so
we leave both steps to the kernel. The cache lets other kernels, and other processes, use the same subroutines.
"""

import copy
from functools import partial
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler

from market.jit.cache import CacheFile


class _IntermediateCode(codegen.JITCodeLibrary):
    """A library that can be linked into another, but cannot be run."""

    def get_bitcode(self) -> Any:
        return self._get_module_for_linking().as_bitcode()

    def set_bitcode(self, bitcode: bytes) -> None:
        self._final_module = self._shared_module = llvm.parse_bitcode(bitcode)
        self._finalized = True

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        for function in self.get_defined_functions():
            # Numba tells its own functions apart by a counter, so another process may use this name for other code.
            if function.name.startswith("_ZN5numba"):
                function.linkage = "internal"
        self._finalize_dynamic_globals()
        self._finalized = True


class SubroutineCompiler(compiler.Compiler):
    """For numba's option `pipeline_class`."""

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = _IntermediateCode(state.targetctx.codegen(), function.__qualname__)
        state.flags.no_compile = True
        file = CacheFile(function, state.args, (state.flags.forceinline, state.flags.error_model, state.flags.nrt))
        result = file.load(partial(_rebuild, state))
        if result is None:
            result = super().compile_extra(function)
            if not result.library.has_dynamic_globals:  # these are addresses in this process
                description = copy.copy(result.fndesc)
                description.typemap = description.calltypes = None  # large, and of no use to a caller
                file.save(result.library.get_bitcode(), description, result.signature)
        # Numba looks a callee up by its entry point, which must be a built-in function. Any new one will do.
        entry_point = object().__sizeof__
        result.target_context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


def _rebuild(state: Any, bitcode: bytes, description: Any, signature: Any) -> Any:
    state.library.set_bitcode(bitcode)
    return compiler.compile_result(
        typing_context=state.typingctx,
        target_context=state.targetctx,
        library=state.library,
        fndesc=description,
        signature=signature,
        objectmode=False,
        lifted=(),
    )
