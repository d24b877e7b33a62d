"""A function that is compiled only into the kernels that call it.

numba would optimise it and make its machine code, and then do both again in each caller, however
deep. Here it stays LLVM's intermediate code until a kernel takes it in.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types import unliteral


def make_callable_in_kernels(function: Any, options: dict[str, Any]) -> None:
    """`function` itself is left as it is, for Python to call."""
    options = options | {"pipeline_class": _PartCompiler, "no_cpython_wrapper": True}
    compiled: Any = numba.njit(function, **options)
    for_types = compiled.get_call_template
    # Or numba would compile it again for each constant that it is called with.
    compiled.get_call_template = lambda kinds, named: for_types(tuple(map(unliteral, kinds)), named)
    # numba's type refers to it only weakly.
    function.compiled, function._numba_type_ = compiled, numba.typeof(compiled)


class _PartCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        context = self.state.targetctx  # a copy, for this function alone
        self.state.library = _Intermediate(context.codegen(), func.__qualname__)
        # There is nothing to execute, but numba wants a distinct built-in to know the function by.
        context.get_executable = lambda *_: [].clear
        return super().compile_extra(func)


class _Intermediate(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        return

    def _finalize_final_module(self) -> None:
        self._finalized = True
