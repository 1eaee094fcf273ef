"""Finding the header of a time series, and the source that wrote it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import DoubtError, one_of
from microgrid_env.importing.messages import counted
from microgrid_env.importing.options import ReadOptions
from microgrid_env.importing.quantities.catalogue import is_unit, split_header
from microgrid_env.importing.sources import layouts
from microgrid_env.importing.sources.catalogue import GENERIC, SOURCES, Source
from microgrid_env.importing.tables.cells import is_date, is_missing, is_number, is_value, key
from microgrid_env.importing.tables.rows import Sheet, read_sheet
from microgrid_env.importing.tables.table import EmptyTableError, Table, cut_table, until_next_table
from microgrid_env.importing.times.columns import TIME_WORD
from microgrid_env.importing.times.counted import HOUR_HEADER, ROWS_A_DAY
from microgrid_env.importing.times.extent import coarse_totals, names_a_month, require_span
from microgrid_env.importing.times.parsing import NUMERIC_STAMP, spelled_out

_MOST_TABLES = 50


@dataclass(frozen=True)
class _Heading:
    """Where a table's header stands in `Sheet.head`, and names to use in place of that row's."""

    source: Source
    row: int
    names: tuple[str, ...] = ()


def open_table(path: str | Path, options: ReadOptions) -> tuple[Table, Source]:
    """The file's table, with one stamp a row, and its source."""
    sheet = read_sheet(path, options.encoding, options.sheet)
    require_span(sheet.sample, sheet.path)
    found = list(islice(_tables(sheet), _MOST_TABLES + 1))
    if len(found) > _MOST_TABLES:
        raise InputError(f"{path}: has more than {_MOST_TABLES} tables. Put its rows under one header.")
    return found[0] if len(found) == 1 else _chosen(found, options.sheet)


def _tables(first: Sheet) -> Iterator[tuple[Table, Source]]:
    """Each table of the file. One ends where the header of another begins."""
    sheet: Sheet | None = first
    heading = _known_heading(first) or _unknown_heading(first)
    if heading is None:
        raise _no_series(first)
    while sheet and heading:
        source = heading.source
        if source.records:
            yield source.records(sheet), source
            return
        own, later = until_next_table(sheet, heading.row, _is_another_header)
        try:
            table = cut_table(own, heading.row, heading.names)
        except EmptyTableError:
            if (sheet := later()) is None:
                raise
        else:
            yield (source.reshape(table) if source.reshape else _with_one_stamp_a_row(table)), source
            sheet = later()
        heading = (_known_heading(sheet) or _unknown_heading(sheet)) if sheet else None


def _is_another_header(cells: list[str]) -> bool:
    if any(map(is_value, cells)):
        return False
    names = [key(cell) for cell in cells if not is_missing(cell)]
    return len(names) > 1 and any(TIME_WORD.search(name) and len(name) < 30 for name in names)


def _chosen(found: list[tuple[Table, Source]], wanted: str | None) -> tuple[Table, Source]:
    """The one table that shows the course of a day, or the one that `--sheet` names by its number."""
    first = found[0][0]
    fitting = {str(number): pair for number, pair in enumerate(found, 1) if _has_times_of_day(pair[0])}
    if len(fitting) > 1 and wanted not in fitting:
        lines = " and ".join(str(table.cells.index[0]) for table, _ in fitting.values())
        raise DoubtError(
            f"{first.path}: has {len(fitting)} tables, with rows from lines {lines}. One is read at a time.",
            one_of("sheet", fitting),
        )
    table, source = fitting.get(wanted or "") or next(iter(fitting.values()), found[0])
    lines = " and ".join(str(other.cells.index[0]) for other, _ in found if other is not table)
    note = f"Left out {counted(len(found) - 1, 'other table')}, with rows from line {lines}."
    notes = list(dict.fromkeys([*first.notes, *table.notes, note]))
    return replace(table, preamble=table.preamble or first.preamble, notes=notes), source


def _has_times_of_day(table: Table) -> bool:
    """Whether a column of dates has several rows for a date."""
    for position, header in enumerate(table.headers):
        cells = [cell for cell in table.column(position).iloc[:200] if cell]
        if len(cells) > 1 and (is_date(cells[0]) or (TIME_WORD.search(key(header)) and _is_stamp(cells[0]))):
            return len({re.split(r"[T ]\d\d?[:.]", spelled_out(cell))[0] for cell in cells}) <= len(cells) / 2
    return False


def _with_one_stamp_a_row(table: Table) -> Table:
    if layouts.has_days_across(table.headers, list(table.cells.iloc[0])):
        return layouts.times_across_as_rows(table, "date")
    if layouts.has_times_across(table.headers):
        return layouts.times_across_as_rows(table)
    if layouts.has_whole_stamps(table):
        return table
    table = layouts.with_whole_stamps(layouts.with_a_year(table))
    return layouts.day_rows_unfolded(table) if layouts.has_day_rows(table) else table


def _known_heading(sheet: Sheet) -> _Heading | None:
    for row, (_, cells) in enumerate(sheet.head):
        for source in SOURCES if not all(map(is_value, filter(None, cells))) else ():
            if source.heads(cells):
                return _Heading(source, row, source.headers)
    return None


def _unknown_heading(sheet: Sheet) -> _Heading | None:
    rows = [cells for _, cells in sheet.head]
    stamped = [_is_stamped(cells) for cells in rows]
    for row, (cells, below) in enumerate(pairwise(rows)):
        is_across = layouts.has_days_across(cells, below) or layouts.has_times_across(cells)
        if is_across or (not stamped[row] and layouts.day_slots(cells)):
            return _Heading(GENERIC, row)
        if _is_wording(cells) and layouts.has_date_in_parts(cells):
            return _with_units(rows, row + 1 if _is_unit_row(below) else row)
        if all(stamped[row : row + 4]):
            break
    if not any(stamped):
        return None
    header = _header_row(rows, stamped)
    if header is None:
        first = stamped.index(True)
        return _Heading(GENERIC, first - 1, _names_by_number(rows[first]))
    return _with_units(rows, header)


def _with_units(rows: list[list[str]], header: int) -> _Heading:
    """The heading at that row, joined with the row above if this one has only the units."""
    if header and _is_unit_row(rows[header]) and _is_wording(rows[header - 1]):
        units = rows[header] + [""] * len(rows[header - 1])
        return _Heading(GENERIC, header, tuple(map(_with_unit, rows[header - 1], units)))
    return _Heading(GENERIC, rows.index(rows[header]))


def _names_by_number(cells: list[str]) -> tuple[str, ...]:
    """No names, unless a bare date is followed by just a day's worth of numbers."""
    count = sum(map(is_number, cells[1:]))
    if count in ROWS_A_DAY and all(map(is_number, cells[1 : count + 1])) and ":" not in cells[0]:
        return ("date", *map(str, range(1, count + 1)), *[""] * (len(cells) - count - 1))
    return ("",) * len(cells)


def _no_series(sheet: Sheet) -> InputError:
    rows = [cells for _, cells in sheet.head]
    by_month = sum(any(map(names_a_month, cells[:3])) and any(map(is_value, cells)) for cells in rows) > 1
    headers = [cells for cells in rows if _is_wording(cells)]
    is_timed = any(HOUR_HEADER.fullmatch(key(cell)) for cells in headers for cell in cells)
    is_headed = any(sum(map(names_a_month, c)) > 5 or "month" in layouts.time_parts(c) for c in headers)
    if (by_month or is_headed) and not is_timed:
        return coarse_totals(sheet.path, "monthly")
    return InputError(
        f"{sheet.path}: has no rows with a date and a value. A time series needs a CSV or xlsx table with "
        "stamps such as 2024-03-01 13:30."
    )


def _with_unit(name: str, unit: str) -> str:
    is_new = is_unit(unit) and split_header(unit)[1] != split_header(name)[1]
    return f"{name} ({unit})" if is_new else name


def _header_row(rows: list[list[str]], stamped: list[bool]) -> int | None:
    """The first row of words that has a run of stamped rows under it, or else the one that has most."""
    starts = [row for row, cells in enumerate(rows) if _is_wording(cells)]
    ends = [*starts[1:], len(rows)]
    runs = {start: min(3, sum(stamped[start:end])) for start, end in zip(starts, ends, strict=False)}
    return max(runs, key=runs.__getitem__) if any(runs.values()) else None


def _is_stamp(cell: str) -> bool:
    return is_date(cell) or bool(NUMERIC_STAMP.fullmatch(cell) or layouts.YEARLESS.fullmatch(cell))


def _is_stamped(cells: list[str]) -> bool:
    """Whether the row has a stamp, and is not a caption such as "From, 2024-03-01"."""
    stamps = [cell for cell in cells if _is_stamp(cell)]
    return bool(stamps) and len(cells) > 1 and (cells[0] in stamps or sum(map(is_value, cells)) > 1)


def _is_wording(cells: list[str]) -> bool:
    return not all(map(is_missing, cells[1:])) and not any(map(is_value, cells))


def _is_unit_row(cells: list[str]) -> bool:
    # Loggers put a pattern such as dd.MM.yyyy under the time's header.
    return any(map(is_unit, cells)) and all(
        is_unit(cell) or len(cell) < 5 or re.search("yy|hh|unit", cell.lower()) for cell in cells
    )
