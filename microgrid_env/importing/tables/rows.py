"""From a CSV file or a workbook to rows of text cells, before anything is known of their meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.tables.cells import is_value
from microgrid_env.importing.tables.file_text import decode, read_bytes, require_size

HEAD_ROWS = 200  # The header is looked for this far down.
MAX_ROWS = 25_000_000  # 47 years of one-minute rows.

Row = tuple[int, list[str]]  # The line number, and the cells.


@dataclass(frozen=True)
class Sheet:
    """A file's rows, without the empty ones. `rest` follows `head`, and can be read once."""

    path: Path
    head: list[Row]
    rest: Iterator[Row]
    point_is_decimal: bool  # In workbooks and between commas, 1.234 is not a thousand and more.
    notes: list[str]


def read_sheet(path: str | Path, encoding: str | None = None, worksheet: str | None = None) -> Sheet:
    path = Path(path)
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        rows, notes = _workbook_rows(content, path, worksheet)
        separator = ","
    else:
        text, notes = decode(content, path, encoding)
        if text.count("\n") > MAX_ROWS:
            raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} lines. Split it by period.")
        separator = _separator(list(islice(filter(str.strip, _lines(text)), HEAD_ROWS)))
        rows = _text_rows(text, separator, path)
    filled = (row for row in rows if any(row[1]))
    head = list(islice(filled, HEAD_ROWS))
    if not head:
        raise InputError(f"{path}: is empty. Export it again.")
    return Sheet(path, head, filled, separator == ",", notes)


def _lines(text: str) -> Iterator[str]:
    # StringIO would copy the whole text at four bytes a letter.
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _separator(lines: list[str]) -> str:
    letters = {separator: _value_letters(lines, separator) for separator in ",;\t|"}
    if any(letters.values()):
        return max(letters, key=letters.__getitem__)
    return " " if _value_letters(lines, " ") else ","


def _value_letters(lines: list[str], separator: str) -> int:
    """How much of the lines falls into clean numbers and dates. The true separator gives the most."""
    rows = csv.reader((line[:2000] for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        cells = [_clean(cell) for row in rows if len(row) > 1 for cell in row]
    except csv.Error:
        return 0
    return sum(len(cell) + 1 for cell in cells if is_value(cell))


def _clean(cell: str) -> str:
    cell = cell.strip()
    # Exports write ="0123" and '0123 to stop a spreadsheet from changing the cell.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'\u200b")


def _text_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    clean = _clean if any(sign in text for sign in ('="', "'", "\u200b")) else str.strip
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error
            yield line, list(map(clean, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a quotation mark is not closed, or a cell is far too long. Mend that line."
        ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds rows of data, as it does after a stray quotation mark."""
    later_lines = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    return any(len(parts) > 1 and any(map(is_value, parts)) for parts in later_lines)


def _workbook_rows(content: bytes, path: Path, wanted: str | None) -> tuple[Iterator[Row], list[str]]:
    sheets = _worksheets(content, path)
    names = ", ".join(map(quote, sheets))
    if wanted is not None and len(sheets) > 1:
        sheets = {name: rows for name, rows in sheets.items() if name.casefold() == wanted.casefold()}
        if not sheets:
            raise InputError(f"{path}: has no sheet {quote(wanted)}. Give --sheet with one of {names}.")
    heads = {name: list(islice(rows, HEAD_ROWS)) for name, rows in sheets.items()}
    tables = [name for name, head in heads.items() if _holds_table(head)] or list(heads)[:1]
    if len(tables) != 1:
        raise InputError(
            f"{path}: has several sheets with data ({names}). Save one of them alone or, for a time series, "
            "name it with --sheet."
        )
    notes = ["Only one sheet of the workbook holds a table, and it was read."] if len(heads) > 1 else []
    return chain(heads[tables[0]], sheets[tables[0]]), notes


def _holds_table(rows: list[Row]) -> bool:
    return sum(sum(map(is_value, cells)) > 1 for _, cells in rows) > 1


def _worksheets(content: bytes, path: Path) -> dict[str, Iterator[Row]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            require_size(sum(member.file_size for member in archive.infolist()), path)
        with warnings.catch_warnings(action="ignore"):  # They concern styles.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise _not_a_workbook(path) from error
    if not book.worksheets:
        raise _not_a_workbook(path)
    return {sheet.title: _worksheet_rows(sheet, path) for sheet in book.worksheets}


def _worksheet_rows(sheet: Any, path: Path) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
    try:
        rows: Iterable[tuple[object, ...]] = sheet.iter_rows(values_only=True)
        for line, values in enumerate(rows, start=1):
            yield line, [_cell_text(value) for value in values]
    except Exception as error:
        raise _not_a_workbook(path) from error


def _not_a_workbook(path: Path) -> InputError:
    return InputError(
        f"{path}: is a zip archive or a damaged workbook. Unpack it, or save it as CSV or xlsx."
    )


def _cell_text(value: object) -> str:
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    # A spreadsheet keeps times as fractions of a day, so they come back a little off.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return "" if value is None else str(value).strip()
