"""The anomaly: how far a quantity is from its usual value at that time of day, in usual spreads.

The mean halves a day's weight every 14 days. The spread is pooled over ±1 hour, and the slope of each anomaly
on the one before over ±2 hours.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from microgrid_env import Problem, Scenarios

HALF_LIFE_DAYS = 14
SPREAD_POOL_HOURS = 1.0
MEMORY_POOL_HOURS = 2.0
SMALLEST_SPREAD_KW = 1e-6


def recency_weights(scenarios: Scenarios) -> np.ndarray:
    """Of each value. They sum to 1 at each step, and are equal where the scenarios are not past days."""
    age_days = np.zeros(scenarios.load_kw.shape) if scenarios.age_days is None else scenarios.age_days
    weights = 0.5 ** (age_days / HALF_LIFE_DAYS)
    return weights / weights.sum(axis=0)


def pooled(by_step: np.ndarray, hours: float, problem: Problem) -> np.ndarray:
    """The mean over the steps that are within `hours`. A few weeks of days are too few for one step."""
    return uniform_filter1d(by_step, 1 + 2 * round(hours / problem.step_hours), mode="nearest")


def regression_slope(cause: np.ndarray, effect: np.ndarray) -> np.ndarray:
    """The least-squares slope down each column. It is 0 where `cause` does not vary."""
    deviation = cause - cause.mean(axis=0)
    variance = (deviation**2).mean(axis=0)
    covariance = (deviation * (effect - effect.mean(axis=0))).mean(axis=0)
    return np.where(variance > 1e-12, covariance / np.maximum(variance, 1e-12), 0.0)


class Anomalies(NamedTuple):
    """value = mean_kw + spread_kw × anomaly, by step. `samples` has the scenarios' own anomalies.

    `before` is, for each step, the step whose mean and spread hold for the one before it.
    """

    mean_kw: np.ndarray
    spread_kw: np.ndarray
    samples: np.ndarray
    before: np.ndarray

    @classmethod
    def of(cls, values_kw: np.ndarray, problem: Problem, scenarios: Scenarios) -> "Anomalies":
        mean_kw = (recency_weights(scenarios) * values_kw).sum(axis=0)
        deviation_kw = values_kw - mean_kw
        spread_kw = np.sqrt(np.maximum(pooled((deviation_kw**2).mean(axis=0), SPREAD_POOL_HOURS, problem), 0))
        spread_kw *= spread_kw > SMALLEST_SPREAD_KW
        before = np.arange(problem.steps) - 1
        # The step before the first is like the one a day later, if the plan has that.
        before[0] = min(round(24 / problem.step_hours), problem.steps) - 1
        return cls(mean_kw, spread_kw, deviation_kw * per_kw(spread_kw), before)

    def slope(self, lead: int, problem: Problem, scenarios: Scenarios) -> np.ndarray:
        """For each step, the slope of its anomaly on the one `lead` steps earlier."""
        slope = np.zeros(problem.steps)
        if lead < problem.steps:
            earlier, later = self.samples[:, :-lead], self.samples[:, lead:]
            product, square = (
                pooled((earlier * each).mean(axis=0), MEMORY_POOL_HOURS, problem) for each in (later, earlier)
            )
            slope[lead:] = np.clip(np.where(square > 1e-9, product / np.maximum(square, 1e-9), 0), -1, 1)
            # Only past days follow on from something. An episode starts with nothing observed.
            slope[:lead] = slope[lead] * (scenarios.age_days is not None)
        return slope

    def shocks(self, slope: np.ndarray) -> np.ndarray:
        """What the last step's anomaly leaves unexplained of each sample."""
        shocks = self.samples - slope * np.roll(self.samples, 1, axis=1)
        shocks[:, 0] = shocks[:, min(1, len(slope) - 1)] if slope[0] else self.samples[:, 0]
        return shocks


def per_kw(spread_kw: np.ndarray) -> np.ndarray:
    """The anomaly of one kW. A quantity that never varied has none."""
    return np.where(spread_kw > 0, 1 / np.maximum(spread_kw, SMALLEST_SPREAD_KW), 0.0)


def bin_means(shocks: np.ndarray, count: int, problem: Problem) -> np.ndarray:
    """For each step, the means of equally likely bins of the shocks around it. They sum to 0."""
    # Many scenarios need no help from the steps around.
    reach = min(round(MEMORY_POOL_HOURS / problem.step_hours), 500 // len(shocks))
    padded = np.pad(shocks, [(0, 0), (reach, reach)], mode="symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=1)
    ordered = np.sort(windows.transpose(1, 0, 2).reshape(shocks.shape[1], -1))
    # A sample on the edge of two bins counts in part for each.
    edges, samples = np.linspace(0, ordered.shape[1], count + 1), np.arange(ordered.shape[1])
    shares = np.diff(np.clip(edges - samples[:, None], 0, 1), axis=1) / edges[1]
    return np.einsum("ts,sk->tk", ordered - ordered.mean(axis=1, keepdims=True), shares)


def next_step_errors_kw(problem: Problem, scenarios: Scenarios, count: int) -> np.ndarray:
    """For each step, equally likely errors of a forecast of the net load that is made just before it."""
    found = Anomalies.of(scenarios.net_load_kw, problem, scenarios)
    return found.spread_kw[:, None] * bin_means(
        found.shocks(found.slope(1, problem, scenarios)), count, problem
    )
