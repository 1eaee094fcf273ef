"""The one table reader: a header and its rows, without the titles above and the notes below."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import DoubtError
from microgrid_env.importing.messages import counted, quote
from microgrid_env.importing.options import ReadOptions
from microgrid_env.importing.tables.cell_units import split_units
from microgrid_env.importing.tables.cells import (
    HEAD_ROWS,
    TRUTHS,
    Row,
    is_missing,
    is_number,
    is_value,
    key,
    same_name,
)
from microgrid_env.importing.tables.decimals import find_decimal_mark, parse_numbers
from microgrid_env.importing.tables.limits import require_size, within_memory
from microgrid_env.importing.tables.rows import Sheet, read_sheet

# By the unit that ends a column's name: what a cell's own unit is worth in it.
_CELL_UNITS = {"kw": {"kw": 1.0, "w": 1e-3}, "kwh": {"kwh": 1.0, "wh": 1e-3}, "c": {"c": 1.0}}
_SUMMARY = re.compile(r"(grand_|sub_?)?(totals?|totaal|totale|sum|summe|somme|gesamt|average|mean)(_\D*)?")


class EmptyTableError(InputError):
    """A header has no rows under it."""


@dataclass(frozen=True)
class Table:
    """Text cells under their headers, indexed by line number. Two columns may have the same header."""

    path: Path
    preamble: list[list[str]]  # May hold names and addresses: never put it in an output.
    cells: pd.DataFrame
    point_is_decimal: bool
    notes: list[str]
    label_count: int = 0  # So many of the first columns describe a row, and hold no measurement.
    has_no_year: bool = False

    @property
    def headers(self) -> list[str]:
        return list(self.cells.columns)

    def column(self, position: int) -> pd.Series:
        return self.cells.iloc[:, position]

    def find(self, pattern: str) -> int | None:
        """The position of the first column whose header's `key` matches `pattern`."""
        return next((i for i, name in enumerate(self.headers) if re.fullmatch(pattern, key(name))), None)

    def named(self, pattern: str) -> pd.Series:
        """That column, which the file must have."""
        position = self.find(pattern)
        if position is None:
            raise InputError(
                f"{self.path}: lacks a column that this export has ({pattern}). Export it again."
            )
        return self.column(position)


def read_numbers(
    path: str | Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    labels: Sequence[str] = (),
    options: ReadOptions | None = None,
) -> pd.DataFrame:
    """The named columns of a table, as floats, indexed by line number.

    Headers match whatever their case and punctuation. Columns in `labels` stay text, and are optional unless
    they are also in `required`. An empty cell gives NaN. `attrs["notes"]` lists what was skipped or assumed.
    """
    wanted = list(dict.fromkeys([*required, *optional, *labels]))
    options = options or ReadOptions()
    with within_memory(path):
        try:
            sheet = read_sheet(path, options.encoding)
        except DoubtError as doubt:  # --sheet is for time series.
            raise InputError(doubt.question.replace(", or name it", "")) from None
        return _numbers(cut_table(sheet, _row_naming(sheet, wanted, required)), wanted, required, labels)


def _numbers(
    table: Table, wanted: Sequence[str], required: Sequence[str], labels: Sequence[str]
) -> pd.DataFrame:
    path = table.path
    columns = {name: column for name in wanted if (column := _named_column(table, name)) is not None}
    if absent := [name for name in required if name not in columns]:
        raise InputError(
            f"{path}: has no column {', '.join(absent)}. Its header has "
            f"{', '.join(map(quote, table.headers[:20]))}. Add or rename the column."
        )
    _refuse_split_decimals(table)
    amounts = {name: _amounts(name, column) for name, column in columns.items() if name not in labels}
    mark = find_decimal_mark(
        (cells for cells, _ in amounts.values()),
        table.path,
        point_is_decimal=table.point_is_decimal,
        remedy="Save the file with commas between cells, decimal points and no thousands marks.",
    )
    values = {
        name: column.where(column != "").to_numpy()
        if name in labels
        else parse_numbers(amounts[name][0], mark, table.path) * amounts[name][1]
        for name, column in columns.items()
    }
    frame = pd.DataFrame(values, index=table.cells.index)
    unread = [quote(name) for name in table.headers if name and not any(same_name(name, w) for w in wanted)]
    frame.attrs["notes"] = table.notes + ([f"Columns not read: {', '.join(unread)}."] if unread else [])
    return frame


def _amounts(name: str, column: pd.Series) -> tuple[pd.Series, np.ndarray | float]:
    """The cells as bare numbers, and their factors. A cell in a unit that does not fit stays as it is."""
    if name == "grid_up":
        return as_ones_and_zeros(column), 1.0
    cells, units = split_units(column)
    if units is None:
        return column, 1.0
    worth = _CELL_UNITS.get(name.rpartition("_")[2], {}) | {"": 1.0}
    factors = units.map({unit: worth.get(key(unit), np.nan) for unit in units.unique()}).to_numpy(float)
    return cells.where(~np.isnan(factors), column), factors


def as_ones_and_zeros(column: pd.Series) -> pd.Series:
    return column.map({cell: TRUTHS.get(cell.lower(), cell) for cell in column.unique()}).astype(object)


def _row_naming(sheet: Sheet, wanted: Sequence[str], required: Sequence[str]) -> int:
    names = {key(name).replace("_", "") for name in wanted}
    hits = [len(names & {key(cell).replace("_", "") for cell in cells}) for _, cells in sheet.head]
    if not any(hits):
        raise InputError(
            f"{sheet.path}: has no header with the columns {', '.join(required or wanted)}. "
            "Put those names in its first row, or rename the columns that it has."
        )
    return hits.index(max(hits))


def _named_column(table: Table, name: str) -> pd.Series | None:
    found = [position for position, header in enumerate(table.headers) if same_name(header, name)]
    if len(found) > 1:
        raise InputError(
            f"{table.path}: has {len(found)} columns named {name}. Remove or rename all but one."
        )
    return table.column(found[0]) if found else None


def _refuse_split_decimals(table: Table) -> None:
    """Between commas, 0,5 is two cells. The width of the rows shows that, unless the header is padded."""
    after = max(position for position, header in enumerate(table.headers) if header) + 1
    if (
        table.point_is_decimal
        and after < len(table.headers)
        and table.column(after).str.isdigit().mean() > 0.5
    ):
        raise InputError(
            f"{table.path}: has digits with no header, right after its last column. If numbers have decimal "
            "commas, save the file with semicolons between cells. Otherwise give that column a header."
        )


def until_next_table(
    sheet: Sheet, header_row: int, is_header: Callable[[list[str]], bool]
) -> tuple[Sheet, Callable[[], Sheet | None]]:
    """The sheet up to a later header unlike this one, and a way to get the rest once that has been read."""
    names, held = sheet.head[header_row][1] if header_row >= 0 else [], []
    rows = chain(sheet.head[header_row + 1 :], sheet.rest)

    def own_rows() -> Iterator[Row]:
        for row in rows:
            # The first test is a quick one, as it meets every row.
            if not row[1][0][:1].isdigit() and is_header(row[1]) and _filled(row[1]) != _filled(names):
                held.append(row)
                return
            yield row

    def later() -> Sheet | None:
        return replace(sheet, head=[*held, *islice(rows, HEAD_ROWS)], rest=rows, notes=[]) if held else None

    return replace(sheet, head=sheet.head[: header_row + 1], rest=own_rows()), later


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def cut_table(sheet: Sheet, header_row: int, headers: Sequence[str] | None = None) -> Table:
    """The table under `sheet.head[header_row]`. `headers` stands in for that row, where it has no names."""
    names = list(headers or sheet.head[header_row][1])
    require_size(sheet.path, cells=sheet.most_rows * len(names))  # Short rows are filled up to the header.
    skipped: list[int] = []
    rows = _data_rows(chain(sheet.head[header_row + 1 :], sheet.rest), names, skipped, sheet.path)
    lines, cells = _gather(rows, len(names))
    end = _end_of_data(cells)
    if end == 0:
        raise EmptyTableError(f"{sheet.path}: has a header but no rows with a number or a date. Check it.")
    skipped += lines[end:].tolist()
    notes = list(sheet.notes)
    if skipped:
        notes.append(
            f"Skipped {counted(len(skipped), 'line')} of notes, totals or repeated headers, "
            f"the first at line {min(skipped)}."
        )
    frame = pd.DataFrame(cells[:end], index=pd.Index(lines[:end], name="line"), columns=names, dtype=object)
    preamble = [row for _, row in sheet.head[: header_row + bool(headers)]]
    return Table(sheet.path, preamble, frame, sheet.point_is_decimal, notes)


def _data_rows(rows: Iterable[Row], names: list[str], skipped: list[int], path: Path) -> Iterator[Row]:
    """The rows at the header's width. Comments and repeated headers go to `skipped`."""
    width = len(names)
    for line, cells in rows:
        if cells == names or (cells[0].startswith(("# ", "//")) and not is_value(cells[-1])):
            skipped.append(line)
        elif len(cells) == width:
            yield line, cells
        elif not any(cells[width:]) or _is_remark(cells):
            yield line, (cells + [""] * width)[:width]
        else:
            raise InputError(
                f"{path}, line {line}: has {len(cells)} cells, and the header has {width}. If numbers have "
                "decimal commas, save the file with semicolons between cells. Otherwise mend that line."
            )


def _gather(rows: Iterator[Row], width: int) -> tuple[np.ndarray, np.ndarray]:
    """Line numbers and cells as arrays. Small batches keep millions of lists from piling up."""
    lines, cells = [np.empty(0, int)], [np.empty((0, width), object)]
    while batch := list(islice(rows, 500)):
        lines.append(np.array([line for line, _ in batch]))
        cells.append(np.array([row for _, row in batch], dtype=object))
    return np.concatenate(lines), np.concatenate(cells)


def _end_of_data(cells: np.ndarray) -> int:
    end = len(cells)
    while end and _is_note(cells[end - 1], cells[0]):
        end -= 1
    return end


def _is_remark(row: Iterable[str]) -> bool:
    """Whether a row is only words, or a total."""
    filled = [cell for cell in row if cell]
    return not any(map(is_value, filled)) or bool(_SUMMARY.fullmatch(key(filled[0])))


def _is_note(row: np.ndarray, first_row: np.ndarray) -> bool:
    if _is_remark(row):
        return True
    if not is_value(first_row[0]) or is_missing(row[0]) or re.search(r"\d", row[0]):
        return False
    # "Rows, 96" has words where the data has a value. A row that is otherwise like the data is a slip.
    alike = all(
        is_number(cell) == is_number(model) for cell, model in zip(row[1:], first_row[1:], strict=True)
    )
    return not alike or row[0].endswith(":")
