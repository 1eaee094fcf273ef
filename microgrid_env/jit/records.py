"""Records: named arrays that compiled code takes as a single argument."""

from functools import cache
from typing import Any

import numpy as np

from microgrid_env.jit.decorators import IS_OFF


@cache
def record_type(*fields: tuple[Any, ...]) -> np.dtype:
    """Its fields read as attributes in kernels, even under NUMBA_DISABLE_JIT.

    There is one object per layout: Numba dispatches faster on a type that it has seen than on an equal one.
    """
    plain = np.dtype(list(fields), align=True)
    return np.dtype((np.record, plain)) if IS_OFF else plain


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
