"""`fit_house`: from a log of the room and its heating to a home, and how far to trust it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError, brief
from microgrid_env.fitting import trust
from microgrid_env.fitting.fitted_file import fitted_toml, require_replaceable
from microgrid_env.fitting.headers import read_logs
from microgrid_env.fitting.log import HEAT, OUTDOOR, WALL_GAIN, Log, make_log
from microgrid_env.fitting.predicting import HORIZON_HOURS, Origins
from microgrid_env.fitting.searching import Fitted, errors_k, origins_of, search
from microgrid_env.fitting.shapes import OneNode, TwoNodes
from microgrid_env.harness.playing.hooks import Progress, silent
from microgrid_env.importing.options import ReadOptions, options_record
from microgrid_env.inputs.sunlight import oriented
from microgrid_env.model.devices.heater import Heater
from microgrid_env.model.devices.house import House
from microgrid_env.model.home import Home
from microgrid_env.stored.atomic import write_atomically
from microgrid_env.stored.home_file import load_home
from microgrid_env.stored.results import Results, versions

_SHAPES = {"one-node": OneNode, "two-node": TwoNodes}


@dataclass(frozen=True, eq=False)
class HouseFit:
    """The fitted `home`, and `results` for `print_results` and `write_report`."""

    home: Home
    results: Results

    def save(self, path: str | Path) -> None:
        """Write the home file. It replaces only an earlier fit that nobody has edited."""
        require_replaceable(Path(path))
        write_atomically(path, fitted_toml(self.home, self.results))


def _with_heating(home: Home, notes: list[str]) -> Home:
    if not home.house:
        notes.append("The home has no [house], so the fit starts from the default one's proportions.")
    if not home.heater:
        notes.append("The home has no [heater], so it gets a resistance heater, and heat_kw is heat.")
    elif home.heater.heat_pump:
        notes.append(
            "The home has a heat pump, so heat_kw is taken as its electric power, and multiplied by the "
            "home's COP. An error in that COP is as large an error in the heat loss. For a log of heat, "
            "delete [heater.heat_pump]."
        )
    if home.cooler:
        notes.append(
            "The fit knows nothing of cooling. Leave out of the log any days on which the cooler ran."
        )
    house = home.house or House(integration="exact")
    return home.replace(house=house, heater=home.heater or Heater())


def _fitted_home(fitted: Fitted, log: Log, notes: list[str]) -> Home:
    home, heater = fitted.home, fitted.home.heater
    assert heater
    if (power_kw := math.ceil(round(10 * log.power_kw, 6)) / 10) > heater.power_kw:
        notes.append(
            f"heater.power_kw is raised from {heater.power_kw:g} to {power_kw:g}, which the log shows."
        )
        heater = heater.replace(power_kw=power_kw)
        if power_kw > home.grid.import_limit_kw:
            notes.append(f"That is above grid.import_limit_kw, which stays at {home.grid.import_limit_kw:g}.")
    return home.replace(house=fitted.shape.finished(fitted.numbers), heater=heater)


def _tested(log: Log, home: Home, origins: Origins, first_hour: int) -> dict[str, np.ndarray]:
    """Each model's predictions from `origins`, having learnt only from the hours before `first_hour`."""
    seen = log.during(0, first_hour)
    unchanged_c = np.repeat(log.indoor_c[origins.hours, None], HORIZON_HOURS, axis=1)
    return {"persistence": unchanged_c} | {
        name: search(shape, seen, home).on(log).ahead_c(origins) for name, shape in _SHAPES.items()
    }


def _third(log: Log, hours: range, fitted: Fitted) -> dict[str, Any]:
    """A third with no heating cannot tell a heat loss."""
    share = trust.heated_share(log, hours)
    alone = fitted.refitted(origins_of(log.during(hours.start, hours.stop)))[1] if share > 0.02 else None
    return {
        "start": f"{log.times[hours.start]:%Y-%m-%d}",
        "days": float(log.is_whole[hours].sum() / 24),
        "heated_share": share,
        "heat_loss_w_per_k": alone and alone.heat_loss_w_per_k,
    }


def _steps(log: Log, fitted: Fitted, origins: Origins, predicted_c: dict[str, np.ndarray]) -> pd.DataFrame:
    predictor = fitted.on(log)
    free_c = predictor.free_run_c(errors_k(predictor, origins_of(log))[1])
    columns = {
        "time": log.times.strftime("%Y-%m-%dT%H:%M:%SZ"),
        "indoor_c": log.indoor_c,
        "outdoor_c": log.hourly[:, OUTDOOR],
        "delivered_heat_kw": log.hourly[:, HEAT],
        "simulated_wall_c": free_c[:, 0],
        "simulated_indoor_c": free_c[:, 1],
    }
    ahead = {
        f"{name.replace('-', '_')}_24h_c": pd.Series(values[:, -1], origins.hours + HORIZON_HOURS)
        for name, values in predicted_c.items()
    }
    return pd.DataFrame(columns).assign(**ahead)


def _method_note(log: Log) -> str:
    if log.means[WALL_GAIN] > 0:
        return "Heat from people and appliances is not in the log, so the heat loss is net of it."
    return (
        "The log has no sun (ghi_wm2), so the windows and walls stay as given, and the heat loss is net of "
        "the sun, people and appliances. A backtest that has irradiance would count that sun twice."
    )


def fit_house(
    data: str | Path | Sequence[str | Path],
    home: str | Path | Home = "paper",
    options: ReadOptions | None = None,
    *,
    progress: Progress = silent,
) -> HouseFit:
    """Fit the house of `home` to files that have `indoor_c`, `outdoor_c`, `heat_kw` and perhaps `ghi_wm2`.

    If the home has a heat pump, `heat_kw` is its electric power. The errors are those of fits to the first
    two thirds, on the last. The home and the heat losses are from fits to all of the log.

    A log can tell Ri + Rs, Rm + Re, Rv in parallel with Rf, the two capacities and the sun's gains. The
    heater's power is raised if the log shows more, and the house gets `integration = "exact"`.
    """
    paths = list(data) if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    if not paths or not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError(f"The log of a house is one file or several, not {brief(data)}.")
    notes: list[str] = []
    home = _with_heating(load_home(home), notes)
    progress("reading", 0.0)
    files = read_logs(paths, options or ReadOptions(), home, notes)
    turned = oriented(home.replace(pv=None), pd.Index([name for file in files for name in file.frame]), notes)
    home = home.replace(house=turned.house)
    log = make_log(files, home, ", ".join(map(str, paths)), notes)

    progress("testing on the last third", 0.1)
    parts = log.parts(3)
    first_tested = min(parts[-1].start, parts[-1].stop - HORIZON_HOURS)  # Three days leave just one to test.
    origins = trust.held_out(log, first_tested)
    predicted_c = _tested(log, home, origins, first_tested)
    rmse_k = {
        name: np.sqrt(pd.DataFrame((values - origins.measured_c) ** 2).mean()).tolist()
        for name, values in predicted_c.items()
    }
    progress("fitting all of the log", 0.4)
    fits = {name: search(shape, log, home) for name, shape in _SHAPES.items()}
    progress("finding the range", 0.7)
    ranges = {name: trust.heat_loss_range_w_per_k(fit, log) for name, fit in fits.items()}
    rows = {
        name: {
            "model": name,
            "rmse_24h_k": by_lead[-1],
            "heat_loss_w_per_k": fits[name].heat_loss_w_per_k if name in fits else math.nan,
            "heat_loss_low_w_per_k": ranges[name][0] if name in fits else math.nan,
            "heat_loss_high_w_per_k": ranges[name][1] if name in fits else math.nan,
            "rmse_1h_k": by_lead[0],
            "rmse_6h_k": by_lead[5],
            "predictions": len(origins.hours),
        }
        for name, by_lead in rmse_k.items()
    }
    thirds = [_third(log, hours, fits["two-node"]) for hours in parts]
    fitted_home, warnings = _fitted_home(fits["two-node"], log, notes), trust.warnings_of(log, rows, thirds)
    if fits["two-node"].is_at_a_limit:
        warnings["the limit"] = (
            "The heat loss ended at a limit of the search, so neither it nor its range means anything. Check "
            "that heat_kw is what heats this room, and that the files' clocks agree."
        )
    run = {
        "data": [str(path) for path in paths],
        "read_options": options_record(options),
        "start": f"{log.times[0]:%Y-%m-%d}",
        "end": f"{log.times[-1]:%Y-%m-%d}",
        "fit": {
            "thirds": thirds,
            "has_sun": bool(log.means[WALL_GAIN] > 0),
            "rmse_by_hour_k": rmse_k if len(origins.hours) else {},
        },
        "warnings": warnings,
        "home": fitted_home.model_dump(mode="json"),
        "versions": versions(),
    }
    notes = list(dict.fromkeys([*warnings.values(), *notes, _method_note(log)]))
    steps = _steps(log, fits["two-node"], origins, predicted_c)
    return HouseFit(
        fitted_home, Results("fit-house", pd.DataFrame(rows.values()), run, tuple(notes), steps=steps)
    )
