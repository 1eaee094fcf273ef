"""`Measurements`: a home's whole local days of measured data, ready for a backtest or an env."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError, brief
from microgrid_env.importing.messages import counted
from microgrid_env.importing.options import options_record
from microgrid_env.importing.series.joining import join_series
from microgrid_env.importing.series.reading import ReadOptions, Series, read_all
from microgrid_env.importing.times.zone_names import parse_timezone
from microgrid_env.inputs.columns import complete, forecast_columns, needed_columns
from microgrid_env.inputs.doubts import clock_notes, coarse_data_notes
from microgrid_env.inputs.events import car_series, outage_series
from microgrid_env.inputs.gaps import whole_days
from microgrid_env.inputs.sessions import whole_sessions
from microgrid_env.inputs.sunlight import oriented
from microgrid_env.model.assembly import Conditions, make_problem
from microgrid_env.model.clock import MINUTES_PER_DAY, Clock
from microgrid_env.model.devices.battery import Battery
from microgrid_env.model.devices.car import HOURS_LEFT, Car
from microgrid_env.model.home import Home
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.stored.home_file import load_home


def local_clock(times: pd.DatetimeIndex) -> Clock:
    """The clock of zone-aware `times`. Its days are dates' ordinals."""
    wall = times.tz_localize(None)
    day = wall.to_numpy().astype("datetime64[D]").astype(int) + datetime.date(1970, 1, 1).toordinal()
    return Clock((wall.hour * 60 + wall.minute).to_numpy(), wall.day_of_week.to_numpy() >= 5, day)


class Metered(NamedTuple):
    """What the meter counted in each step. With `pv_is_export`, the export stands in for the PV."""

    import_kw: np.ndarray
    export_kw: np.ndarray
    pv_is_export: bool

    def on_steps(self, steps: np.ndarray) -> "Metered":
        return Metered(self.import_kw[steps], self.export_kw[steps], self.pv_is_export)


@dataclass(frozen=True, eq=False)
class Measurements:
    """Days with a long gap are absent, and are in `left_out`. `notes` has every repair and assumption.

    `times` has each step's start in the home's zone. `actual` is one scenario: what happened. `forecasts`
    has the data's day-ahead forecasts by step, under `load_kw`, `pv_kw` or `outdoor_c`. NaN stands for none.
    """

    home: Home
    times: pd.DatetimeIndex
    conditions: Conditions
    actual: Scenarios
    notes: tuple[str, ...] = ()
    origin: dict[str, object] = field(default_factory=dict)
    forecasts: dict[str, np.ndarray] = field(default_factory=dict)
    left_out: tuple[datetime.date, ...] = ()
    metered: Metered | None = None
    unused_pv_kw: np.ndarray | None = None  # what the data has, if the home has no [pv]

    def __repr__(self) -> str:
        return f"<Measurements: {len(self.dates)} days, {self.dates[0]} to {self.dates[-1]}>"

    @cached_property
    def clock(self) -> Clock:
        return local_clock(self.times)

    @cached_property
    def problem(self) -> Problem:
        return make_problem(self.home, self.conditions, self.clock)

    @cached_property
    def day_edges(self) -> np.ndarray:
        """Day i has the steps from `day_edges[i]` up to `day_edges[i + 1]`."""
        return np.concatenate([[0], np.flatnonzero(np.diff(self.clock.day)) + 1, [len(self.times)]])

    @cached_property
    def dates(self) -> list[datetime.date]:
        return [datetime.date.fromordinal(day) for day in self.clock.day[self.day_edges[:-1]]]

    @cached_property
    def step_by_slot(self) -> np.ndarray:
        """For each day and time of day, its step. A skipped hour takes the step before it."""
        minutes = self.home.step_minutes
        steps = np.repeat(self.day_edges[:-1, None], MINUTES_PER_DAY // minutes, axis=1)
        day = np.repeat(np.arange(len(self.dates)), np.diff(self.day_edges))
        steps[day, self.clock.minute // minutes] = np.arange(len(day))
        return np.maximum.accumulate(steps, axis=1)

    def between(self, first: datetime.date | str, last: datetime.date | str) -> "Measurements":
        """The days from `first` to `last`, both included."""
        start, end = (pd.Timestamp(date).toordinal() for date in (first, last))
        steps = np.flatnonzero((self.clock.day >= start) & (self.clock.day <= end))
        if not len(steps):
            raise InputError(
                f"The data has no whole day from {first} to {last}. It runs from {self.dates[0]} to "
                f"{self.dates[-1]}."
            )
        left_out = tuple(date for date in self.left_out if start <= date.toordinal() <= end)
        return replace(self.on_steps(steps, f"the start of {first} or the end of {last}"), left_out=left_out)

    def on_steps(self, steps: np.ndarray, edges: str = "the edge of the chosen days") -> "Measurements":
        """The steps of some whole days, in order."""
        actual, notes = self.actual.on_steps(steps), self.notes
        if HOURS_LEFT in actual.events:
            events = {name: values[0] for name, values in self.actual.events.items()}
            sessions, lost_kwh = whole_sessions(events, steps[None], self.home.step_hours)
            actual = actual.with_events(sessions)
            if len(lost_kwh):
                lost = f"{counted(len(lost_kwh), 'car session')} of {lost_kwh.sum():.1f} kWh"
                notes += (f"Left out {lost}, for crossing {edges}.",)
        forecasts = {name: values[steps] for name, values in self.forecasts.items()}
        return replace(
            self,
            times=self.times[steps],
            conditions=self.conditions.take(steps),
            actual=actual,
            notes=notes,
            forecasts=forecasts,
            metered=self.metered and self.metered.on_steps(steps),
            unused_pv_kw=None if self.unused_pv_kw is None else self.unused_pv_kw[steps],
        )

    def with_pv(self, pv_kw: np.ndarray) -> "Measurements":
        actual = self.actual
        return replace(
            self, actual=Scenarios(actual.load_kw, actual.hot_water_kw, pv_kw, events=actual.events)
        )

    def resized(
        self, battery_kwh: float | None = None, pv_scale: float = 1.0, battery_kw: float | None = None
    ) -> "Measurements":
        """The same days with another battery capacity, and PV multiplied by `pv_scale`.

        The battery keeps its efficiencies and fractions, and its power unless `battery_kw` gives another.
        A home with none gets the paper's.
        """
        if not 0 <= pv_scale <= 1000:
            raise InputError(f"The PV scale must be from 0 to 1000, not {pv_scale:g}.")
        if battery_kwh is not None and not 0 <= battery_kwh <= 10_000:
            raise InputError(f"A battery must have from 0 to 10000 kWh, not {battery_kwh:g}.")
        if battery_kw is not None and not battery_kw > 0:
            raise InputError(f"A battery's power must be above 0 kW, not {battery_kw:g}.")
        home, given = (
            self.home,
            {"capacity_kwh": battery_kwh, "charge_kw": battery_kw, "discharge_kw": battery_kw},
        )
        if changes := {key: float(value) for key, value in given.items() if value is not None}:
            home = home.replace(battery=(home.battery or Battery()).replace(**changes))
        forecasts = {
            name: each * (pv_scale if name == "pv_kw" else 1) for name, each in self.forecasts.items()
        }
        metered = self.metered if pv_scale == 1 else None
        return replace(
            self.with_pv(self.actual.pv_kw * pv_scale), home=home, forecasts=forecasts, metered=metered
        )

    def unbroken_starts(self, steps: int) -> np.ndarray:
        """The midnights that are followed by so many steps with no day missing."""
        firsts = self.day_edges[self.day_edges + steps <= len(self.times)]
        span = self.times[firsts + steps - 1] - self.times[firsts]
        return firsts[span == pd.Timedelta(minutes=(steps - 1) * self.home.step_minutes)]


def require_measurements(given: object) -> None:
    if not isinstance(given, Measurements):
        raise InputError(
            f"The data must be what load_measurements or load_climate returns, not {brief(given)}."
        )


def _for_this_array(series: Series, home: Home) -> Series:
    """A simulated PV series is for the array that its file names."""
    if not (series.pv_peak_kw and home.pv and "pv_kw" in series.frame):
        return series
    frame = series.frame.assign(pv_kw=series.frame["pv_kw"] * home.pv.peak_kw / series.pv_peak_kw)
    note = f"PV was scaled from the file's {series.pv_peak_kw:g} kWp to the home's {home.pv.peak_kw:g} kWp."
    return replace(series, frame=frame, pv_peak_kw=home.pv.peak_kw, notes=[*series.notes, note])


def _metered(files: list[Series], flows: pd.DataFrame) -> Metered | None:
    if not {"import_kw", "export_kw"} <= set(flows):
        return None
    is_export = "pv_kw" in flows and not any("pv_kw" in each.frame for each in files)
    return Metered(flows["import_kw"].to_numpy(float), flows["export_kw"].to_numpy(float), is_export)


def load_measurements(
    data: str | Path | Sequence[str | Path],
    home: str | Path | Home,
    options: ReadOptions | None = None,
    *,
    seed: int = 0,
    car: str | Path | None = None,
) -> Measurements:
    """Read tidy files or raw exports, join them on time, and bring them to the home's step.

    `options` settles what a file leaves open. `seed` decides the demand that is generated where the files
    have none. `car` is a file of charging sessions: `plug_in, plug_out, energy_kwh`.
    """
    paths = [data] if isinstance(data, str | Path) else list(data)
    if not paths:
        raise InputError("No data file was given.")
    home = load_home(home)
    files = read_all(
        paths, options, default_timezone=home.site.timezone, default_currency=home.tariff.currency
    )
    measured = measurements_of(files, home, ", ".join(map(str, paths)), options, seed=seed, car=car)
    origin: dict[str, object] = {"data": [str(path) for path in paths], "seed": seed}
    origin |= {} if car is None else {"car": str(car)}
    if given := options_record(options):
        origin["read_options"] = given
    return replace(measured, origin=origin)


def measurements_of(
    files: list[Series],
    home: Home,
    label: str,
    options: ReadOptions | None = None,
    *,
    seed: int = 0,
    car: str | Path | None = None,
) -> Measurements:
    """The same, from series that are read already. `label` names them in errors."""
    zone, step = home.site.timezone, pd.Timedelta(minutes=home.step_minutes)
    files = [_for_this_array(each, home) for each in files]
    joined = join_series(files, step, zone)
    notes = [*joined.notes, *clock_notes(home, options.timezone if options else None)]
    frame = needed_columns(joined, home, label, notes).tz_convert(parse_timezone(zone))
    frame, left_out = whole_days(frame, step, label, notes)
    notes += coarse_data_notes(files, frame, home)
    home = oriented(home, frame.columns, notes)
    conditions, actual = complete(frame, files, joined, local_clock(frame.index), home, seed, notes)
    if car is not None and not home.car:
        home = home.replace(car=Car())
        notes.append(f"The home has no [car], so it gets one that charges at {Car().charge_kw:g} kW.")
    if (grid_up := joined.frame.get("grid_up")) is not None:
        home = home.with_outages()
    events = outage_series(grid_up, home, frame.index, seed, notes)
    actual = actual.with_events(events | car_series(car, home, frame.index, options, seed, notes))
    forecasts = forecast_columns(joined, home, frame.index, notes)
    found = joined.frame.reindex(frame.index.tz_convert("UTC"))
    has_unused_pv = "pv_kw" in found and not home.pv
    return Measurements(
        home,
        frame.index,
        conditions,
        actual,
        tuple(notes),
        forecasts=forecasts,
        left_out=left_out,
        metered=_metered(files, found),
        unused_pv_kw=found["pv_kw"].fillna(0).clip(lower=0).to_numpy() if has_unused_pv else None,
    )
