"""Means with their 95 % intervals, paired differences, and the score."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from microgrid_env.harness.playing.entrants import Entrant

TIE = 1e-5  # totals that are nearer than this differ by float32 rounding alone
WORST_SHARE = 0.05
SHORTEST_BATCH_DAYS = 5


def half_width(values: np.ndarray) -> float:
    """Student's 95 % half-width of the mean of independent values. NaN for fewer than two."""
    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count)) if count > 1 else math.nan


def correlated_half_width(daily: np.ndarray) -> float:
    """The same for days in a row, by batch means: √n runs of days are nearly independent."""
    batches = min(math.isqrt(len(daily)), len(daily) // SHORTEST_BATCH_DAYS)
    return (
        half_width(np.array([run.mean() for run in np.array_split(daily, batches)])) if batches else math.nan
    )


def worst_mean(values: np.ndarray) -> float:
    """The mean of the highest 5 %. The value on the edge counts in part."""
    size = WORST_SHARE * len(values)
    return float(np.clip(size - np.arange(len(values)), 0, 1) @ np.sort(values)[::-1] / size)


def paired_rows(
    totals: Mapping[str, np.ndarray], interval: Callable[[np.ndarray], float]
) -> list[dict[str, Any]]:
    """For each ordered pair: the mean of `agent` less `other`, and how often `agent` is the cheaper."""
    rows = []
    for agent, other in itertools.permutations(totals, 2):
        difference = totals[agent] - totals[other]
        rows.append(
            {
                "agent": agent,
                "other": other,
                "difference": difference.mean(),
                "difference_ci95": interval(difference),
                "win_rate": np.mean(difference < -TIE),
                "tie_rate": np.mean(np.abs(difference) <= TIE),
            }
        )
    return rows


def scores(totals: Mapping[str, float], entrants: Sequence[Entrant]) -> dict[str, float]:
    """0 at the heuristic's total and 1 at the oracle's. NaN where either was not run, or they are equal."""

    def total_of(kind: str) -> float:
        ran = [each for each in entrants if each.kind == kind and each.name in totals]
        return totals[min(ran, key=lambda each: len(each.options)).name] if ran else math.nan

    heuristic, oracle = total_of("heuristic"), total_of("oracle")
    span = heuristic - oracle
    return {name: (heuristic - total) / span if span > TIE else math.nan for name, total in totals.items()}
