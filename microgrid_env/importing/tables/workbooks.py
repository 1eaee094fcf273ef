"""From an xlsx workbook to the rows of its one table."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import DoubtError, one_of
from microgrid_env.importing.messages import one_line, quote
from microgrid_env.importing.tables.cells import HEAD_ROWS, Row, is_value
from microgrid_env.importing.tables.limits import measure_workbook


def workbook_rows(content: bytes, path: Path, wanted: str | None) -> tuple[Iterator[Row], int, list[str]]:
    """The rows, at most how many they are, and notes."""
    sheets, most_rows = _worksheets(content, path)
    heads = {name: list(islice(rows, HEAD_ROWS)) for name, rows in sheets.items()}
    tables = [name for name, head in heads.items() if _holds_table(head)] or list(heads)[:1]
    choices = one_of("sheet", map(one_line, tables))
    if wanted is not None and len(sheets) > 1:
        named = [name for name in sheets if one_line(name).casefold() == one_line(wanted).casefold()]
        if not named:
            raise DoubtError(f"{path}: has no sheet {quote(wanted)}.", choices)
        name, notes = named[0], [f"Only the sheet {quote(named[0])} was read."]
    elif len(tables) > 1:
        raise DoubtError(f"{path}: has several sheets with data. Save one alone, or name it.", choices)
    else:
        name, notes = tables[0], ["Only one sheet of the workbook holds a table, and it was read."]
    return chain(heads[name], sheets[name]), most_rows, notes if len(sheets) > 1 else []


def _holds_table(rows: list[Row]) -> bool:
    return sum(sum(map(is_value, cells)) > 1 for _, cells in rows) > 1


def _worksheets(content: bytes, path: Path) -> tuple[dict[str, Iterator[Row]], int]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            most_rows = measure_workbook(archive, path)
        with warnings.catch_warnings(action="ignore"):  # They concern styles.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise _not_a_workbook(path) from error
    if not book.worksheets:
        raise _not_a_workbook(path)
    return {sheet.title: _worksheet_rows(sheet, path) for sheet in book.worksheets}, most_rows


def _worksheet_rows(sheet: Any, path: Path) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
    try:
        rows: Iterable[tuple[object, ...]] = sheet.iter_rows(values_only=True)
        for line, values in enumerate(rows, start=1):
            yield line, ["" if value is None else _cell_text(value) for value in values]
    except MemoryError:
        raise
    except Exception as error:
        raise _not_a_workbook(path) from error


def _not_a_workbook(path: Path) -> InputError:
    return InputError(
        f"{path}: is a zip archive or a damaged workbook. Unpack it, or save it as CSV or xlsx."
    )


def _cell_text(value: object) -> str:
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    elif value == datetime(1900, 1, 1):  # A spreadsheet's 24:00.
        value = timedelta(days=1)
    # A spreadsheet keeps times as fractions of a day, so they come back a little off.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(value).strip()
