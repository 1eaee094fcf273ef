"""Named arrays as one record per step, which compiled code takes as a single argument."""

from functools import cache
from typing import Any

import numpy as np


@cache
def _record_type(layout: tuple[tuple[str, tuple[int, ...]], ...]) -> np.dtype:
    """One object per layout: Numba dispatches faster on a type that it has seen than on an equal one."""
    return np.dtype([(name, float, shape) for name, shape in layout], align=True)


def record_table(steps: int, constant: dict[str, Any], varying: dict[str, np.ndarray]) -> np.ndarray:
    """Each record has all of `constant`, and its own step's entry of each of `varying`."""
    layout = [(name, np.shape(value)) for name, value in constant.items()]
    layout += [(name, values.shape[1:]) for name, values in varying.items()]
    table = np.empty(steps, _record_type(tuple(layout)))
    for name, values in (constant | varying).items():
        table[name] = values
    return table
