"""`Briefings`: what a controller is told in a backtest, at each midnight and when news comes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from microgrid_env.inputs.columns import generated_demand_kw
from microgrid_env.inputs.forecasts import WEATHER, day_ahead_forecasts, true_series
from microgrid_env.inputs.measurements import local_clock
from microgrid_env.inputs.schedule import Schedule
from microgrid_env.model.assembly import Conditions, make_problem
from microgrid_env.model.clock import MINUTES_PER_DAY, Clock
from microgrid_env.model.names import UNCERTAINTIES
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios

PLAN_HOURS = 48
# A cold room costs about a hundred times what keeping it that much warmer does, so it should be that rare.
# Where the weather is not known, planners aim above the setpoint by so many times the error that the
# history's forecasts would have caused in the room within one step.
MARGIN_SPREADS = 2.3
# A forecast is trusted as if it had been right on so many days before the history.
TRUSTED_DAYS = 2


def moved_by_forecast(past: np.ndarray, past_forecast: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """Each past day, as it would be with the coming day's forecast and its own error.

    A day moves by β times the difference of the two forecasts. β is the slope of past days on their
    forecasts, so a forecast that is too large is scaled down, and one that told nothing moves nothing.
    """
    usual = past.mean(axis=0)
    past_forecast = np.where(np.isnan(past_forecast), usual, past_forecast)
    deviation = past_forecast - past_forecast.mean(axis=0)
    variance, slope = np.sum(deviation**2), 1.0
    if variance > 1e-12:
        fitted = np.clip(np.sum(deviation * (past - usual)) / variance, 0, 2)
        slope = (len(past) * fitted + TRUSTED_DAYS) / (len(past) + TRUSTED_DAYS)
    return np.maximum(past + slope * np.nan_to_num(forecast - past_forecast), 0)


class Briefings:
    """A `day` is counted from the start of the schedule's period, and a `step` from that day's midnight."""

    def __init__(self, schedule: Schedule, seed: int) -> None:
        self._schedule, self._measured, self._home = schedule, schedule.measured, schedule.measured.home
        self._first = self._measured.dates.index(schedule.period.dates[0])
        self._truth = true_series(self._measured)
        self._forecasts = day_ahead_forecasts(self._measured, schedule.forecast, seed)
        columns = {} if schedule.forecast == "none" else self._measured.forecasts
        self._is_given = {name: ~np.isnan(values) for name, values in columns.items()}

    def _steps_of(self, day: int) -> np.ndarray:
        return np.arange(*self._measured.day_edges[self._first + day : self._first + day + 2])

    def _steps_left(self, day: int) -> int:
        return int(self._schedule.period.day_edges[-1] - self._schedule.period.day_edges[day])

    def _clock(self, day: int) -> Clock:
        """Of the plan. Where the end of the run is priced, no plan goes beyond it."""
        minutes, steps = self._home.step_minutes, self._steps_of(day)
        count = max(PLAN_HOURS * 60 // minutes, len(steps) + MINUTES_PER_DAY // minutes)
        count = min(count, self._steps_left(day)) if self._home.final_cost else count
        first = self._measured.times[steps[0]]
        return local_clock(pd.date_range(first, periods=count, freq=pd.Timedelta(minutes=minutes)))

    def _lay_over(self, day: int, clock: Clock, *, sees_tomorrow: bool) -> np.ndarray:
        """The measured step that stands for each of the plan's: today's, then today's or tomorrow's."""
        today, dates, steps = self._first + day, self._measured.dates, self._steps_of(day)
        slots = clock.minute[len(steps) :] // self._home.step_minutes
        if not (sees_tomorrow and today + 1 < len(dates) and (dates[today + 1] - dates[today]).days == 1):
            return np.append(steps, self._measured.step_by_slot[today, slots])
        known = np.append(steps, self._steps_of(day + 1))[: len(clock.minute)]
        return np.append(known, self._measured.step_by_slot[today + 1, slots[len(known) - len(steps) :]])

    def _is_foreseen(self, name: str) -> bool:
        return self._schedule.forecast == "perfect" and name not in self._is_given

    def _history(self, day: int) -> np.ndarray:
        latest = self._first + day * self._schedule.learns_daily
        return np.arange(max(latest - self._schedule.history, 0), latest)

    def _weather(self, day: int, clock: Clock) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The forecasts over the plan, and their errors on each day of the history."""
        past = self._measured.step_by_slot[
            self._history(day)[:, None], clock.minute // self._home.step_minutes
        ]
        columns, errors = {}, []
        for name in WEATHER:
            forecast = self._forecasts[name]
            plan = self._lay_over(day, clock, sees_tomorrow=self._is_foreseen(name))
            columns[name], error = forecast[plan], forecast[past] - self._truth[name][past]
            if name in self._is_given and (given := self._is_given[name][past]).any():
                # What stands in a column's gaps says nothing of the column's own errors.
                bias = error[given].mean()
                columns[name] -= bias * self._is_given[name][plan]
                error = np.where(given, error - bias, error[given].std())
            errors.append(error)
        return columns, np.stack(errors, axis=-1)

    def _margin_k(self, errors: np.ndarray) -> np.ndarray | None:
        """From how far those errors put the room off within one step, at each time of day."""
        if not (self._home.house and errors.any()):
            return None
        room_k = self._home.step_hours * errors @ self._home.house.rates_per_hour()[1][-1]
        return np.roll(MARGIN_SPREADS * np.sqrt((room_k**2).mean(axis=0)), 1)

    def news_steps(self, day: int) -> list[int]:
        """The steps after midnight from which more is known: the first at or after each publication."""
        minute = self._measured.clock.minute[self._steps_of(day)]
        times = self._home.tariff.published_minutes.values()
        return sorted({int(np.argmax(minute >= each)) for each in times} - {0})

    def problem(self, day: int, step: int, start: np.ndarray) -> Problem:
        """The problem from the day's midnight on, as it is known at `step`."""
        measured, home, clock = self._measured, self._home, self._clock(day)
        columns, errors = self._weather(day, clock)
        latest_minute = clock.minute[: step + 1].max()
        for name in ("import_price", "export_price"):
            if (series := getattr(measured.conditions, name)) is not None:
                is_out = latest_minute >= home.tariff.published_minutes.get(name, MINUTES_PER_DAY)
                columns[name] = series[self._lay_over(day, clock, sees_tomorrow=is_out)]
        steps_after = self._steps_left(day) - len(clock.minute)
        problem = make_problem(
            home,
            Conditions(**columns),
            replace(clock, is_one_day=True),
            days_after=None
            if home.final_cost and not steps_after
            else max(steps_after, 0) * home.step_hours / 24,
        )
        return replace(problem, start=start.copy(), margin_k=self._margin_k(errors))

    def scenarios(self, day: int) -> Scenarios:
        """The history, oldest day first, laid over the plan's clock and moved by what is forecast."""
        clock, past, steps = self._clock(day), self._history(day), self._steps_of(day)
        if len(past):
            # A history day goes on into the next. The latest, which has none, goes on into the earliest.
            days = np.where(
                np.arange(len(clock.minute)) < len(steps), past[:, None], np.roll(past, -1)[:, None]
            )
            lookup = self._measured.step_by_slot[days, clock.minute // self._home.step_minutes]
            rows, age_days = {name: self._truth[name][lookup] for name in UNCERTAINTIES}, past[-1] + 1 - days
            events = {name: values[0, lookup] for name, values in self._measured.actual.events.items()}
        else:
            rows, age_days, events = self._built_in(clock), None, {}
        for name in (name for name in UNCERTAINTIES if name in self._forecasts):
            forecast, today = self._forecasts[name], slice(len(steps))
            if self._is_foreseen(name):
                rows[name][:] = forecast[self._lay_over(day, clock, sees_tomorrow=True)]
            elif len(past):
                rows[name][:, today] = moved_by_forecast(
                    rows[name][:, today], forecast[lookup[:, today]], forecast[steps]
                )
        return Scenarios(**rows, age_days=age_days, events=events)

    def _built_in(self, clock: Clock) -> dict[str, np.ndarray]:
        """With no history at all. These made-up dates, in the year 1, are no measured day's."""
        count = self._schedule.history
        days = (replace(clock, day=clock.day - clock.day[0] + 3 * index) for index in range(count))
        demand_kw = np.array([generated_demand_kw(each, self._home.step_minutes, 0) for each in days])
        return dict(zip(UNCERTAINTIES, np.moveaxis(demand_kw, -1, 0), strict=True))
