"""Finding the header of a time series, and the source that wrote it."""

import re
from pathlib import Path

from microgrid_env.errors import InputError
from microgrid_env.importing.options import ReadOptions
from microgrid_env.importing.quantities.catalogue import is_unit, split_header
from microgrid_env.importing.sources.catalogue import GENERIC, SOURCES, Source
from microgrid_env.importing.tables.cells import is_date, is_value
from microgrid_env.importing.tables.rows import Sheet, read_sheet
from microgrid_env.importing.tables.table import Table, cut_table
from microgrid_env.importing.times.parsing import NUMERIC_STAMP


def open_table(path: str | Path, options: ReadOptions) -> tuple[Table, Source]:
    """The file's table, with one stamp a row, and its source."""
    sheet = read_sheet(path, options.encoding, options.sheet)
    for row, (_, cells) in enumerate(sheet.head):
        for source in SOURCES if not all(map(is_value, filter(None, cells))) else ():
            if source.heads(cells):
                table = cut_table(sheet, row, source.headers)
                return (source.reshape(table) if source.reshape else table), source
    return _unknown_table(sheet), GENERIC


def _unknown_table(sheet: Sheet) -> Table:
    rows = [cells for _, cells in sheet.head]
    stamped = [_is_stamped(cells) for cells in rows]
    if not any(stamped):
        kind = {"<": " It looks like XML or HTML.", "{": " It looks like JSON."}.get(rows[0][0][:1], "")
        raise InputError(
            f"{sheet.path}: has no rows with a date and a value.{kind} A time series needs a CSV or xlsx "
            "table with stamps such as 2024-03-01 13:30."
        )
    header = _header_row(rows, stamped)
    if header is None:
        first = stamped.index(True)
        return cut_table(sheet, first - 1, [""] * len(rows[first]))
    if header and _is_unit_row(rows[header]) and _is_wording(rows[header - 1]):
        units = rows[header] + [""] * len(rows[header - 1])
        return cut_table(sheet, header, list(map(_with_unit, rows[header - 1], units)))
    return cut_table(sheet, rows.index(rows[header]))


def _with_unit(name: str, unit: str) -> str:
    is_new = is_unit(unit) and split_header(unit)[1] != split_header(name)[1]
    return f"{name} ({unit})" if is_new else name


def _header_row(rows: list[list[str]], stamped: list[bool]) -> int | None:
    """The first row of words that has a run of stamped rows under it, or else the one that has most."""
    starts = [row for row, cells in enumerate(rows) if _is_wording(cells)]
    ends = [*starts[1:], len(rows)]
    runs = {start: min(3, sum(stamped[start:end])) for start, end in zip(starts, ends, strict=False)}
    return max(runs, key=runs.__getitem__) if any(runs.values()) else None


def _is_stamped(cells: list[str]) -> bool:
    """Whether the row has a stamp, and is not a caption such as "From, 2024-03-01"."""
    stamps = [cell for cell in cells if is_date(cell) or NUMERIC_STAMP.fullmatch(cell)]
    return bool(stamps) and len(cells) > 1 and (cells[0] in stamps or sum(map(is_value, cells)) > 1)


def _is_wording(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cells[1:]) and not any(map(is_value, cells))


def _is_unit_row(cells: list[str]) -> bool:
    # Loggers put a pattern such as dd.MM.yyyy under the time's header.
    return any(map(is_unit, cells)) and all(
        is_unit(cell) or len(cell) < 5 or re.search("yy|hh|unit", cell.lower()) for cell in cells
    )
