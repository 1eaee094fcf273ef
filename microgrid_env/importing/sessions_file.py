"""A car's charging sessions: a table of `plug_in, plug_out, energy_kwh`."""

from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.options import ReadOptions
from microgrid_env.importing.tables.table import read_numbers
from microgrid_env.importing.times.parsing import (
    DAY,
    find_date_order,
    parse_stamps,
    split_stamps,
    utc_readings,
)
from microgrid_env.importing.times.zone_names import parse_timezone

_TIMES = ("plug_in", "plug_out")
MOST_KWH = 1000
LONGEST_DAYS = 365


def _stamps(frame: pd.DataFrame, name: str) -> pd.Series:
    cells = frame[name].fillna("").astype(str)
    cells.attrs = {"place": f" in {name}"}  # For the message about a wrong one.
    return cells


def read_sessions(path: str | Path, zone: str, options: ReadOptions | None, notes: list[str]) -> pd.DataFrame:
    """By arrival, in UTC. Stamps with no offset are in `zone`, or in that of `options`."""
    options, found = options or ReadOptions(), []
    frame = read_numbers(path, [*_TIMES, "energy_kwh"], labels=_TIMES, options=options)
    found += frame.attrs["notes"]
    cells = [split_stamps(_stamps(frame, name), Path(path)) for name in _TIMES]
    found += [
        f"{name} has dates with no time of day, which are taken as midnight."
        for name, each in zip(_TIMES, cells, strict=True)
        if not any(each.clocks)
    ]
    order = find_date_order([*cells[0].dates, *cells[1].dates], Path(path), options.date_order, None, found)
    stamps, zone = [parse_stamps(each, order, Path(path)) for each in cells], options.timezone or zone
    if any(np.isnan(each.offset_ms).any() for each in stamps):
        found.append(f"Times that give no offset are read as {zone}.")
    energy_kwh = frame["energy_kwh"].to_numpy()

    def refuse(is_wrong: np.ndarray, cause: str) -> None:
        if is_wrong.any():
            row = frame.iloc[int(is_wrong.argmax())]
            raise InputError(f"{path}, line {row.name}: {cause.format(**row.to_dict())}")

    for name, each in zip(_TIMES, stamps, strict=True):
        is_far = (each.wall_ms < 0) | (each.wall_ms > 200 * 365 * DAY)
        refuse(is_far, f"{name} is {{{name}}}, centuries from now or before 1970. Mend its year.")
    start_ms, end_ms = (utc_readings(each, parse_timezone(zone))[0] for each in stamps)
    refuse(np.isnan(energy_kwh), "energy_kwh is empty. Give it, or delete the line.")
    refuse(energy_kwh < 0, "energy_kwh is {energy_kwh:g}. It cannot be negative.")
    refuse(energy_kwh > MOST_KWH, "energy_kwh is {energy_kwh:g}, more than any car takes. Is it in Wh?")
    refuse(end_ms < start_ms, "plug_out, {plug_out}, is before plug_in, {plug_in}. Mend one of them.")
    refuse(end_ms - start_ms > LONGEST_DAYS * DAY, "the session lasts more than a year. Check its dates.")
    by_arrival = np.lexsort([end_ms, start_ms])
    for later in np.flatnonzero(start_ms[by_arrival][1:] < end_ms[by_arrival][:-1])[:1] + 1:
        earlier = frame.iloc[by_arrival[later - 1]]
        refuse(
            np.arange(len(frame)) == by_arrival[later],
            f"the session from {{plug_in}} overlaps that of line {earlier.name}, which ends at "
            f"{earlier['plug_out']}. The home has one charger: mend or delete one of them.",
        )
    notes += [f"{Path(path).name}: {note}" for note in found]
    times = (pd.to_datetime(each[by_arrival], unit="ms", utc=True) for each in (start_ms, end_ms))
    return pd.DataFrame(dict(zip(_TIMES, times, strict=True)) | {"energy_kwh": energy_kwh[by_arrival]})
