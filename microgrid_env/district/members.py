"""Each home of a district file, and its measurements: from its files, a neighbour's, or a climate."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from microgrid_env.district.file import DistrictFile, Member
from microgrid_env.errors import InputError
from microgrid_env.importing.choices import with_choice
from microgrid_env.importing.series.reading import ReadOptions, Series, read_all
from microgrid_env.inputs.climate import load_climate
from microgrid_env.inputs.columns import generated_demand_kw
from microgrid_env.inputs.measurements import Measurements, measurements_of
from microgrid_env.model.home import Home
from microgrid_env.model.names import LOAD
from microgrid_env.model.presets import PRESETS
from microgrid_env.model.schedules import Price
from microgrid_env.scenarios.climates import CLIMATES, climate_named
from microgrid_env.stored.home_file import load_home

PRICES = ("import_price", "export_price")
_OWN = ("load_kw", "pv_kw", "import_kw", "export_kw", "hot_water_kw", "load_forecast_kw", "pv_forecast_kw")
_FLAGS = ("timezone", "date-order", "stamps", "column", "time-column", "decimal", "encoding", "sheet")


@contextmanager
def naming(path: Path, name: str) -> Iterator[None]:
    """A refusal names the home, and says where the command's flags go in a district file."""
    try:
        yield
    except InputError as error:
        message = str(error).replace("to the command", "to this home's `options`, in single quotes")
        raise InputError(
            f"{path}: {name}: " + message.replace("with --data", "to this home's `data`")
        ) from error


def home_of(member: Member, path: Path) -> Home:
    if member.home in CLIMATES:
        return climate_named(member.home).home
    home = load_home(member.home if member.home in PRESETS else path.parent / member.home)
    if home.grid.outages:
        raise InputError("a district has no outages. Delete [grid.outages] from the home.")
    return home


def _options(member: Member) -> ReadOptions:
    try:
        words = shlex.split(member.options)
        choice = tuple(zip((word.removeprefix("--") for word in words[::2]), words[1::2], strict=True))
    except ValueError:
        choice = (("", ""),)
    if any(flag not in _FLAGS for flag, _ in choice):
        raise InputError(f"options must be flags, each with its value, from --{', --'.join(_FLAGS)}.")
    return with_choice(ReadOptions(), choice)


def _without(files: list[Series], columns: tuple[str, ...]) -> list[Series]:
    kept = [replace(each, frame=each.frame.drop(columns=list(columns), errors="ignore")) for each in files]
    return [each for each in kept if len(each.frame.columns)]


def _lent(files: list[Series], lender: Measurements, home: Home, seed: int) -> list[Series]:
    """The lender's days and weather, with a household of its own. With no irradiance, PV is scaled."""
    columns = {"load_kw": generated_demand_kw(lender.clock, home.step_minutes, seed)[:, LOAD]}
    is_export = lender.metered and lender.metered.pv_is_export
    if home.pv and lender.home.pv and not is_export and not any("ghi_wm2" in each.frame for each in files):
        columns["pv_kw"] = lender.actual.pv_kw[0] * home.pv.peak_kw / (lender.home.pv.peak_kw or 1)
    step = pd.Timedelta(minutes=home.step_minutes)
    frame = pd.DataFrame(columns, lender.times.tz_convert("UTC").rename("time")).asfreq(step)
    return [*_without(files, _OWN), Series(frame, step, "generated", name="its generated demand")]


def _measured(
    member: Member, home: Home, files: list[Series], has_prices: bool, path: Path, seed: int
) -> Measurements:
    """Only the first home's files need the prices."""
    if not has_prices:
        flat = home.tariff.replace(import_price=Price(per_kwh=0.0), export_price=None)
        home, files = home.replace(tariff=flat), _without(files, PRICES)
    car = None if member.car is None else path.parent / member.car
    label = ", ".join(each.name for each in files)
    measured = measurements_of(files, home, label, _options(member), seed=seed, car=car)
    if measured.home.grid.outages:
        raise InputError("a district has no outages. Give this home options = '--column grid_up=ignore'.")
    return measured


def _climate(file: DistrictFile, members: dict[str, Member], path: Path) -> str:
    named = {member.home: name for name, member in members.items() if member.home in CLIMATES}
    if not file.climate and len(named) > 1:
        homes = " and ".join(f"{name} is in {climate}" for climate, name in list(named.items())[:2])
        raise InputError(f'{path}: {homes}. Give the district one, such as climate = "{next(iter(named))}".')
    return file.climate or next(iter(named), CLIMATES[0])


def _other_prices(files: dict[str, list[Series]]) -> list[str]:
    """The homes whose import prices are not the first one's."""
    series = {
        name: each.frame["import_price"]
        for name, own in files.items()
        for each in own
        if "import_price" in each.frame
    }
    first = series.get(next(iter(files)))
    return [
        name for name, each in series.items() if first is not None and ((each - first).abs() > 1e-6).any()
    ]


def measure_each(
    file: DistrictFile, path: Path, homes: dict[str, Home], seed: int, notes: list[str]
) -> dict[str, Measurements]:
    members, files, measured = file.members(path), {}, dict[str, Measurements]()
    for name, member in members.items():
        with naming(path, name):
            defaults = {
                "default_timezone": homes[name].site.timezone,
                "default_currency": homes[name].tariff.currency,
            }
            paths = [path.parent / each for each in member.data]
            files[name] = read_all(paths, _options(member), **defaults) if paths else []
    if others := _other_prices(files):
        notes.append(
            f"The prices in the data of {', '.join(others)} are not used, and differ from the first home's."
        )
    lender = None if file.climate else next((name for name in files if files[name]), None)
    for place, (name, member) in sorted(enumerate(members.items()), key=lambda each: not each[1][1].data):
        own, home = files[name], homes[name]
        if not own and not lender:
            climate = _climate(file, members, path)
        with naming(path, name):
            if not own and lender:
                own = _lent(files[lender], measured[lender], home, seed + place)
                notes.append(
                    f"{name} has no data. Its demand is generated, and it takes the days and the weather of "
                    f"{lender}."
                    + " Its PV is that home's, scaled to its own kWp."
                    * ("pv_kw" in own[-1].frame)
                )
            if own:
                measured[name] = _measured(member, home, own, not place, path, seed + place)
            elif member.car:
                raise InputError("a file of car sessions needs `data` from the same dates.")
            else:
                measured[name] = load_climate(climate, home, seed=seed + place)
    return {name: measured[name] for name in members}
