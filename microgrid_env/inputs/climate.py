"""`load_climate`: a built-in year as `Measurements`, and its training and test weeks."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.series.reading import Series
from microgrid_env.inputs.day import require_split
from microgrid_env.inputs.measurements import Measurements, measurements_of
from microgrid_env.model.home import Home
from microgrid_env.model.names import HOT_WATER, LOAD
from microgrid_env.scenarios.climates import YEAR, Climate, climate_named, typical_weather
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.seasons import yearly_demand_kw
from microgrid_env.stored.home_file import load_home

# Weeks count from 0. Every fourth is for testing, so each has three training weeks before it.
WEEKS = {"train": np.flatnonzero(np.arange(52) % 4 < 3), "test": np.arange(3, 52, 4)}
# What controllers are told on the test weeks. So much history never reaches another test week.
HISTORY_DAYS = 21
FORECAST = "typical"
TOLD: dict[str, Any] = {"forecast": FORECAST, "history": HISTORY_DAYS}


def week_steps(home: Home, split: str) -> np.ndarray:
    """A row for each week of the split, with its steps of the year."""
    require_split(split)
    steps = 7 * 24 * 60 // home.step_minutes
    return steps * WEEKS[split][:, None] + np.arange(steps)


def demand_draws(climate: Climate, home: Home, seed: int, years: int) -> tuple[np.ndarray, np.ndarray]:
    """Load and hot water, each of shape (years, steps)."""
    demand_kw = yearly_demand_kw(home.site, climate.utc_offset_hours, home.step_minutes, seed, years).T
    return demand_kw[LOAD], demand_kw[HOT_WATER] * bool(home.tank)


def _moved_home(climate: Climate, given: str | Path | Home, notes: list[str]) -> Home:
    home = load_home(given)
    if any(getattr(price, "series", False) for _, price in home.tariff):
        raise InputError("A climate has no prices, and the home's are a series. Give the home a per_kwh.")
    site = climate.home.site.replace(albedo=home.site.albedo)
    moved: Home = home.replace(site=site, final_cost=False)
    if moved != home:
        notes.append(f"The home is put in {climate.place}, on standard time, and bears no final cost.")
    if home.pv and home.pv.tilt_deg and home.site.latitude_deg < 0:
        notes.append("The home is from south of the equator. Check which way its panels face here.")
    if home.step_minutes < 60:
        notes.append(
            f"The weather is hourly, and is held over steps of {home.step_minutes} min. So the last step's "
            "PV mostly gives away the coming one's, which flatters controllers."
        )
    return moved


def load_climate(
    name: str, home: str | Path | Home | None = None, *, split: str | None = None, seed: int = 0
) -> Measurements:
    """A typical year of `greensboro`, `miami` or `sand-point`, for `backtest`, `size` or `train`.

    The weather is real, and the demand is generated from `seed`. A `home` takes the place of the climate's
    own, and is moved to its site. `split` keeps only the 39 `train` weeks, or the 13 `test` weeks.
    """
    climate = climate_named(name)
    notes = [
        f"The weather is a typical year of {climate.place} (NREL, through pvlib), dated {YEAR}. Demand is "
        f"generated: the built-in household, with weekends and seasons, seed {seed}."
    ]
    home = climate.home if home is None else _moved_home(climate, home, notes)
    weather, step = typical_weather(climate), pd.Timedelta(minutes=home.step_minutes)
    load_kw, hot_water_kw = demand_draws(climate, home, seed, 1)
    times = pd.date_range(weather.index[0], periods=load_kw.size, freq=step, name="time")
    demand = pd.DataFrame({"load_kw": load_kw[0], "hot_water_kw": hot_water_kw[0]}, times)
    files = [Series(weather.copy(), pd.Timedelta(hours=1), name), Series(demand, step, name)]
    year = measurements_of(files, home, name, seed=seed)
    # The others speak of files and of a measured load.
    notes += [note for note in year.notes if "generated" in note]
    year = replace(year, notes=tuple(notes), origin={"climate": name, "seed": seed})
    return year if split is None else of_split(year, split)


def of_split(year: Measurements, split: str) -> Measurements:
    weeks = year.on_steps(week_steps(year.home, split).ravel())
    return replace(weeks, origin=year.origin | {"split": split})


def without_test_weeks(year: Measurements) -> Measurements:
    """The same dates, on which each test week repeats the week before it."""
    steps, tested = np.arange(len(year.times)), week_steps(year.home, "test")
    steps[tested] -= tested.shape[1]
    return replace(year, conditions=year.conditions.take(steps), actual=year.actual.on_steps(steps))


def other_households(year: Measurements, count: int) -> Scenarios:
    """So many draws of the year's demand. The first is its own."""
    origin = year.origin
    climate, seed = climate_named(str(origin["climate"])), int(str(origin["seed"]))
    load_kw, hot_water_kw = demand_draws(climate, year.home, seed, count)
    return Scenarios(load_kw, hot_water_kw, year.actual.pv_kw, events=year.actual.events)
