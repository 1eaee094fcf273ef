"""What a decorated function becomes. This, `linking` and `disk` lean on Numba's private hooks."""

import time
from collections.abc import Callable
from functools import cached_property
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numba.core import caching, codegen, cpu, types
from numba.core.registry import CPUDispatcher

from microgrid_env.jit.disk import DiskCache
from microgrid_env.jit.linking import Callee

INTERPRETED_SECONDS = 0.05  # a few episodes of one home
SMALL_ARRAY = 2000

_HOOKS = {
    CPUDispatcher: ("_compile_for_args", "_numba_type_", "add_overload", "get_call_template", "typeof_pyval"),
    cpu.CPUTargetOptions: ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"),
    cpu.CPUContext: ("insert_user_function",),
    caching.FunctionCache: ("_load_overload", "_index_key", "save_overload"),
    codegen.JITCodeLibrary: ("_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals"),
}


def missing_hooks() -> list[str]:
    return [
        f"it has no {owner.__name__}.{name}"
        for owner, names in _HOOKS.items()
        for name in names
        if not hasattr(owner, name)
    ]


class Kernel(CPUDispatcher):
    """Called from Python, it runs cached machine code. Called from compiled code, it is a `Callee`."""

    def __init__(self, function: Callable[..., Any], local_types: dict[str, Any], options: dict[str, Any]):
        self._callee = Callee(function, options)
        super().__init__(function, local_types, options)
        self._cache = DiskCache(function)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    @cached_property
    def interpreted(self) -> Callable[..., Any]:
        """The plain Python function, which calls other kernels as plain Python too."""
        function = self.py_func
        names = dict(function.__globals__)
        for name in function.__code__.co_names:
            if isinstance(names.get(name), Kernel):
                names[name] = names[name].interpreted
        return FunctionType(function.__code__, names, argdefs=function.__defaults__)


class _Rows:
    """A table of records whose fields read as attributes, as they do in compiled code."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    def __getitem__(self, index: int) -> SimpleNamespace:
        row = self._table[index]
        return SimpleNamespace(**{name: row[name] for name in row.dtype.names})


class DeferredKernel(Kernel):
    """While it has no cached code, small calls run as Python, until they add up to `INTERPRETED_SECONDS`."""

    _interpreted_seconds = 0.0

    def _compile_for_args(self, *arguments: Any, **keywords: Any) -> Callable[..., Any]:
        is_small = all(each.size <= SMALL_ARRAY for each in arguments if isinstance(each, np.ndarray))
        spent = self._interpreted_seconds
        if is_small and spent < INTERPRETED_SECONDS and (spent or not self._is_cached(arguments)):
            return self._interpret
        return super()._compile_for_args(*arguments, **keywords)  # type: ignore[misc]

    def _is_cached(self, arguments: tuple[Any, ...]) -> bool:
        return self._cache.holds(tuple(map(self.typeof_pyval, arguments)), self.targetctx)

    def _interpret(self, *arguments: Any) -> Any:
        began = time.perf_counter()
        given = [_Rows(each) if _has_fields(each) else each for each in arguments]
        with np.errstate(all="ignore"):
            returned = self.interpreted(*given)
        self._interpreted_seconds += time.perf_counter() - began
        return returned


def _has_fields(argument: Any) -> bool:
    return isinstance(argument, np.ndarray) and argument.dtype.names is not None
