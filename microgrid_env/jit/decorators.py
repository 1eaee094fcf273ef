"""The decorators that compile a function."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from microgrid_env.jit.sources import source_digest

try:
    from microgrid_env.jit.dispatchers import DeferredKernel, Kernel, missing_hooks

    MISSING_HOOKS = missing_hooks()
except ImportError as error:
    MISSING_HOOKS = [str(error)]

Function = TypeVar("Function", bound=Callable[..., Any])

IS_OFF = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
# Reordering sums lets loops vectorise. The flags that assume away NaN and infinity stay off.
_FAST_MATH = {"reassoc", "contract", "nsz"}
# Numba would take each that is left out from whichever caller it compiled first.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "forceinline": False}


def _compile(function: Function, *, is_deferred: bool = False, **options: Any) -> Function:
    if IS_OFF:  # compiled code wraps its integers and divides by zero in silence
        return cast(Function, np.errstate(all="ignore")(function))
    if MISSING_HOOKS:
        warnings.warn(
            f"Numba {numba.__version__} has changed ({MISSING_HOOKS[0]}), so each run compiles again, "
            "slowly. Install numba<0.69 to avoid that.",
            stacklevel=1,
        )
        return cast(Function, numba.njit(**_OPTIONS | options)(function))
    # The cache goes by the function's name, so the name takes in all the sources that it may depend on.
    function.__qualname__ += f"_{source_digest(function.__module__)}"
    # Reference counting would cost more than these loops' arithmetic.
    options = _OPTIONS | {"nopython": True, "_nrt": False, "no_cfunc_wrapper": True} | options
    return cast(Function, (DeferredKernel if is_deferred else Kernel)(function, {}, options))


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing: its caller passes in the arrays that it fills."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a small kernel into its callers."""
    return _compile(function, forceinline=True)


def vectorised(function: Function) -> Function:
    """Compile a kernel whose sums may be reordered."""
    return _compile(function, fastmath=_FAST_MATH)


def deferred(function: Function) -> Function:
    """A kernel that is not worth compiling for a few small calls. It must give the same bits as Python."""
    return _compile(function, is_deferred=True)
