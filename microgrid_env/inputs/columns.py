"""What a home needs of measured data, and how what the files lack is derived or generated.

Generated demand is the built-in household's weekday, on every date.
"""

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.quantities.catalogue import FORECASTS
from microgrid_env.importing.series.reading import Series
from microgrid_env.inputs.gaps import LONGEST_FILLED
from microgrid_env.inputs.sunlight import sun_times, sunlight
from microgrid_env.model.assembly import Conditions
from microgrid_env.model.clock import MINUTES_PER_DAY, Clock
from microgrid_env.model.home import Home
from microgrid_env.model.names import HOT_WATER, LOAD, UNCERTAINTIES
from microgrid_env.scenarios.demand import fill_demand
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import Stream, scenario_keys


def _price_columns(joined: Series, home: Home, label: str, notes: list[str]) -> list[str]:
    names = []
    for name in ("import_price", "export_price"):
        price = getattr(home.tariff, name)
        if not (price and price.series):
            if name in joined.frame:
                notes.append(f"The files' {name} is not used, as the home's is not `series = true`.")
            continue
        names.append(name)
        if name == "export_price" and name not in joined.frame and "import_price" in joined.frame:
            notes.append(
                "The files have one price series, which is taken as the base of the export price too."
            )
        elif name not in joined.frame:
            raise InputError(
                f"{label}: has no {name}, and the home's is a series. Add a price file with --data."
            )
    if names and joined.currency and joined.currency != home.tariff.currency:
        raise InputError(
            f"{label}: prices are in {joined.currency}, and the home's tariff.currency is "
            f"{home.tariff.currency}. Make them agree."
        )
    return names


def needed_columns(joined: Series, home: Home, label: str, notes: list[str]) -> pd.DataFrame:
    """The columns that this home uses. What it needs and cannot be generated is asked for."""
    frame = joined.frame.dropna(axis=1, how="all")
    if "load_kw" not in frame and "export_kw" in frame:
        raise InputError(
            f"{label}: has the export, but neither load nor import. Add a file with one of them."
        )
    names = ["load_kw", *(["hot_water_kw"] if home.tank else ()), *_price_columns(joined, home, label, notes)]
    if "export_price" in names and "export_price" not in frame:
        frame = frame.assign(export_price=frame["import_price"])
    sunlight = ["ghi_wm2", "dhi_wm2"] if "ghi_wm2" in frame else []
    if home.pv:
        if not (pv := ["pv_kw"] if "pv_kw" in frame else sunlight or ["poa_wm2"] * ("poa_wm2" in frame)):
            raise InputError(
                f"{label}: has neither pv_kw nor irradiance, and the home has solar panels. "
                "Add an inverter's or a weather file with --data, or delete [pv] from the home."
            )
        names += pv
    elif "pv_kw" in frame:
        notes.append("The files' PV is not used, as the home has no [pv].")
    if home.house:
        if "outdoor_c" not in frame:
            raise InputError(
                f"{label}: has no outdoor_c, and the home has a house to heat. Add a weather file with "
                "--data, or delete [house] and [heater] from the home. `microgrid home` writes a file to "
                "edit."
            )
        names += ["outdoor_c", *sunlight]
    if not (present := [name for name in dict.fromkeys(names) if name in frame]):
        raise InputError(f"{label}: has nothing that this home uses. It needs load_kw or import_kw.")
    return frame[present]


def forecast_columns(
    joined: Series, home: Home, times: pd.DatetimeIndex, notes: list[str]
) -> dict[str, np.ndarray]:
    """The data's forecasts at `times`, by what they forecast. A gap stays NaN, and costs no day."""
    lacked = {"pv_kw": "" if home.pv else "pv", "outdoor_c": "" if home.house else "house"}
    forecasts = {}
    for column in (column for column in FORECASTS if column in joined.frame):
        name, values = (
            FORECASTS[column],
            joined.frame[column].reindex(times.tz_convert("UTC")).to_numpy(float),
        )
        if lacked.get(name):
            notes.append(f"The files' {column} is not used, as the home has no [{lacked[name]}].")
        elif np.isnan(values).all():
            notes.append(f"The files' {column} is not used, as it has no value on the measured days.")
        else:
            forecasts[name] = values
    return forecasts


def generated_demand_kw(clock: Clock, step_minutes: int, seed: int) -> np.ndarray:
    """Built-in demand for each step, shape (steps, 3). A date's demand depends on that date and the seed."""
    days, index = np.unique(clock.day, return_inverse=True)
    keys = scenario_keys(seed, Stream.CALENDAR, days[-1] + 1)[days]
    demand_kw = np.zeros((MINUTES_PER_DAY // step_minutes, len(days), len(UNCERTAINTIES)))
    fill_demand(keys, np.arange(len(days)), demand_kw, step_minutes)
    return demand_kw[clock.minute // step_minutes, index]


def complete(
    frame: pd.DataFrame,
    files: list[Series],
    joined: Series,
    clock: Clock,
    home: Home,
    seed: int,
    notes: list[str],
) -> tuple[Conditions, Scenarios]:
    """The known conditions and what happened, from `needed_columns` with no gap left."""
    columns = {str(name): column.to_numpy(float) for name, column in frame.items()}
    for name in UNCERTAINTIES:
        if negative := int((columns.get(name, np.zeros(0)) < 0).sum()):
            notes.append(
                f"{name}: {negative} negative steps, down to {columns[name].min():.3g}, were set to 0."
            )
            columns[name] = np.maximum(columns[name], 0)
    if "load_kw" in columns and (home.heater or home.tank):
        notes.append(
            "The home's own heating and hot water come on top of the measured load. "
            "If that load already holds them, leave those devices out."
        )
    weather = joined.frame.reindex(frame.index.tz_convert("UTC")).ffill(limit=LONGEST_FILLED // joined.step)
    columns |= sunlight(columns, weather, sun_times(files, frame.index, joined.step), home, notes)
    for name, entry, needed in (("load_kw", LOAD, True), ("hot_water_kw", HOT_WATER, home.tank)):
        if needed and name not in columns:
            columns[name] = generated_demand_kw(clock, home.step_minutes, seed)[:, entry]
            notes.append(
                f"The files have no {name}, so it is generated: the built-in household, seed {seed}."
            )
    zeros = np.zeros(len(frame))
    return Conditions.from_columns(columns, len(frame)), Scenarios(
        *(columns.get(name, zeros) for name in UNCERTAINTIES)
    )
