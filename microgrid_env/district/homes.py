"""`District`: each home's measurements, on the days that all of them have."""

import datetime
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.district.file import DistrictFile, read_district_file
from microgrid_env.district.members import PRICES, home_of, measure_each, naming
from microgrid_env.district.problem import Objective, behind_the_meter
from microgrid_env.errors import InputError
from microgrid_env.importing.series.joining import join_series
from microgrid_env.importing.series.reading import read_all
from microgrid_env.importing.times.zone_names import parse_timezone
from microgrid_env.inputs.gaps import whole_days
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.model.home import Home
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import require_seed

CARBON = "carbon_kg_per_kwh"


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


def _overruled_notes(file: DistrictFile, homes: dict[str, Home], connection: Home) -> Iterator[str]:
    leader = next(iter(homes))
    for key in ("tariff", "grid", "final_cost"):
        whose = "the district's" if getattr(file, key, None) else f"that of {leader}"
        if others := [name for name, each in homes.items() if getattr(each, key) != getattr(connection, key)]:
            yield f"The {key} is {whose}, in place of that of {', '.join(others)}."
    for side in ("import", "export"):
        if (
            len(homes) > 1
            and not file.grid
            and np.isfinite(kw := getattr(connection.grid, f"{side}_limit_kw"))
        ):
            yield f"The file has no [grid], so all the homes share the {side} limit of {leader}, {kw:g} kW."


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
        with naming(path, name):
            homes[name] = home_of(member, path)
    _require_alike(path, homes)
    leader = next(iter(homes))
    connection = _connection_of(file, path, leader, homes[leader])
    notes += _overruled_notes(file, homes, connection)
    homes = {name: behind_the_meter(each, connection) for name, each in homes.items()}
    measured = measure_each(file, path, homes, seed, notes)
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
    prices = {name: getattr(first.conditions, name) for name in PRICES}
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
