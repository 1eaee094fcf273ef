"""How this project compiles with Numba: cached on disk where there is a place to write."""

import hashlib
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. The flags that assume away NaN and infinity stay off.
_FAST_MATH = {"reassoc", "contract", "nsz"}


@cache
def _source_digest(module: str) -> str:
    """A digest of a module's source, and of every module of ours that it imports, directly or not."""
    source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    for origin, first in re.findall(
        r"^from ((?:microgrid_env|agents)[\w.]*) import (\w*)", source, re.MULTILINE
    ):
        digest.update(
            _source_digest(f"{origin}.{first}" if f"{origin}.{first}" in sys.modules else origin).encode()
        )
    return digest.hexdigest()[:10]


def _compile(function: Function, **options: Any) -> Function:
    # Numba would reuse cached code after a change to a kernel or constant in another file. The cache goes by
    # the function's name, so the name takes in all the sources that it may depend on.
    function.__qualname__ += f"_{_source_digest(function.__module__)}"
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
