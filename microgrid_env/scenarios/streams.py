"""Random numbers for compiled generators.

Each scenario has a 64-bit key that decides it alone, so scenario i is the same however many are drawn.
The generator's state is one integer, so seeding costs nothing.
"""

from enum import IntEnum

import numpy as np

from microgrid_env.errors import InputError, brief
from microgrid_env.jit import inlined, uniform


class Stream(IntEnum):
    TRAINING = 1
    TEST = 2
    CALENDAR = 3
    FORECAST = 4
    MONTHS = 5
    YEARS = 6
    STARTS = 7
    CHAIN = 8
    STREET = 9


def require_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {brief(seed)}.")


def scenario_keys(seed: int, stream: Stream, count: int) -> np.ndarray:
    require_seed(seed)
    return np.random.PCG64([seed, int(stream)]).random_raw(count)


@inlined
def between(random: np.ndarray, low: float, high: float) -> float:
    return low + (high - low) * uniform(random)


@inlined
def around(random: np.ndarray, centre: float, reach: float) -> float:
    """Triangular on centre ± reach."""
    return centre + reach * (uniform(random) - uniform(random))
