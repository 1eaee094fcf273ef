"""Reading any time series into the tidy form: UTC, one constant step, kW."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import ColumnError, DoubtError
from microgrid_env.importing.messages import counted, one_line, quote
from microgrid_env.importing.offering.columns import column_doubt, require_nothing_missed
from microgrid_env.importing.offering.trials import completed
from microgrid_env.importing.options import ReadOptions
from microgrid_env.importing.quantities.candidates import Candidate, find_candidates
from microgrid_env.importing.quantities.catalogue import GRID, IRRADIANCES, split_header
from microgrid_env.importing.quantities.channels import Channel, described, find_channels
from microgrid_env.importing.quantities.column_option import match_namings
from microgrid_env.importing.quantities.combining import combine_channels
from microgrid_env.importing.quantities.plausibility import describe_doubts, describe_given_units
from microgrid_env.importing.series.framing import tidy_frame
from microgrid_env.importing.sources.catalogue import GENERIC, Source
from microgrid_env.importing.sources.recognising import open_table
from microgrid_env.importing.sources.stated import stated_number
from microgrid_env.importing.tables.cells import key
from microgrid_env.importing.tables.decimals import find_decimal_mark
from microgrid_env.importing.tables.limits import within_memory
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.counted import on_the_clock
from microgrid_env.importing.times.row_lengths import most_common, sample_delay_ms
from microgrid_env.importing.times.row_times import RowTimes, read_times
from microgrid_env.importing.times.to_utc import without_strays
from microgrid_env.importing.times.typical_year import NOMINAL_YEAR, is_typical_year, on_nominal_year
from microgrid_env.importing.times.zone_and_end import Timing, settle_marks, settle_zone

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
    paths: Sequence[str | Path],
    options: ReadOptions | None = None,
    *,
    default_timezone: str | None = None,
    default_currency: str | None = None,
) -> list[Series]:
    """Read each file, and refuse a `--column` entry that names nothing in any of them."""
    readers = (_Reader(path, default_timezone, default_currency, len(paths) > 1) for path in paths)
    series = [reader.read_or_ask(options or ReadOptions()) for reader in readers]
    for entry in options.columns if options else ():
        if not any(entry in one.used_entries for one in series):
            raise InputError(
                f"--column {quote(entry)} names no column of {', '.join(one.name for one in series)}. "
                "Give the whole header, or the column's number."
            )
    return series


def read_series(
    path: str | Path,
    options: ReadOptions | None = None,
    *,
    default_timezone: str | None = None,
    default_currency: str | None = None,
) -> Series:
    """Read an export or a tidy file. Raises `InputError` where it is wrong or leaves a doubt.

    `default_timezone` is for stamps whose zone neither the file, its source nor `options` gives.
    `default_currency` picks among prices that the file gives in several.

    The zone is the first of: the stamp's own offset; a zone in a header, a column or a caption; `options`;
    the source's usual zone; `default_timezone`.

    The hour that repeats is read in the file's order. Rows for the same time count once if they agree, and
    are refused if not. After a change of step, values are spread evenly over the finer one. Uneven samples
    hold until the next, and are averaged over a step of 1 to 60 minutes. A typical year is laid on 2019 in
    standard time. Stray stamps and impossible values are left out.
    """
    return _Reader(path, default_timezone, default_currency).read_or_ask(options or ReadOptions())


def survey(path: str | Path, options: ReadOptions) -> dict[Candidate, str | None]:
    """The file's columns of numbers, each with the tidy column that it would be read as, if any.

    Those that `options` names have "" if they are ignored. Empty where a doubt comes before the columns.
    """
    with within_memory(path):
        try:
            file = _Reader(path, None, None).parse(replace(options, timezone=None, stamps=None, columns=()))
        except DoubtError:
            return {}
    namings, _ = match_namings(options.columns, file.candidates, file.table.path)
    return {
        each: (namings[each].column or "") if each in namings else described(each, file.table, file.source)[0]
        for each in file.candidates
        if each.has_numbers
    }


@dataclass(frozen=True)
class _Parsed:
    """What is known of a file before its zone and its columns are settled."""

    table: Table
    source: Source
    times: RowTimes
    candidates: list[Candidate]
    notes: list[str]


@dataclass
class _Reader:
    """Reads one file. It keeps what it has parsed, as each choice is tried before it is offered."""

    path: str | Path
    default_timezone: str | None
    default_currency: str | None
    is_one_of_several: bool = False
    tables: dict[str | None, tuple[Table, Source]] = field(default_factory=dict)
    parsed: dict[ReadOptions, _Parsed] = field(default_factory=dict)

    def read_or_ask(self, options: ReadOptions) -> Series:
        with within_memory(self.path):
            try:
                return self.read(options)
            except DoubtError as doubt:
                shape = max((table.cells.shape for table, _ in self.tables.values()), default=None)
                raise completed(doubt, options, self.read, shape) from None

    def read(self, options: ReadOptions) -> Series:
        file = self.parse(replace(options, timezone=None, stamps=None, columns=()))
        notes = list(file.notes)
        timing = settle_zone(
            file.table, file.source, file.times, options.timezone, self.default_timezone, notes
        )
        namings, used = match_namings(options.columns, file.candidates, file.table.path)
        try:
            channels = find_channels(file.table, file.source, file.candidates, namings, notes)
            channels = combine_channels(channels, file.source, self.default_currency, file.table.path, notes)
            require_nothing_missed(
                file.table, file.source, file.candidates, namings, channels, not self.is_one_of_several
            )
            return replace(_series(file, channels, timing, options, notes), used_entries=frozenset(used))
        except ColumnError as error:
            prefix = f"{file.table.path.name}:" * self.is_one_of_several
            raise column_doubt(error, file.table, file.source, file.candidates, namings, prefix) from None

    def parse(self, options: ReadOptions) -> _Parsed:
        if options.sheet not in self.tables:
            self.tables = {options.sheet: open_table(self.path, options)}
        if options not in self.parsed:
            table, source = self.tables[options.sheet]
            notes = [*table.notes, *filter(None, [source.note])]
            table, times = read_times(table, source, options, notes)
            candidates = find_candidates(table, source, times, options.decimal)
            self.parsed = {options: _Parsed(table, source, times, candidates, notes)}
        return self.parsed[options]


def _series(
    file: _Parsed, channels: list[Channel], timing: Timing, options: ReadOptions, notes: list[str]
) -> Series:
    table, source, times, delay = file.table, file.source, file.times, None
    if source.stamps == "sample":
        times, delay = _samples_as_steps(times, notes)
    is_tidy = source is GENERIC and all(key(channel.header) == channel.column for channel in channels)
    timing = settle_marks(timing, source, times, options.stamps, is_tidy, notes)
    is_typical = (
        source.typical_year or table.has_no_year or is_typical_year(times.stamps, timing.marks == "end")
    )
    if is_typical:
        timing = timing.on_standard_time()
    times, usable = _usable_rows(times, timing, is_typical, notes)
    mark = _decimal_mark(table, channels, options.decimal, notes)
    frame, step = tidy_frame(channels, mark, times, usable, timing, notes)
    offset = _irradiance_offset(table, source, channels, frame, delay, notes)
    return Series(
        frame,
        step,
        "a tidy file" if is_tidy else source.name,
        list(dict.fromkeys(notes + describe_given_units(channels, frame) + describe_doubts(frame, step))),
        currency=_currency(channels, table.path),
        typical_year=is_typical,
        pv_peak_kw=stated_number(table, source.pv_peak) if source.pv_peak and "pv_kw" in frame else None,
        name=one_line(table.path.name),
        clock=timing.description,
        origins={column: _headers_of(column, channels) for column in frame},
        irradiance_offset=offset,
    )


def _decimal_mark(table: Table, channels: list[Channel], given: str | None, notes: list[str]) -> str:
    columns = [channel.cells for channel in channels]
    marks = {"point": ".", "comma": ","}
    try:
        # Between commas, the point is only the likelier mark, and the user's word outranks it.
        return find_decimal_mark(columns, table.path, point_is_decimal=table.point_is_decimal and not given)
    except DoubtError:
        if not given:
            raise
    notes.append(f"No number shows the decimal mark. As given, 1{marks[given]}234 is a little over one.")
    return marks[given]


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


def _usable_rows(
    times: RowTimes, timing: Timing, is_typical: bool, notes: list[str]
) -> tuple[RowTimes, np.ndarray]:
    if is_typical:
        stamps, usable = on_nominal_year(times.stamps, timing.marks == "end")
        ends = times.ends and replace(
            times.ends, wall_ms=times.ends.wall_ms + stamps.wall_ms - times.stamps.wall_ms
        )
        leap = "" if usable.all() else ", without 29 February"
        notes.append(f"This is a typical year. Its months are laid on {NOMINAL_YEAR}{leap}.")
        return replace(times, stamps=stamps, ends=ends), usable
    usable = without_strays(times, timing.path, notes)
    if times.since_midnight_ms is None:
        return times, usable
    stamps, inside = on_the_clock(times.stamps, times.since_midnight_ms, timing.zone)
    notes.append("The rows are numbered within their day, and the first begins at midnight.")
    if not inside.all():
        notes.append(
            f"Left out {counted((~inside).sum(), 'value')} for a 25th hour that its day does not have."
        )
    return replace(times, stamps=stamps), usable & inside


def _headers_of(column: str, channels: list[Channel]) -> list[str]:
    wanted = (column, GRID) if column in ("import_kw", "export_kw") else (column,)
    return list(dict.fromkeys(one_line(channel.header) for channel in channels if channel.column in wanted))


def _currency(channels: list[Channel], path: Path) -> str | None:
    currencies = sorted({channel.unit.currency for channel in channels if channel.unit.currency})
    if len(currencies) > 1:
        raise InputError(f"{path}: has prices in {' and '.join(currencies)}. Convert them to one currency.")
    return currencies[0] if currencies else None
