"""Optimising a kernel and its helpers once, as one program.

Numba optimises each function and turns it into machine code, and does so again within every caller.
No helper is ever called from Python, so most of that is wasted. Here a helper is only translated,
and its kernel then treats it as private, which also lets LLVM drop the arguments it never reads.

This overrides one private method of Numba. If that is renamed, kernels are compiled as usual.
"""

import gc
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from .notice import give_notice


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class _HelperLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # which callers link to
        for function in _defined(self._shared_module):
            if function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        for function in _defined(self._final_module):
            function.linkage = Linkage.available_externally  # so that no machine code is made


class _KernelLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        for function in _defined(self._final_module):
            if function.linkage == Linkage.linkonce_odr and "finclear" in function.name:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _Compiler(Compiler):
    library_class: type

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class HelperCompiler(_Compiler):
    """For a function that only kernels call."""

    library_class = _HelperLibrary


class KernelCompiler(_Compiler):
    """For a function that Python calls."""

    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        """Compile with the garbage collector paused, which would take a fifth of the time."""
        give_notice()
        was_on = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_on:
                gc.enable()
