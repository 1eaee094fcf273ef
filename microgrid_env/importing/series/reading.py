"""Reading any time series into the tidy form: UTC, one constant step, kW."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import one_line, quote
from microgrid_env.importing.options import ReadOptions
from microgrid_env.importing.quantities.catalogue import GRID, IRRADIANCES, TIDY_COLUMNS, split_header
from microgrid_env.importing.quantities.channels import Channel, find_channels
from microgrid_env.importing.quantities.combining import combine_channels
from microgrid_env.importing.quantities.interval_means import Track, read_tracks
from microgrid_env.importing.quantities.plausibility import describe_doubts
from microgrid_env.importing.series.resampling import Grid, Intervals, resample
from microgrid_env.importing.sources.catalogue import GENERIC, Source
from microgrid_env.importing.sources.recognising import open_table
from microgrid_env.importing.sources.stated import stated_number
from microgrid_env.importing.tables.cells import MISSING, key
from microgrid_env.importing.tables.decimals import find_decimal_mark, parse_numbers
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.columns import RowTimes, read_times
from microgrid_env.importing.times.parsing import MINUTE
from microgrid_env.importing.times.row_lengths import most_common, sample_delay_ms
from microgrid_env.importing.times.to_utc import NOMINAL_YEAR, on_nominal_year, without_strays
from microgrid_env.importing.times.zone_and_end import Timing, settle_timing

__all__ = ["ReadOptions", "Series", "read_all", "read_series"]


@dataclass(frozen=True, eq=False)
class Series:
    """Measurements at one constant step, and how they were understood.

    Attributes:
        frame: Tidy columns, with NaN for missing values. Its index `time` is each interval's start in UTC.
        step: The length of each interval.
        source: The kind of file.
        notes: Assumptions, gaps and repairs, as sentences for the user.
        currency: The ISO code of the prices, where the file states it.
        typical_year: The rows stand for any year, and are laid on a nominal one.
        pv_peak_kw: The size of the array that `pv_kw` was modelled for, where the file states it.
        name: The file's name.
        clock: How the stamps were read, in words.
        origins: For each column, the headers that it was read from.
        used_entries: The entries of `ReadOptions.columns` that named something in this file.
        irradiance_offset: From the start of each interval to the instant at which its irradiance was
            sampled. None where the irradiance is a mean over the interval.
    """

    frame: pd.DataFrame
    step: pd.Timedelta
    source: str
    notes: list[str] = field(default_factory=list)
    currency: str | None = None
    typical_year: bool = False
    pv_peak_kw: float | None = None
    name: str = ""
    clock: str = ""
    origins: dict[str, list[str]] = field(default_factory=dict)
    used_entries: frozenset[str] = frozenset()
    irradiance_offset: pd.Timedelta | None = None


def read_all(
    paths: Sequence[str | Path], options: ReadOptions | None = None, *, default_timezone: str | None = None
) -> list[Series]:
    """Read each file, and refuse a `--column` entry that names nothing in any of them."""
    series = [read_series(path, options, default_timezone=default_timezone) for path in paths]
    for entry in options.columns if options else ():
        if not any(entry in one.used_entries for one in series):
            raise InputError(
                f"--column {quote(entry)} names no column of {', '.join(one.name for one in series)}. "
                "Give the whole header, or the column's number."
            )
    return series


def read_series(
    path: str | Path, options: ReadOptions | None = None, *, default_timezone: str | None = None
) -> Series:
    """Read an export or a tidy file. Raises `InputError` where it is wrong or leaves a doubt.

    `default_timezone` is for stamps whose zone neither the file, its source nor `options` gives.
    """
    options = options or ReadOptions()
    table, source = open_table(path, options)
    notes = [*table.notes, *filter(None, [source.note])]
    times = read_times(table, source, options, notes)
    delay = None
    if source.stamps == "sample":
        times, delay = _samples_as_steps(times, notes)
    channels, used = find_channels(table, source, times.positions, options.columns, notes)
    channels = combine_channels(channels, source, table.path, notes)
    is_tidy = source is GENERIC and all(key(channel.header) == channel.column for channel in channels)
    timing = settle_timing(table, source, times, options, default_timezone, is_tidy, notes)
    tracks = _tracks(table, source, channels, times, timing, options, notes)
    frame, step = _frame(tracks, table.path, notes)
    offset = _irradiance_offset(table, source, channels, frame, delay, notes)
    return Series(
        frame,
        step,
        "a tidy file" if is_tidy else source.name,
        list(dict.fromkeys(notes + describe_doubts(frame, step))),
        currency=_currency(channels, table.path),
        typical_year=source.typical_year,
        pv_peak_kw=stated_number(table, source.pv_peak) if source.pv_peak and "pv_kw" in frame else None,
        name=one_line(table.path.name),
        clock=timing.description,
        origins={column: _headers_of(column, channels) for column in frame},
        used_entries=frozenset(used),
        irradiance_offset=offset,
    )


def _samples_as_steps(times: RowTimes, notes: list[str]) -> tuple[RowTimes, pd.Timedelta]:
    delays_ms = sample_delay_ms(times.stamps.wall_ms)
    notes.append("Each sample stands for the step in which it falls.")
    starts = replace(times.stamps, wall_ms=times.stamps.wall_ms - delays_ms)
    return replace(times, stamps=starts), pd.Timedelta(milliseconds=most_common(delays_ms))


def _irradiance_offset(
    table: Table,
    source: Source,
    channels: list[Channel],
    frame: pd.DataFrame,
    delay: pd.Timedelta | None,
    notes: list[str],
) -> pd.Timedelta | None:
    lights = [channel for column in IRRADIANCES for channel in channels if channel.column == column]
    if not lights:
        return None
    if source.instant and re.fullmatch(source.instant, split_header(lights[0].header)[0]):
        return pd.Timedelta(0)
    return source.sampled_at(table, frame, notes) if source.sampled_at else delay


def _tracks(
    table: Table,
    source: Source,
    channels: list[Channel],
    times: RowTimes,
    timing: Timing,
    options: ReadOptions,
    notes: list[str],
) -> list[Track]:
    mark = find_decimal_mark(
        (channel.cells for channel in channels),
        table.path,
        fallback={"point": ".", "comma": ","}.get(options.decimal or ""),
        point_is_decimal=table.point_is_decimal,
        remedy="Give --decimal comma or --decimal point.",
    )
    times, usable = _usable_rows(times, source, table.path, notes)
    tracks = []
    for group in [channels] if channels[0].rows is None else [[channel] for channel in channels]:
        rows = np.arange(len(usable)) if group[0].rows is None else group[0].rows
        kept = usable[rows]
        if kept.any():
            numbers = [parse_numbers(c.cells[kept], mark, table.path, MISSING) for c in group]
            values = np.column_stack(
                [c.unit.factor * n + c.unit.shift for c, n in zip(group, numbers, strict=True)]
            )
            tracks += read_tracks(group, values, times[rows[kept]], timing, notes)
    if not tracks:
        raise InputError(f"{table.path}: has no values in its period. Export it again.")
    return tracks


def _usable_rows(
    times: RowTimes, source: Source, path: Path, notes: list[str]
) -> tuple[RowTimes, np.ndarray]:
    if not source.typical_year:
        return times, without_strays(times, path, notes)
    stamps, usable = on_nominal_year(times.stamps)
    leap = "" if usable.all() else ", without 29 February"
    notes.append(f"This is a typical year. Its months are laid on {NOMINAL_YEAR}{leap}.")
    return replace(times, stamps=stamps), usable


def _frame(tracks: list[Track], path: Path, notes: list[str]) -> tuple[pd.DataFrame, pd.Timedelta]:
    grid = _grid(tracks, path)
    columns: dict[str, np.ndarray] = {}
    for track in tracks:
        column, intervals = track.channel.column, track.intervals
        if track.channel.unit.kind == "register":
            intervals = _to_whole_steps(intervals, grid, notes)
        means = resample(intervals, grid)
        parts = _import_and_export(means, notes) if column == GRID else {column: means}
        for name, values in parts.items():
            columns[name] = columns.get(name, 0.0) + values
    frame = pd.DataFrame({name: columns[name] for name in TIDY_COLUMNS if name in columns}, index=grid.index)
    notes += [
        f"{name} has no whole step of values, and is left out." for name in frame if frame[name].isna().all()
    ]
    frame = frame.dropna(axis="columns", how="all")
    if frame.empty:
        raise InputError(f"{path}: its values do not fill one whole step. Export a longer period.")
    return frame, pd.Timedelta(milliseconds=grid.step_ms)


def _grid(tracks: list[Track], path: Path) -> Grid:
    step_ms = int(np.gcd.reduce([track.step_ms for track in tracks]))
    # Hours in India start at half past in UTC, so the grid follows the rows where they agree.
    phases_ms = tracks[0].intervals.start_ms % step_ms
    phase_ms = most_common(phases_ms)
    if phase_ms % MINUTE or (phases_ms == phase_ms).mean() <= 0.5:
        phase_ms = 0
    start_ms = min(track.intervals.start_ms[0] for track in tracks)
    end_ms = max(track.intervals.end_ms[-1] for track in tracks)
    return Grid.covering(start_ms, end_ms, step_ms, phase_ms, str(path))


def _to_whole_steps(power: Intervals, grid: Grid, notes: list[str]) -> Intervals:
    """Pad a register's first and last step, so that the total is its last reading minus its first."""
    first_ms, last_ms = power.start_ms[0], power.end_ms[-1]
    whole = Grid.covering(first_ms, last_ms, grid.step_ms, grid.first_ms, "").edges_ms
    if (whole[0], whole[-1]) == (first_ms, last_ms):
        return power
    notes.append("A register's first and last step hold only the energy between its readings.")
    return Intervals(
        np.r_[whole[0], power.start_ms, last_ms],
        np.r_[first_ms, power.end_ms, whole[-1]],
        np.r_[0, power.means, 0],
    )


def _import_and_export(grid_kw: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
    if not (grid_kw < 0).any():
        return {"import_kw": grid_kw}
    notes.append("The meter's positive values are taken as import, and its negative ones as export.")
    return {"import_kw": np.maximum(grid_kw, 0), "export_kw": np.maximum(-grid_kw, 0)}


def _headers_of(column: str, channels: list[Channel]) -> list[str]:
    wanted = (column, GRID) if column in ("import_kw", "export_kw") else (column,)
    return list(dict.fromkeys(one_line(channel.header) for channel in channels if channel.column in wanted))


def _currency(channels: list[Channel], path: Path) -> str | None:
    currencies = sorted({channel.unit.currency for channel in channels if channel.unit.currency})
    if len(currencies) > 1:
        raise InputError(f"{path}: has prices in {' and '.join(currencies)}. Convert them to one currency.")
    return currencies[0] if currencies else None
