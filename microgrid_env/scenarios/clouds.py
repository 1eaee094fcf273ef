"""Persistent clouds: PV scenarios around a day's mean."""

import math

import numpy as np

from microgrid_env.jit import inlined, kernel, uniform
from microgrid_env.model.names import PV

CLOUD_MEMORY_HOURS = 3.0
_APART_FROM_DEMAND = np.uint64(0x5851F42D4C957F2D)


@inlined
def _normal(random: np.ndarray) -> float:
    """Box and Muller's transform."""
    return math.sqrt(-2 * math.log(1 - uniform(random))) * math.cos(2 * math.pi * uniform(random))


@kernel
def _fill(
    keys: np.ndarray,
    homes: np.ndarray,
    uncertain_kw: np.ndarray,
    mean_kw: np.ndarray,
    clear_kw: np.ndarray,
    memory: float,
    random: np.ndarray,
) -> None:
    for index in range(len(homes)):
        random[0] = keys[index] ^ _APART_FROM_DEMAND
        sky = _normal(random)
        for step in range(len(mean_kw)):
            sky = memory * sky + math.sqrt(1 - memory * memory) * _normal(random)
            pv_kw = mean_kw[step]
            if 0 < pv_kw < clear_kw[step]:
                rank = 0.5 * math.erfc(-sky / math.sqrt(2))
                pv_kw = clear_kw[step] * rank ** (clear_kw[step] / pv_kw - 1)
            uncertain_kw[step, homes[index], PV] = pv_kw


def fill_cloudy_pv(
    keys: np.ndarray,
    homes: np.ndarray,
    uncertain_kw: np.ndarray,
    mean_kw: np.ndarray,
    clear_kw: np.ndarray,
    step_hours: float,
) -> None:
    """Write PV = clear · U^(clear/mean − 1) into `uncertain_kw[:, homes]`.

    U is the rank of a Gaussian AR(1) process, so it is uniform and persistent. As E[U^p] = 1/(p + 1),
    PV has exactly the given mean, and it never exceeds the clear sky's.
    """
    memory = math.exp(-step_hours / CLOUD_MEMORY_HOURS)
    _fill(keys, homes, uncertain_kw, mean_kw, clear_kw, memory, np.zeros(1, np.uint64))
