"""`District`: each home's measurements, on the days that all of them have."""

import datetime
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.district.file import DistrictFile, Member, read_district_file
from microgrid_env.district.problem import Objective, behind_the_meter
from microgrid_env.errors import InputError
from microgrid_env.importing.series.joining import join_series
from microgrid_env.importing.series.reading import ReadOptions, Series, read_all
from microgrid_env.importing.times.zone_names import parse_timezone
from microgrid_env.inputs.climate import load_climate
from microgrid_env.inputs.gaps import whole_days
from microgrid_env.inputs.measurements import Measurements, measurements_of
from microgrid_env.model.home import Home
from microgrid_env.model.presets import PRESETS
from microgrid_env.model.schedules import Price
from microgrid_env.scenarios.climates import CLIMATES, climate_named
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import require_seed
from microgrid_env.stored.home_file import load_home

CARBON = "carbon_kg_per_kwh"
_PRICES = ("import_price", "export_price")
_METERED = ("load_kw", "import_kw", "export_kw", "hot_water_kw", "load_forecast_kw")


@dataclass(frozen=True, eq=False)
class District:
    """All its measurements have the same steps. `connection` is a home with no device and no load of its own.

    `lacking` has, for each home or series, the days that it caused to be left out.
    """

    homes: dict[str, Measurements]
    connection: Measurements
    carbon_kg_per_kwh: np.ndarray | None
    objective: Objective
    lacking: dict[str, list[datetime.date]]
    notes: tuple[str, ...]
    origin: dict[str, object]

    def __repr__(self) -> str:
        return f"<District: {len(self.homes)} homes, {len(self.connection.dates)} days>"


@contextmanager
def _naming(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {name}: {error}") from error


def _home_of(member: Member, path: Path) -> Home:
    if member.home in CLIMATES:
        return climate_named(member.home).home
    home = load_home(member.home if member.home in PRESETS else path.parent / member.home)
    if home.grid.outages:
        raise InputError("a district has no outages. Delete [grid.outages] from the home.")
    return home


def _require_alike(path: Path, homes: dict[str, Home]) -> None:
    (first, ours), *others = homes.items()
    instants = pd.date_range("2000-01-01", "2030-01-01", freq="7D", tz="UTC")

    def wall(home: Home) -> pd.DatetimeIndex:
        return instants.tz_convert(parse_timezone(home.site.timezone)).tz_localize(None)

    for other, theirs in others:
        same_clock = ours.site.timezone == theirs.site.timezone or wall(ours).equals(wall(theirs))
        for key, own, their in (
            ("step_minutes", ours.step_minutes, theirs.step_minutes),
            ("tariff.currency", ours.tariff.currency, theirs.tariff.currency),
            ("site.timezone", ours.site.timezone, ours.site.timezone if same_clock else theirs.site.timezone),
        ):
            if own != their:
                raise InputError(
                    f"{path}: {key} is {own} in {first} and {their} in {other}. Homes behind one meter need "
                    "the same."
                )


def _connection_of(file: DistrictFile, path: Path, name: str, first: Home) -> Home:
    tariff, grid = file.tariff or first.tariff, file.grid or first.grid
    if "currency" not in tariff.model_fields_set:
        tariff = tariff.replace(currency=first.tariff.currency)
    if tariff.currency != first.tariff.currency:
        raise InputError(
            f"{path}: tariff.currency is {tariff.currency} in the district and {first.tariff.currency} in "
            f"{name}. They need the same."
        )
    if grid.outages:
        raise InputError(f"{path}: a district has no outages. Delete [grid.outages].")
    return Home(
        step_minutes=first.step_minutes,
        final_cost=first.final_cost,
        site=first.site,
        tariff=tariff,
        grid=grid,
    )


def _without(files: list[Series], columns: tuple[str, ...]) -> list[Series]:
    kept = [replace(each, frame=each.frame.drop(columns=list(columns), errors="ignore")) for each in files]
    return [each for each in kept if len(each.frame.columns)]


def _options(member: Member) -> ReadOptions:
    return ReadOptions(timezone=member.timezone, columns=member.columns)


def _read(member: Member, home: Home, path: Path) -> list[Series]:
    return read_all(
        [path.parent / each for each in member.data],
        _options(member),
        default_timezone=home.site.timezone,
        default_currency=home.tariff.currency,
    )


def _measured(
    member: Member, home: Home, files: list[Series], has_prices: bool, path: Path, seed: int
) -> Measurements:
    """Only the first home's files need the prices."""
    if not has_prices:
        flat = home.tariff.replace(import_price=Price(per_kwh=0.0), export_price=None)
        home, files = home.replace(tariff=flat), _without(files, _PRICES)
    car = None if member.car is None else path.parent / member.car
    label = ", ".join(each.name for each in files)
    measured = measurements_of(files, home, label, _options(member), seed=seed, car=car)
    if measured.home.grid.outages:
        raise InputError('a district has no outages. Give this home columns = ["grid_up=ignore"].')
    return measured


def _each_home(
    file: DistrictFile, path: Path, homes: dict[str, Home], seed: int, notes: list[str]
) -> dict[str, Measurements]:
    members, files, measured = file.members(path), {}, {}
    for name, member in members.items():
        with _naming(path, name):
            files[name] = _read(member, homes[name], path) if member.data else []
    lender = None if file.climate else next((name for name in files if files[name]), None)
    for place, (name, member) in enumerate(members.items()):
        with _naming(path, name):
            if not (files[name] or lender):
                measured[name] = load_climate(file.climate or CLIMATES[0], homes[name], seed=seed + place)
                continue
            own = files[name] or _without(files[str(lender)], _METERED)
            if not files[name]:
                notes.append(f"{name} has no data, so it takes the weather and any measured PV of {lender}.")
                # Its days are the lender's, even where that has nothing else to lend.
                own = own or [replace(each, frame=each.frame[[]]) for each in files[str(lender)]]
            measured[name] = _measured(member, homes[name], own, not place, path, seed + place)
    return measured


def _carbon(file: DistrictFile, path: Path, connection: Home, notes: list[str]) -> pd.Series:
    zone, step = connection.site.timezone, pd.Timedelta(minutes=connection.step_minutes)
    source = path.parent / str(file.carbon)
    joined = join_series(read_all([source], default_timezone=zone), step, zone)
    if CARBON not in joined.frame:
        raise InputError(f"{source}: has no column {CARBON}.")
    notes += joined.notes
    frame, _ = whole_days(joined.frame[[CARBON]].tz_convert(parse_timezone(zone)), step, str(source), notes)
    return frame[CARBON]


def _shared_dates(path: Path, dates: dict[str, set[datetime.date]]) -> set[datetime.date]:
    if shared := set.intersection(*dates.values()):
        return shared
    for pair in itertools.combinations(dates, 2):
        if dates[pair[0]].isdisjoint(dates[pair[1]]):
            spans = (f"{name} ({min(dates[name])} to {max(dates[name])})" for name in pair)
            raise InputError(f"{path}: {' and '.join(spans)} have no day in common.")
    raise InputError(f"{path}: there is no day that all of {', '.join(dates)} have.")


def _notes_by_home(measured: dict[str, Measurements]) -> Iterator[str]:
    having: dict[str, list[str]] = {}
    for name, each in measured.items():
        # The days that a home lacks are reported for the period that is played.
        for note in (note for note in each.notes if "are left out" not in note):
            having.setdefault(note, []).append(name)
    for note, names in having.items():
        yield note if len(names) == len(measured) else f"{', '.join(names)}: {note}"


def load_district(path: str | Path, *, seed: int = 0) -> District:
    """Read a district file and its homes' data. Home i's generated demand has the seed `seed` + i."""
    require_seed(seed)
    file = read_district_file(path := Path(path))
    homes, notes = {}, list[str]()
    for name, member in file.members(path).items():
        with _naming(path, name):
            homes[name] = _home_of(member, path)
    _require_alike(path, homes)
    leader = next(iter(homes))
    connection = _connection_of(file, path, leader, homes[leader])
    if unused := [name for name, each in homes.items() if each.tariff != connection.tariff]:
        whose = "the district's" if file.tariff else f"that of {leader}"
        notes.append(f"The tariff is {whose}, in place of that of {', '.join(unused)}.")
    if len(homes) > 1 and not file.grid and np.isfinite(limit_kw := connection.grid.import_limit_kw):
        notes.append(f"The file has no [grid], so all the homes share the {limit_kw:g} kW limit of {leader}.")
    homes = {name: behind_the_meter(each, connection) for name, each in homes.items()}
    measured = _each_home(file, path, homes, seed, notes)
    _require_alike(path, {name: each.home for name, each in measured.items()})  # a climate has its own clock
    connection = connection.replace(
        site=measured[leader].home.site, final_cost=measured[leader].home.final_cost
    )

    dates = {name: set(each.dates) for name, each in measured.items()}
    carbon = _carbon(file, path, connection, notes) if file.carbon else None
    dates |= {} if carbon is None else {"the carbon series": set(carbon.index.date)}
    shared, known = _shared_dates(path, dates), set.union(*dates.values())
    known |= {date for each in measured.values() for date in each.left_out}
    days = [date.toordinal() for date in shared]
    measured = {
        name: each.on_steps(np.flatnonzero(np.isin(each.clock.day, days)), "a day that another home lacks")
        for name, each in measured.items()
    }
    first = measured[leader]
    prices = {name: getattr(first.conditions, name) for name in _PRICES}
    return District(
        {
            name: replace(
                each,
                home=behind_the_meter(each.home, connection),
                conditions=replace(each.conditions, **prices),
            )
            for name, each in measured.items()
        },
        Measurements(connection, first.times, first.conditions, Scenarios(np.zeros(len(first.times)))),
        None if carbon is None else carbon.reindex(first.times).to_numpy(),
        file.objective,
        {name: sorted(known - own) for name, own in dates.items() if known - own},
        (*notes, *_notes_by_home(measured)),
        {"district": str(path), "seed": seed},
    )
