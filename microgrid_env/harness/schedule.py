"""`Schedule`: which days a backtest plays, and what a controller is told at each midnight."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.inputs.columns import generated_demand_kw
from microgrid_env.inputs.measurements import Measurements, local_clock
from microgrid_env.model.assembly import make_problem
from microgrid_env.model.names import UNCERTAINTIES
from microgrid_env.model.problem import Problem
from microgrid_env.model.schedules import MINUTES_PER_DAY, Clock
from microgrid_env.scenarios.scenario_set import Scenarios

DEFAULT_HISTORY_DAYS = 28
HOURS_PAST_MIDNIGHT = 12
SEASON_DAYS = 60
KNOWLEDGE = (
    "At each midnight, controllers know that day's prices, outdoor temperature and solar gains. They plan "
    "to noon of the next day, taking its weather and any price series to repeat. They never see later load, "
    "PV or hot water."
)


@dataclass(frozen=True, eq=False)
class Schedule:
    """`period` is the part of `measured` that is played. The days before each of its days are history."""

    measured: Measurements
    period: Measurements
    history: int
    learns_daily: bool
    notes: tuple[str, ...]

    @cached_property
    def _step_by_slot(self) -> np.ndarray:
        """For each measured day and time of day, its step. A skipped hour takes the step before it."""
        measured = self.measured
        minutes = measured.home.step_minutes
        steps = np.repeat(measured.day_edges[:-1, None], MINUTES_PER_DAY // minutes, axis=1)
        day = np.repeat(np.arange(len(measured.dates)), np.diff(measured.day_edges))
        steps[day, measured.clock.minute // minutes] = np.arange(len(day))
        return np.maximum.accumulate(steps, axis=1)

    @cached_property
    def _first(self) -> int:
        return self.measured.dates.index(self.period.dates[0])

    def briefing(self, day: int, state: np.ndarray) -> tuple[Problem, Scenarios]:
        """The problem to plan on for day `day` of the period, and the history laid over its clock."""
        measured, home, today = self.measured, self.measured.home, self._first + day
        steps = np.arange(*measured.day_edges[today : today + 2])
        # Where the end of the run is priced, the last day is planned to that end.
        ends = day == len(self.period.dates) - 1 and home.final_cost
        extra = 0 if ends else HOURS_PAST_MIDNIGHT * 60 // home.step_minutes
        step = pd.Timedelta(minutes=home.step_minutes)
        clock = local_clock(pd.date_range(measured.times[steps[0]], periods=len(steps) + extra, freq=step))
        slots = clock.minute // home.step_minutes
        conditions = measured.conditions.take(
            np.append(steps, self._step_by_slot[today, slots[len(steps) :]])
        )
        problem = make_problem(home, conditions, replace(clock, day=np.zeros_like(clock.day)))
        problem = replace(problem, start=state.copy())

        latest = today if self.learns_daily else self._first
        past = np.arange(max(latest - self.history, 0), latest)
        if not len(past):
            return problem, self._built_in(clock)
        # A history day goes on into the one after it. The latest, which has none, goes on into the earliest.
        days = np.where(np.arange(len(slots)) < len(steps), past[:, None], np.roll(past, -1)[:, None])
        lookup = self._step_by_slot[days, slots]
        return problem, Scenarios(*(getattr(measured.actual, name)[0, lookup] for name in UNCERTAINTIES))

    def _built_in(self, clock: Clock) -> Scenarios:
        """With no history at all. These made-up dates, in the year 1, are no measured day's."""
        days = (replace(clock, day=clock.day - clock.day[0] + 2 * index) for index in range(self.history))
        demand_kw = [generated_demand_kw(each, self.measured.home.step_minutes, 0) for each in days]
        return Scenarios(*np.moveaxis(np.array(demand_kw), -1, 0))


def _start_date(measured: Measurements, start: datetime.date | str | None, history: int) -> datetime.date:
    dates = measured.dates
    if start is None:
        if len(dates) <= history:
            raise InputError(
                f"The data has {len(dates)} whole days, which leaves none after {history} days of history. "
                "Lower --history, or give --start."
            )
        return dates[history]
    try:
        date = datetime.date.fromisoformat(str(start).removesuffix(" 00:00:00"))
    except ValueError as error:
        raise InputError(f"The start must be a date such as {dates[0]}, not {start!r}.") from error
    if not dates[0] <= date <= dates[-1]:
        raise InputError(f"The start, {date}, is outside the data's whole days: {dates[0]} to {dates[-1]}.")
    return date


def make_schedule(
    measured: Measurements, start: datetime.date | str | None, days: int | None, history: int, learn: str
) -> Schedule:
    for name, count in (("history", history), ("days", 1 if days is None else days)):
        if not isinstance(count, int | np.integer) or not 1 <= count <= 36_600:
            raise InputError(f"{name} must be a number of days from 1 to 36600, not {count!r}.")
    if learn not in ("daily", "once"):
        raise InputError(f"learn must be daily or once, not {learn!r}.")
    first = _start_date(measured, start, history)
    last = measured.dates[-1] if days is None else first + datetime.timedelta(int(days) - 1)
    period, notes = measured.between(first, last), []
    if days and len(period.dates) < days:
        notes.append(f"{days} days were asked for, and the data has {len(period.dates)} of them whole.")
    before = measured.dates.index(period.dates[0])
    if not before and learn == "once":
        raise InputError(f"There is no day before {first} to learn from. Start later, or learn daily.")
    if learn == "once" and len(period.dates) > SEASON_DAYS:
        notes.append(
            f"Controllers learn once, so they plan all {len(period.dates)} days on the first season's "
            "sun and demand."
        )
    if before < history:
        notes.append(f"The first day has {before} days of history, not {history}.")
    if not before:
        notes.append("On the first day, controllers plan for the built-in household and no PV.")
    return Schedule(measured, period, history, learn == "daily", tuple(notes))
