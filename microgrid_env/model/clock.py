"""`Clock`: where each step lies in the day, the week and the year."""

import datetime
from dataclasses import dataclass

import numpy as np

MINUTES_PER_DAY = 24 * 60
_EPOCH = datetime.date(1970, 1, 1).toordinal()


@dataclass(frozen=True, eq=False)
class Clock:
    """For each step: its start in minutes after local midnight, whether it is a weekend, and its day.

    A day is a date's ordinal, or 0 where there is no date. Then the month may still be known, or else is 0.
    With `is_one_day`, all steps count as one day for the final cost.
    """

    minute: np.ndarray
    weekend: np.ndarray
    day: np.ndarray
    undated_month: int = 0
    is_one_day: bool = False

    @classmethod
    def from_midnight(cls, steps: int, step_minutes: int, month: int = 0) -> "Clock":
        """One weekday episode."""
        minute = np.arange(steps) * step_minutes % MINUTES_PER_DAY
        return cls(minute, np.zeros(steps, bool), np.zeros(steps, int), month)

    @property
    def _dates(self) -> np.ndarray:
        return (self.day - _EPOCH).astype("datetime64[D]")

    @property
    def month(self) -> np.ndarray:
        return np.where(
            self.day, self._dates.astype("datetime64[M]").astype(int) % 12 + 1, self.undated_month
        )

    def days_left_in_month(self, step_minutes: int) -> np.ndarray:
        """From each step's start. With no dates, the month ends with the steps."""
        if not self.day.any():
            return np.arange(len(self.day), 0, -1) * step_minutes / MINUTES_PER_DAY
        whole_days = (self._dates.astype("datetime64[M]") + 1) - self._dates
        return whole_days.astype(int) - self.minute / MINUTES_PER_DAY

    def share_of_day(self, step_minutes: int) -> np.ndarray:
        """Of each step. A date's shares sum to 1 when the clock changes too."""
        _, index, counts = np.unique(self.day, return_inverse=True, return_counts=True)
        is_whole = (self.day > 0) & (counts[index] * step_minutes >= MINUTES_PER_DAY - 60)
        return np.where(is_whole, 1 / counts[index], step_minutes / MINUTES_PER_DAY)

    def daily_max(self, values: np.ndarray) -> np.ndarray:
        """At each step, the highest of `values` over that step's day."""
        days, index = np.unique(self.day * (not self.is_one_day), return_inverse=True)
        highest = np.full(len(days), -np.inf)
        np.maximum.at(highest, index, values)
        return highest[index]
