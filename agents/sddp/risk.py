"""Risk measures. SDDP applies one at every step, to what that step's draw leads to."""

from typing import NamedTuple

import numpy as np

from microgrid_env import jit


class MeanCVaR(NamedTuple):
    """(1 − weight) · mean + weight · the mean of the worst `tail` share. A weight of 0 is the expectation."""

    weight: float = 0.0
    tail: float = 1.0


EXPECTATION = MeanCVaR()


@jit.kernel
def risk_weights(
    risk: MeanCVaR, points: np.ndarray, count: int, costs: np.ndarray, weights: np.ndarray
) -> None:
    """Fill `weights` with the law under which the mean of `costs` equals their risk."""
    for point in range(count):
        weights[point] = points[point].probability
    if risk.weight == 0:
        return
    for point in range(count):
        worse = 0.0
        for other in range(count):
            if costs[other] > costs[point] or (costs[other] == costs[point] and other < point):
                worse += points[other].probability
        in_tail = min(max(risk.tail - worse, 0.0), points[point].probability)
        weights[point] += risk.weight * (in_tail / risk.tail - weights[point])
