"""One day's inputs: a weather file by step, and scenario files by scenario and step."""

from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.tables.table import read_numbers
from microgrid_env.model.assembly import Conditions
from microgrid_env.model.home import Home
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.weather import Weather

_HOUSE_COLUMNS = ("outdoor_c", "window_gain_kw", "wall_gain_kw")
_PRICE_COLUMNS = ("import_price", "export_price")
_HIGHEST_KW = 10_000


def _refuse(path: str | Path, column: pd.Series, wrong: pd.Series, remedy: str) -> None:
    if wrong.any():
        line = wrong.idxmax()
        found = "empty" if pd.isna(column[line]) else f"{column[line]:g}"
        raise InputError(f"{path}, line {line}: {column.name} is {found}. {remedy}")


def _read(path: str | Path, required: list[str], optional: list[str], notes: list[str]) -> pd.DataFrame:
    frame = read_numbers(path, required, optional, labels=["scenario"] if "scenario" in required else [])
    notes += [f"{Path(path).name}: {note}" for note in frame.attrs.get("notes", [])]
    for name in frame.columns.drop("scenario", errors="ignore"):
        column = frame[name]
        _refuse(path, column, ~np.isfinite(column), "Every row needs a number there.")
        if name.endswith("_kw"):
            _refuse(path, column, column < 0, "It cannot be negative.")
            _refuse(path, column, column > _HIGHEST_KW, "That is too much for a home. Is it in kW?")
    step = frame["step"]
    _refuse(path, step, (step < 0) | (step % 1 != 0), "Steps are whole numbers, from 0.")
    return frame


def _require_each_step_once(path: str | Path, step: pd.Series, steps: int, owner: str) -> None:
    _refuse(path, step, step.duplicated(), f"{owner} has that step twice. Remove one.")
    if len(step) != steps or step.max() != steps - 1:
        missing = min(set(range(len(step) + 1)) - set(step))
        raise InputError(f"{path}: {owner} has no step {missing}. It needs each step from 0 to {steps - 1}.")


def read_weather(path: str | Path, home: Home, notes: list[str]) -> Weather:
    """Columns `step, outdoor_c, pv_kw, window_gain_kw, wall_gain_kw`, less those of absent devices."""
    required = ["step", *(_HOUSE_COLUMNS if home.house else ()), *(["pv_kw"] if home.pv else ())]
    frame = _read(path, required, list(_PRICE_COLUMNS), notes)
    _require_each_step_once(path, frame["step"], int(frame["step"].max()) + 1, "The weather")
    if home.house:
        outdoor_c = frame["outdoor_c"]
        _refuse(path, outdoor_c, outdoor_c.abs() > 70, "That is not an air temperature in °C.")
    columns = {name: column.to_numpy() for name, column in frame.sort_values("step").items()}
    conditions = Conditions.from_columns(columns, len(frame))
    name = Path(path).name.split(".")[0].removeprefix("weather_") or Path(path).name
    return Weather(name, conditions, columns.get("pv_kw", np.zeros(len(frame))))


def read_scenarios(path: str | Path, home: Home, weather: Weather, notes: list[str]) -> Scenarios:
    """Columns `scenario, step, load_kw, hot_water_kw`. A `pv_kw` column takes the place of the weather's."""
    required = ["scenario", "step", "load_kw", *(["hot_water_kw"] if home.tank else ())]
    frame = _read(path, required, ["grid_up", *(["pv_kw"] if home.pv else [])], notes)
    if "grid_up" in frame:
        _refuse(path, frame["grid_up"], ~frame["grid_up"].isin([0, 1]), "It must be 1 or 0.")
    names = frame["scenario"].fillna("").astype(str).str.strip()
    if (names == "").any():
        raise InputError(f"{path}, line {(names == '').idxmax()}: scenario is empty. Every row needs one.")
    numbers = pd.to_numeric(names.str.replace(",", "."), errors="coerce")
    numbered = bool((numbers % 1 == 0).all())
    codes, labels = pd.factorize(numbers.astype(int) if numbered else names, sort=numbered)
    steps = int(frame["step"].max()) + 1
    if len(frame) != len(labels) * steps or pd.Series(codes * steps + frame["step"]).duplicated().any():
        for code, step in frame["step"].groupby(codes):
            _require_each_step_once(path, step, steps, f"Scenario {labels[code]}")
    frame = frame.iloc[np.lexsort([frame["step"], codes])]
    grids = {
        name: frame[name].to_numpy().reshape(-1, steps) for name in frame.columns.drop(["scenario", "step"])
    }
    Scenarios(grids["load_kw"][:1]).require_steps(len(weather.pv_kw), f"{path}: its scenarios")
    return Scenarios(
        grids["load_kw"],
        grids.get("hot_water_kw", 0.0),
        grids.get("pv_kw", weather.pv_kw),
        labels.tolist(),
        events={name: grids[name] for name in {"grid_up"} & set(grids)},
    )
