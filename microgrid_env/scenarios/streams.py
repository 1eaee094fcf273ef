"""Random numbers for compiled generators.

Each scenario has a 64-bit key that decides it alone, so scenario i is the same however many are drawn.
The generator is SplitMix64 (Steele, Lea and Flood, 2014), whose state is one integer: seeding costs nothing.
"""

from enum import IntEnum

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.jit import inlined


class Stream(IntEnum):
    TRAINING = 1
    TEST = 2
    CALENDAR = 3
    FORECAST = 4


def require_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {seed!r}.")


def scenario_keys(seed: int, stream: Stream, count: int) -> np.ndarray:
    require_seed(seed)
    return np.random.PCG64([seed, int(stream)]).random_raw(count)


@inlined
def uniform(random: np.ndarray) -> float:
    """Uniform on [0, 1). `random` holds the state, as one uint64."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inlined
def between(random: np.ndarray, low: float, high: float) -> float:
    return low + (high - low) * uniform(random)


@inlined
def around(random: np.ndarray, centre: float, reach: float) -> float:
    """Triangular on centre ± reach."""
    return centre + reach * (uniform(random) - uniform(random))
