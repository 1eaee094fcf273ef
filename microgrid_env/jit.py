"""How this project compiles with Numba: cached on disk where there is a place to write."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. The flags that assume away NaN and infinity stay off.
_FAST_MATH = {"reassoc", "contract", "nsz"}


def _compile(function: Function, **options: Any) -> Function:
    # `_nrt=False` drops reference counting, which would cost more than the arithmetic in these small loops.
    options |= {"error_model": "numpy", "_nrt": False}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        warnings.warn(
            "No folder can hold compiled code, so each run compiles again. Set NUMBA_CACHE_DIR to one.",
            stacklevel=1,
        )
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing: its caller passes in the arrays that it fills."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a small kernel into its callers."""
    return _compile(function, forceinline=True)


def vectorised(function: Function) -> Function:
    """Compile a kernel whose sums may be reordered."""
    return _compile(function, fastmath=_FAST_MATH)
