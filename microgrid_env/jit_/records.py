"""Tools for code that Numba compiles: decorators that cache it on disk, records, and random numbers."""

import hashlib
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

__all__ = ["inlined", "kernel", "record_table", "record_type", "uniform", "vectorised"]

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. The flags that assume away NaN and infinity stay off.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_IS_OFF = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
_IMPORT = re.compile(r"^from ((?:microgrid_env|agents)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(module: str) -> tuple[str, frozenset[str]]:
    """A module's text, and the modules of ours from which it takes names."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    text, used = path.read_text(encoding="utf-8") if path.is_file() else "", set()
    for origin, names in _IMPORT.findall(text):
        if not hasattr(package := sys.modules.get(origin), "__path__"):
            used.add(origin)
            continue
        for found in (getattr(package, name, None) for name in re.findall(r"\w+", names)):
            used.add(getattr(found, "__module__", None) or getattr(found, "__name__", origin))
    return text, frozenset(used)


@cache
def _source_digest(module: str) -> str:
    """A digest of a module's source, and of every module of ours that it imports, directly or not."""
    modules = {module}
    while more := {name for each in modules for name in _source(each)[1]} - modules:
        modules |= more
    return hashlib.sha256("".join(_source(each)[0] for each in sorted(modules)).encode()).hexdigest()[:10]


def _without_counting() -> dict[str, bool]:
    """Numba's private option that drops reference counting, which costs more than these loops' arithmetic."""
    options = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    return {"_nrt": False} if hasattr(options, "_nrt") else {}


def _cache_name(compiled: Any) -> str:
    try:
        return str(compiled._cache._impl.filename_base)
    except AttributeError:
        return ""


def _compile(function: Function, **options: Any) -> Function:
    if _IS_OFF:  # compiled code wraps its integers and divides by zero in silence
        return cast(Function, np.errstate(all="ignore")(function))
    # Numba would reuse cached code after a change to a kernel or constant in another file. The cache goes by
    # the function's name, so the name takes in all the sources that it may depend on.
    digest = _source_digest(function.__module__)
    function.__qualname__ += f"_{digest}"
    options |= {"error_model": "numpy", **_without_counting()}
    try:
        if digest in _cache_name(compiled := numba.njit(cache=True, **options)(function)):
            return cast(Function, compiled)
        obstacle = "This Numba's cache could go stale, so each run compiles again."
    except RuntimeError:
        obstacle = "No folder can hold compiled code, so each run compiles again. Set NUMBA_CACHE_DIR to one."
    warnings.warn(obstacle, stacklevel=1)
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


@cache
def record_type(*fields: tuple[Any, ...]) -> np.dtype:
    """Its fields read as attributes in kernels, even under NUMBA_DISABLE_JIT.

    There is one object per layout: Numba dispatches faster on a type that it has seen than on an equal one.
    """
    plain = np.dtype(list(fields), align=True)
    return np.dtype((np.record, plain)) if _IS_OFF else plain


def record_table(steps: int, constant: dict[str, Any], varying: dict[str, np.ndarray]) -> np.ndarray:
    """Named arrays as one record per step, which compiled code takes as a single argument.

    Each record has all of `constant`, and its own step's entry of each of `varying`. Constant arrays keep
    their type, and all else becomes floats. The shapes are part of the type, so each new set compiles anew.
    """
    layout: list[Any] = [
        (name, value.dtype.type if isinstance(value, np.ndarray | np.integer) else float, np.shape(value))
        for name, value in constant.items()
    ]
    layout += [(name, float, values.shape[1:]) for name, values in varying.items()]
    table = np.empty(steps, record_type(*layout))
    for name, values in (constant | varying).items():
        table[name] = values
    return table


@inlined
def uniform(random: np.ndarray) -> float:
    """Uniform on [0, 1), by SplitMix64 (Steele, Lea and Flood, 2014). `random` is its state: one uint64."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53
