"""Which columns hold the time, and what they say of each row."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.options import ReadOptions
from microgrid_env.importing.sources.catalogue import Source
from microgrid_env.importing.tables.cells import is_clock, is_date, key, same_name
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.parsing import (
    DAY,
    HOUR,
    MINUTE,
    NUMERIC_STAMP,
    ZONE_HOURS,
    Stamps,
    find_date_order,
    parse_stamps,
    spelled_out,
    split_stamps,
)

_END_WORD = re.compile(r"(^|_)(end|ending|ends|to|until|till|fin|bis|ende|tot|eind)(_|$)|^end(time|date)")
_START_WORD = re.compile(r"start|begin|from|debut|(^|_)(von|van)(_|$)")
TIME_WORD = re.compile(
    r"time|date|datum|zeit|tijd|heure|hour|period|interval|epoch|unix|^(ts|utc|start|end)$"
)
_HOUR_HEADER = re.compile(r"(hour|heure|stunde|uur|hora)(_ending|_beginning)?")
_RANGE = re.compile(r"(.*\d:\d\d.*?)(?: +(?:-|to) +| *[–—] *|/(?=\d{4}-))(\d.*\d:\d\d.*|\d\d?:\d\d.*)")
_TIGHT_RANGE = re.compile(r"(.* \d\d?:\d\d)-(\d\d?:\d\d)")
_SUMMER_TIME_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Athens", "wet": "Europe/Lisbon"}


@dataclass(frozen=True)
class RowTimes:
    """Each row's stamp, and its end where the file gives both ends."""

    lines: np.ndarray
    stamps: Stamps
    ends: Stamps | None
    positions: tuple[int, ...]
    marks: str | None  # "start" or "end", where the header says which.
    timezone: str | None  # Where the header states it.

    def __getitem__(self, rows: np.ndarray) -> "RowTimes":
        ends = self.ends[rows] if self.ends else None
        return replace(self, lines=self.lines[rows], stamps=self.stamps[rows], ends=ends)


def read_times(table: Table, source: Source, options: ReadOptions, notes: list[str]) -> RowTimes:
    positions = _time_positions(table, source, options)
    if options.time_columns and (source.time_columns or not _named_positions(table, options)):
        notes.append("--time-column does not apply to this file, whose own time columns were used.")
    closing = [i for i in positions if _END_WORD.search(key(table.headers[i]))]
    opening = [i for i in positions if i not in closing]
    # "Date, End time" is one stamp, and "Date, Start time, End time" is two.
    lone_end = bool(closing) and not any(_has_clock(table, i) for i in opening)
    if lone_end:
        opening, closing = opening + closing, []
    cells, opening = _stamp_cells(table, opening)
    end_cells = _stamp_cells(table, closing)[0] if closing else None
    if end_cells is None:
        cells, end_cells = _split_ranges(cells, table.path)
    stamps, ends = _parse(cells, end_cells, table.path, options.date_order, source.date_order, notes)
    header = " ".join(table.headers[i] for i in opening)
    marks = "end" if lone_end else "start" if _START_WORD.search(key(header)) else None
    return RowTimes(cells.index.to_numpy(), stamps, ends, tuple(positions), marks, _zone_in(header))


def _named_positions(table: Table, options: ReadOptions) -> list[int]:
    return [
        position
        for position, header in enumerate(table.headers)
        if any(same_name(name, header) or name == str(position + 1) for name in options.time_columns)
    ]


def _time_positions(table: Table, source: Source, options: ReadOptions) -> list[int]:
    headers = dict(enumerate(table.headers))
    named = _named_positions(table, options)
    if source.time_columns:
        named = [i for i, header in headers.items() if re.fullmatch(source.time_columns, key(header))]
    found = named or [i for i in headers if _holds_dates(table, i) or _holds_clocks(table, i)]
    if not found:
        raise InputError(f"{table.path}: no column holds dates. Name the one that should with --time-column.")
    return found


def _mostly(table: Table, position: int, test: Callable[[str], object]) -> bool:
    sample = [cell for cell in table.column(position).iloc[:50] if cell]
    return sum(bool(test(cell)) for cell in sample) * 2 >= len(sample) > 0


def _holds_dates(table: Table, position: int) -> bool:
    worded = TIME_WORD.search(key(table.headers[position]))
    return _mostly(table, position, lambda cell: is_date(cell) or (worded and NUMERIC_STAMP.fullmatch(cell)))


def _holds_clocks(table: Table, position: int) -> bool:
    hours = _HOUR_HEADER.fullmatch(key(table.headers[position]))
    return _mostly(table, position, lambda cell: is_clock(cell) or (hours and re.fullmatch(r"\d\d?", cell)))


def _has_clock(table: Table, position: int) -> bool:
    """Whether the column tells times of day. A workbook gives plain dates a time of 00:00:00."""
    sample = table.column(position).iloc[:50]
    timed = any(
        re.search(r"\d:\d|\d{9}|^\d{5}[.,]\d", cell) and not cell.endswith(" 00:00:00") for cell in sample
    )
    return timed or _holds_clocks(table, position)


def _stamp_cells(table: Table, positions: list[int]) -> tuple[pd.Series, list[int]]:
    """One stamp a row, from one column or from a date and a time of day, and the columns used."""
    clocks = [i for i in positions if _holds_clocks(table, i)]
    dates = [i for i in positions if i not in clocks]
    if timed := [i for i in dates if _has_clock(table, i)]:
        dates, clocks = timed, []
    if len(dates) > 1:
        varying = [i for i in dates if table.column(i).nunique() > 1] or dates
        dates = [i for i in varying if _zone_in(table.headers[i]) == "UTC"] or varying
    if len(dates) > 1 or len(clocks) > 1:
        names = " and ".join(quote(table.headers[i] or str(i + 1)) for i in dates + clocks)
        raise InputError(f"{table.path}: {names} all hold times. Name those to use with --time-column.")
    if not clocks:
        return table.column(dates[0]), dates
    times = table.column(clocks[0])
    if (empty := times == "").any():
        raise InputError(f"{table.path}, line {empty.idxmax()}: the time is missing. Fill it in.")
    times = times.str.replace(r"^(\d\d?)$", r"\1:00", regex=True)
    if not dates:
        return times, clocks
    days = table.column(dates[0])
    plain = {day: spelled_out(day).removesuffix(" 00:00:00") + " " for day in days.unique()}
    return days.map(plain).astype(object) + times.to_numpy(object), dates + clocks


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
    cells: pd.Series,
    end_cells: pd.Series | None,
    path: Path,
    given: str | None,
    usual: str | None,
    notes: list[str],
) -> tuple[Stamps, Stamps | None]:
    starts = split_stamps(cells, path)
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


def _zone_in(header: str) -> str | None:
    if match := re.search(r"(?:utc|gmt) ?([-+]\d\d?(?::?\d\d)?)", header, re.IGNORECASE):
        return match[1]
    if match := re.search(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/]+", header):
        return match[0]
    words = [word for word in key(header).split("_") if word in ZONE_HOURS and len(word) > 1]
    if words and words[0] in _SUMMER_TIME_ZONES:  # People write CET for the clock that also shows CEST.
        return _SUMMER_TIME_ZONES[words[0]]
    hours = {ZONE_HOURS[word] for word in words}
    if len(hours) != 1 or "local" in header.lower():
        return None
    return "UTC" if hours == {0} else f"{hours.pop():+03}:00"
