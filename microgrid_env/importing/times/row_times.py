"""What the time columns say of each row."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.options import ReadOptions
from microgrid_env.importing.quantities.catalogue import split_header
from microgrid_env.importing.quantities.hints import hint_in
from microgrid_env.importing.sources.catalogue import Source
from microgrid_env.importing.tables.cells import HOUR_RANGE, is_clock, key
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.columns import find_time_columns, holds_clocks
from microgrid_env.importing.times.counted import find_count
from microgrid_env.importing.times.extent import require_times_of_day
from microgrid_env.importing.times.parsing import (
    DAY,
    HOUR,
    MINUTE,
    SplitStamps,
    Stamps,
    find_date_order,
    parse_stamps,
    spelled_out,
    split_stamps,
)
from microgrid_env.importing.times.stated_zone import row_offsets_ms, zone_column, zone_in
from microgrid_env.importing.times.totals import without_day_totals, without_rows, without_unstamped_totals

_RANGE = re.compile(r"(.*\d:\d\d.*?)(?:\s+(?:-|to)\s+|\s*[–—]\s*|/(?=\d{4}-))(\d.*\d:\d\d.*|\d\d?:\d\d.*)")
_TIGHT_RANGE = re.compile(r"(.* \d\d?:\d\d)-(\d\d?:\d\d)")
_FORMS = {"day-first": r"(dd|tt|jj)_mm_(yy|jj|aa)", "month-first": r"mm_dd_yy"}


@dataclass(frozen=True)
class RowTimes:
    """Each row's stamp, and its end where the file gives both ends."""

    lines: np.ndarray
    stamps: Stamps
    ends: Stamps | None
    positions: tuple[int, ...]
    marks: str | None  # "start" or "end", where the header says which.
    timezone: str | None  # Where the header states it.
    since_midnight_ms: np.ndarray | None = None  # Where the rows are numbered within their day.

    def __getitem__(self, rows: np.ndarray) -> "RowTimes":
        return replace(
            self,
            lines=self.lines[rows],
            stamps=self.stamps[rows],
            ends=self.ends[rows] if self.ends else None,
            since_midnight_ms=None if self.since_midnight_ms is None else self.since_midnight_ms[rows],
        )


def read_times(
    table: Table, source: Source, options: ReadOptions, notes: list[str]
) -> tuple[Table, RowTimes]:
    """The table without its rows of totals, and the times of the rows that are left."""
    columns = find_time_columns(table, source.time_columns, options.time_columns, notes)
    table = without_unstamped_totals(table, columns, notes)
    table = without_day_totals(table, columns, notes)
    header = " ".join(table.headers[i] for i in columns.opening)
    cells, since_midnight_ms = _stamp_cells(table, columns.opening)
    end_cells = _stamp_cells(table, columns.closing)[0] if columns.closing else None
    if end_cells is None:
        cells, end_cells = _split_ranges(cells, table.path)
    starts = split_stamps(cells, table.path)
    # A price may hold for days, and a state until it changes.
    may_last = source.stamps == "state" or (end_cells is not None and _has_only_prices(table))
    if not may_last:
        require_times_of_day(starts, table.path)
    stated_order = next((order for order, form in _FORMS.items() if re.search(form, key(header))), None)
    given_order = stated_order or options.date_order
    stamps, ends = _parse(starts, end_cells, table.path, given_order, source.date_order, notes)
    if since_midnight_ms is not None:
        stamps = replace(stamps, wall_ms=stamps.wall_ms + since_midnight_ms // DAY * DAY)
    if (offsets_ms := row_offsets_ms(table)) is not None and not zone_in(header):
        stamps = replace(stamps, offset_ms=np.where(np.isnan(stamps.offset_ms), offsets_ms, stamps.offset_ms))
    positions = columns.every + (() if (zone := zone_column(table)) is None else (zone,))
    marks = columns.marks if since_midnight_ms is None else "start"
    times = RowTimes(
        cells.index.to_numpy(), stamps, ends, positions, marks, zone_in(header), since_midnight_ms
    )
    return _without_spanning_totals(table, times, notes)


def _has_only_prices(table: Table) -> bool:
    hints = [hint_in(header) for header in table.headers]
    has_energy = any(split_header(header)[1] in ("kwh", "wh") for header in table.headers)
    has_energy |= any(hint.kind and not hint.meaning.endswith("price") for hint in hints)
    return not has_energy and any(hint.meaning.endswith("price") for hint in hints)


def _without_spanning_totals(table: Table, times: RowTimes, notes: list[str]) -> tuple[Table, RowTimes]:
    """Rows for a day or more are totals, where they span rows for an hour or less."""
    if times.ends is None:
        return table, times
    start_ms, end_ms = times.stamps.wall_ms, times.ends.wall_ms
    is_long = end_ms - start_ms > DAY - 2 * HOUR
    if not is_long.any():
        return table, times
    short_ms = np.sort(start_ms[end_ms - start_ms <= 2 * HOUR])
    totals = is_long & (np.searchsorted(short_ms, end_ms) - np.searchsorted(short_ms, start_ms) > 1)
    return without_rows(table, totals, "spanning shorter rows, as totals", notes), times[~totals]


def _stamp_cells(table: Table, positions: list[int]) -> tuple[pd.Series, np.ndarray | None]:
    """One stamp a row. Where the rows are numbered within their day, also the time since midnight."""
    cells = table.column(positions[-1])
    if not holds_clocks(table, positions[-1]):
        return cells, None
    if (empty := cells == "").any():
        raise InputError(f"{table.path}, line {empty.idxmax()}: the time is missing. Fill it in.")
    since_midnight_ms = None
    if count := find_count(table.headers[positions[-1]], cells):
        starts_ms = {cell: (int(cell) - count.first) * count.step_ms for cell in cells.unique()}
        since_midnight_ms = cells.map(starts_ms).to_numpy(np.int64)
        # The 25th hour has no name on the clock. `read_times` moves it back to its place.
        clocks = {cell: f"{ms % DAY // HOUR}:{ms % HOUR // MINUTE:02}" for cell, ms in starts_ms.items()}
    else:
        clocks = {cell: _as_clock(cell) for cell in cells.unique()}
    times = cells.map(clocks).astype(object)
    if len(positions) == 1:
        return times, None
    days = table.column(positions[0])
    days = days.mask(days == "").ffill().fillna("")  # A date may stand only on its day's first row.
    plain = {day: spelled_out(day).removesuffix(" 00:00:00") + " " for day in days.unique()}
    return days.map(plain).astype(object) + times.to_numpy(object), since_midnight_ms


def _as_clock(cell: str) -> str:
    if hours := HOUR_RANGE.fullmatch(cell):
        return f"{hours[1]}:00 - {hours[2]}:00"
    return f"{cell}:00" if re.fullmatch(r"\d\d?", cell) else cell


def _split_ranges(cells: pd.Series, path: Path) -> tuple[pd.Series, pd.Series | None]:
    sample = cells.iloc[:50].tolist()
    # In "00:00-01:00" the second part is an end if it changes from row to row, and otherwise an offset.
    tails = {match[2] for match in map(_TIGHT_RANGE.fullmatch, sample) if match}
    form = _TIGHT_RANGE if len(tails) >= min(3, max(2, len(sample))) else _RANGE
    if not any(map(form.fullmatch, sample)):
        return cells, None
    parts = cells.str.extract(f"^{form.pattern}$").astype(object)
    if (wrong := parts[0].isna().to_numpy()).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{path}, line {cells.index[row]}: {quote(cells.iloc[row])} is not a range of times like the "
            "others. Correct it, or delete the line."
        )
    return parts[0], parts[1]


def _parse(
    starts: SplitStamps,
    end_cells: pd.Series | None,
    path: Path,
    given: str | None,
    usual: str | None,
    notes: list[str],
) -> tuple[Stamps, Stamps | None]:
    if end_cells is None:
        return parse_stamps(starts, find_date_order(starts.dates, path, given, usual, notes), path), None
    dateless = is_clock(end_cells.iloc[0])
    closes = split_stamps("1970-01-01 " + end_cells if dateless else end_cells, path)
    order = find_date_order(starts.dates + closes.dates, path, given, usual, notes)
    stamps, ends = parse_stamps(starts, order, path), parse_stamps(closes, order, path)
    if dateless:
        # An end up to an hour before its start is the clock going back, not the next day.
        ahead_ms = (ends.wall_ms - stamps.wall_ms + HOUR) % DAY - HOUR
        ahead_ms[ahead_ms == -MINUTE] += DAY  # From 00:00 to 23:59.
        ends = replace(ends, wall_ms=stamps.wall_ms + ahead_ms)
    return stamps, ends
