"""Random numbers for compiled code."""

import numpy as np

from microgrid_env.jit.decorators import inlined


@inlined
def uniform(random: np.ndarray) -> float:
    """Uniform on [0, 1), by SplitMix64 (Steele, Lea and Flood, 2014). `random` is its state: one uint64."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53
