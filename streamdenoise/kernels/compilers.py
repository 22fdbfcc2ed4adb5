"""Numba's compiler, less the work that kernels do not need.

Numba optimises each function three times over and makes machine code of it, even of one that is
only ever pasted into others. That is half the time of a first run.
"""

import gc
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Left to the passes over the whole module."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Once: the pass before it serves to prune reference counts, and kernels keep none."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Nowhere:
    def set_env(self, *_: object) -> None:
        """Stands for the place where a function's machine code would be."""


class _StepLibrary(JITCodeLibrary):
    codegen = _Nowhere()

    def _optimize_functions(self, module: Any) -> None:
        """Numba would also set up its passes for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """Left to the kernel that it becomes part of."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):
    _library: Any = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self._library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects, and nearly all stay in use
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class StepCompiler(KernelCompiler):
    _library = _StepLibrary
