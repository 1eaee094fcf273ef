"""Compiling a kernel that another one calls.

Numba optimises a callee and makes machine code of it, and then does both again within each of its callers,
and theirs. Here a callee stops at LLVM's input, and only the function that Python calls is optimised.
"""

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, types
from numba.core.registry import CPUDispatcher


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _CalleeCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _UnoptimisedLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        return super().define_pipelines()


class Callee(CPUDispatcher):
    """A kernel as compiled code sees it. Python cannot call it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, {}, options | {"no_cpython_wrapper": True}, _CalleeCompiler)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Numba would compile it once more for each constant that it is passed.
        keywords = {name: types.unliteral(kind) for name, kind in dict(keywords).items()}
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def add_overload(self, compiled: Any) -> None:
        key = object()  # in place of the machine code, by which Numba finds what to link
        self.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=key)
