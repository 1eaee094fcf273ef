"""Means with their 95 % intervals, paired differences, and the score."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from microgrid_env.harness.playing.entrants import Entrant

TIE = 1e-5  # totals that are nearer than this differ by float32 rounding alone
WORST_SHARE = 0.05
FEWEST_DAYS = 10
FEWEST_DAYS_FOR_A_YEAR = 330  # a year of data, less a month of history


def half_width(values: np.ndarray) -> float:
    """Student's 95 % half-width of the mean of independent values. NaN for fewer than two."""
    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count)) if count > 1 else math.nan


def day_numbers(dates: Iterable[Any]) -> np.ndarray:
    return np.array(list(dates), "datetime64[D]").astype(float)


def fills_a_year(days: np.ndarray) -> bool:
    """Whether there are enough of them, and no time of year is missing for much more than a month."""
    of_year = np.sort(days % 365.25)
    longest_gap = float(np.diff(of_year, append=of_year[0] + 365.25).max())
    return len(days) >= FEWEST_DAYS_FOR_A_YEAR and longest_gap <= 45


def _seasons(days: np.ndarray) -> np.ndarray:
    """A constant, and two harmonics of the year if the days fill one. A shorter trend may be mere weather."""
    harmonics = np.arange(1, 3 if fills_a_year(days) else 1)
    angle = 2 * np.pi * np.outer(days, harmonics) / 365.25
    return np.column_stack([np.ones(len(days)), np.cos(angle), np.sin(angle)])


def _shared_by_batches(residuals: np.ndarray, batches: int) -> float:
    """How much batch means understate the variance, if each day keeps the share ρ of the one before."""
    count, spread = len(residuals), residuals @ residuals
    measured = residuals[1:] @ residuals[:-1] / spread if spread > 0 else 0.0
    rho = float(np.clip(measured + (1 + 3 * measured) / count, 0, 0.8))  # less the estimate's known bias

    def variance_of_mean(days: float) -> float:
        return ((1 + rho) / (1 - rho) - 2 * rho * (1 - rho**days) / (days * (1 - rho) ** 2)) / days

    whole = variance_of_mean(count)
    return whole * (batches - 1) / (variance_of_mean(count / batches) - whole)


def correlated_half_width(daily: np.ndarray, days: np.ndarray | None = None) -> float:
    """The same for days in a row, by batch means: √n runs of days are nearly independent.

    The seasons come back every year, so over a year or more they are taken out, and do not count as noise.
    `days` numbers the days, where some are missing.
    """
    batches = math.isqrt(len(daily))
    if len(daily) < FEWEST_DAYS or not np.isfinite(daily).all():
        return math.nan
    seasons = _seasons(np.arange(len(daily)) if days is None else days)
    runs = np.array([run.mean(axis=0) for run in np.array_split(np.column_stack([daily, seasons]), batches)])
    fitted, freedom = np.linalg.lstsq(runs[:, 1:], runs[:, 0])[0], batches - seasons.shape[1]
    variance = np.sum((runs[:, 0] - runs[:, 1:] @ fitted) ** 2) / freedom / batches
    variance *= _shared_by_batches(daily - seasons @ fitted, batches)
    return float(stdtrit(freedom, 0.975) * math.sqrt(variance))


def yearly_half_width(daily: np.ndarray, days: np.ndarray) -> float:
    """For a mean that stands for a year: wider by as much as the days weigh the seasons unevenly."""
    if math.isnan(noise := correlated_half_width(daily, days)):
        return noise
    return noise + abs(float(daily.mean() - np.linalg.lstsq(_seasons(days), daily)[0][0]))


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
