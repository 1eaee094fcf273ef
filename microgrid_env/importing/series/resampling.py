"""Laying intervals of any length on a constant step, so that energy is conserved."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.times.parsing import show_duration

MAX_STEPS = 25_000_000


@dataclass(frozen=True)
class Intervals:
    """Mean values over intervals that are in order and do not overlap. NaN is a missing value."""

    start_ms: np.ndarray
    end_ms: np.ndarray
    means: np.ndarray


@dataclass(frozen=True)
class Grid:
    first_ms: int
    step_ms: int
    steps: int

    @classmethod
    def covering(cls, start_ms: int, end_ms: int, step_ms: int, through_ms: int, name: str) -> "Grid":
        """The least grid that covers a period and, if extended, would have an edge at `through_ms`."""
        first_ms = start_ms - (start_ms - through_ms) % step_ms
        steps = -((first_ms - end_ms) // step_ms)
        if steps > MAX_STEPS:
            raise InputError(
                f"{name}: needs {steps:,} steps of {show_duration(step_ms)}, and the limit is {MAX_STEPS:,}. "
                "Use a shorter period."
            )
        return cls(int(first_ms), int(step_ms), int(steps))

    @property
    def edges_ms(self) -> np.ndarray:
        return self.first_ms + self.step_ms * np.arange(self.steps + 1, dtype=np.int64)

    @property
    def index(self) -> pd.DatetimeIndex:
        starts = self.edges_ms[:-1].astype("datetime64[ms]").astype("datetime64[ns]")
        return pd.DatetimeIndex(starts, name="time").tz_localize("UTC")


def resample(intervals: Intervals, grid: Grid) -> np.ndarray:
    """Each step's mean, weighted by time. A step that is not wholly covered is NaN.

    Intervals and steps are cut into the pieces that they share, so a value reaches only its own steps.
    """
    known = ~np.isnan(intervals.means)
    start_ms, end_ms, means = intervals.start_ms[known], intervals.end_ms[known], intervals.means[known]
    first = np.maximum((start_ms - grid.first_ms) // grid.step_ms, 0)
    after = np.minimum(-((grid.first_ms - end_ms) // grid.step_ms), grid.steps)
    counts = np.maximum(after - first, 0)
    owner = np.repeat(np.arange(len(means)), counts)
    step = first[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    edge_ms = grid.first_ms + step * grid.step_ms
    length_ms = np.minimum(end_ms[owner], edge_ms + grid.step_ms) - np.maximum(start_ms[owner], edge_ms)
    covered_ms = np.bincount(step, length_ms, grid.steps)
    total = np.bincount(step, means[owner] * (length_ms / grid.step_ms), grid.steps)
    return np.where(covered_ms == grid.step_ms, total, np.nan)
