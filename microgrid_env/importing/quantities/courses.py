"""What the course of a column's values shows: a register, the sun's rhythm, or a part of a whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from microgrid_env.importing.quantities.candidates import Candidate
from microgrid_env.importing.times.parsing import DAY, HOUR


@dataclass(frozen=True)
class Course:
    """Known values in the order of time."""

    time_ms: np.ndarray
    values: np.ndarray

    @cached_property
    def step_hours(self) -> float:
        spacing_ms = np.diff(np.unique(self.time_ms))
        return float(np.median(spacing_ms)) / HOUR if len(spacing_ms) else 1.0

    @cached_property
    def _moves(self) -> tuple[int, int]:
        changes = np.diff(self.values)
        return int((changes > 0).sum()), int((changes < 0).sum())

    @cached_property
    def stands_high(self) -> bool:
        """Whether it hardly falls, and stands far above its own moves, as an old meter's register does."""
        rises, falls = self._moves
        moves = np.abs(np.diff(self.values))
        usual = np.quantile(moves[moves > 0], 0.9) if rises else 0
        return bool(rises > 0 and falls <= rises / 20 and np.median(self.values) > 20 * usual)

    @cached_property
    def keeps_rising(self) -> bool:
        rises, falls = self._moves
        for_days = rises >= 10 and np.ptp(self.time_ms) > DAY
        return bool(falls <= rises / 50 and for_days) or (self.stands_high and np.median(self.values) > 20)

    @cached_property
    def mostly_rises(self) -> bool:
        rises, falls = self._moves
        return rises >= 6 and falls <= rises / 5

    @cached_property
    def restarts(self) -> bool:
        """Whether it is a counter that begins again each day or month."""
        before, after = self.values[:-1], self.values[1:]
        fell = after < before
        return bool(self.mostly_rises and fell.any() and (after[fell] <= before[fell] / 5).mean() > 0.9)

    @property
    def is_register(self) -> bool:
        return self.keeps_rising or self.restarts

    @property
    def is_constant(self) -> bool:
        return self._moves == (0, 0)

    @cached_property
    def flow(self) -> np.ndarray:
        """What passed in each row: the values themselves, or a register's increments."""
        if self.is_register or (self.is_constant and len(self.values) and self.values[0] > 20):
            return np.r_[np.maximum(np.diff(self.values), 0), 0]
        return self.values

    @property
    def has_both_signs(self) -> bool:
        small = 0.05 * np.abs(self.flow).max(initial=0)
        return min((self.flow < -small).mean(), (self.flow > small).mean()) > 0.01

    @property
    def idle_share(self) -> float:
        return float((self.flow == 0).mean())

    def _by_hour(self) -> np.ndarray:
        return np.bincount(self.time_ms % DAY // HOUR, self.flow, 24)

    @property
    def night_sum(self) -> float:
        return float(self._by_hour()[:5].sum())

    @cached_property
    def follows_the_sun(self) -> bool:
        """Whether it rests for the same six hours of every day, on whatever clock."""
        sums = np.abs(self._by_hour())
        quietest = np.convolve(np.r_[sums, sums], np.ones(6), "valid").min()
        return bool(np.ptp(self.time_ms) >= DAY - HOUR and quietest < 0.005 * sums.sum())

    @property
    def rests_at_night(self) -> bool:
        return self.follows_the_sun and abs(self.night_sum) < 0.005 * np.abs(self.flow).sum()


_COURSES: WeakKeyDictionary[Candidate, Course] = WeakKeyDictionary()


def course_of(candidate: Candidate) -> Course:
    if candidate not in _COURSES:
        known = np.flatnonzero(~np.isnan(candidate.numbers))
        if len(known) and candidate.wall_ms[known[0]] > candidate.wall_ms[known[-1]]:
            known = known[::-1]
        elif (np.diff(candidate.wall_ms[known]) < -HOUR).any():  # Less is the clock going back.
            known = known[np.argsort(candidate.wall_ms[known], kind="stable")]
        _COURSES[candidate] = Course(candidate.wall_ms[known], candidate.numbers[known])
    return _COURSES[candidate]


def _flows(candidates: Sequence[Candidate]) -> pd.DataFrame:
    courses = map(course_of, candidates)
    return pd.concat([pd.Series(c.flow).groupby(c.time_ms).sum() for c in courses], axis="columns", sort=True)


def take_turns(candidates: Sequence[Candidate]) -> bool:
    """Whether at most one of them moves at nearly every time, as day and night registers do."""
    moving = (_flows(candidates).fillna(0) != 0).sum(axis="columns")
    return bool((moving > 1).sum() <= 0.12 * (moving > 0).sum())


def whole_among(candidates: Sequence[Candidate]) -> Candidate | None:
    """The one that is the sum of two or more others at nearly every time, and is not named as a part."""
    plain = [place for place, candidate in enumerate(candidates) if not candidate.hint.part]
    if len(candidates) < 3 or not plain:
        return None
    flows = _flows(candidates).fillna(0).to_numpy()
    for place in plain:
        if np.abs(flows.sum(axis=1) - 2 * flows[:, place]).sum() < 0.03 * np.abs(flows[:, place]).sum():
            return candidates[place]
    return None
