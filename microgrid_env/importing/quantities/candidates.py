"""The runs of cells that may each hold a quantity: a table's columns, cut by any labels on its rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from microgrid_env.importing.quantities.catalogue import is_unit, split_header
from microgrid_env.importing.quantities.hints import Hint, hint_in
from microgrid_env.importing.quantities.labels import is_identifier, label_positions, row_groups
from microgrid_env.importing.sources.catalogue import Source
from microgrid_env.importing.tables.cell_units import split_units
from microgrid_env.importing.tables.cells import is_amount, is_missing, key
from microgrid_env.importing.tables.decimals import find_decimal_mark, numbers_or_nan
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.row_times import RowTimes

_UNIT_HEADER = re.compile(r"units?(_of_measure(ment)?)?|uom|.*einheit|eenheid|unite|unita|unidad|.*enhe[dt]")
_PROBED_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Candidate:
    """A column of a wide table, or the rows of a long one that share a label.

    Attributes:
        header: Its name in messages and in `--column`.
        position: The column's, where it is a whole column.
        rows: Its rows of the table. None for all.
        cells: The text, without any unit.
        wall_ms: Each cell's stamp.
        mark: The likely decimal mark.
        unit: What the cells or a column beside them state.
        row_units: Each cell's own, where they differ.
        part: Tells apart meters that a source adds up.
        label: What its rows say they hold, in a file whose source does not describe that.
        column_header: The header of the column that such rows were taken from.
    """

    header: str
    position: int | None
    rows: np.ndarray | None
    cells: pd.Series
    wall_ms: np.ndarray
    mark: str = "."
    unit: str = ""
    row_units: pd.Series | None = None
    part: str = ""
    label: str = ""
    column_header: str = ""

    @cached_property
    def numbers(self) -> np.ndarray:
        """In `unit`, with NaN for whatever is not a number."""
        values = numbers_or_nan(self.cells, self.mark)
        if self.row_units is None:
            return values
        prefixes = {"k": 1e3, "m": 1e6}
        sizes = {unit: prefixes.get(unit[:1].lower(), 1.0) for unit in self.row_units.unique()}
        return values * self.row_units.map(sizes).to_numpy(float) / sizes[self.unit]

    @cached_property
    def is_empty(self) -> bool:
        return all(map(is_missing, self.cells))

    @cached_property
    def has_numbers(self) -> bool:
        return _holds_amounts(self.cells)

    @property
    def stated_unit(self) -> str:
        """The cells' own unit outranks a header's."""
        named = split_header(self.header)[1] or split_header(self.column_header)[1]
        if named in ("c", "f", "k") and self.hint.kind:  # A phase of an energy, and no temperature.
            named = ""
        return self.unit if self.row_units is not None else named or self.unit

    @property
    def hint(self) -> Hint:
        """A label's meaning outranks that of the header above it."""
        if not self.label:
            return hint_in(self.header)
        own, above = hint_in(self.label), hint_in(self.column_header)
        meaning = own.meaning or above.meaning
        if above.meaning.endswith("price"):
            meaning = "export_price" if own.meaning.startswith("export") else above.meaning
        return replace(
            own,
            meaning=meaning,
            stem=f"{own.stem} {above.stem}".strip(),
            kind=above.kind or own.kind,
            is_foreign=own.is_foreign or above.is_foreign,
            is_inner=own.is_inner or above.is_inner,
        )


def find_candidates(table: Table, source: Source, times: RowTimes, decimal: str | None) -> list[Candidate]:
    others = [i for i in range(len(table.headers)) if i not in times.positions]
    mark = _likely_mark(table, others, decimal)
    if source.label_columns:
        return list(_described_rows(table, source, times.stamps.wall_ms, mark))
    units = [i for i in others if _holds_units(table, i)]
    amounts = [i for i in others if i >= table.label_count and _holds_amounts(table.column(i))]
    labels = label_positions(table, times, others, amounts, units)
    positions = [i for i in others if i >= table.label_count and i not in units and i not in labels]
    positions = [
        i for i in positions if not (i in amounts and is_identifier(table, i) and (labels or amounts != [i]))
    ]
    if not labels:
        return [_column(table, i, None, units, times, mark) for i in positions]
    positions = [i for i in positions if i in amounts]
    positions = [i for i in positions if not hint_in(table.headers[i]).is_foreign] or positions
    found = []
    for label, rows in row_groups(table, labels):
        for position in positions:
            own = _column(table, position, rows, units, times, mark)
            says_it_all = len(positions) == 1 and hint_in(label).meaning and not own.hint.is_foreign
            header = label if says_it_all else f"{label} {own.header}".strip()
            found.append(replace(own, header=header, position=None, label=label, column_header=own.header))
    return found


def _probe(cells: pd.Series) -> list[str]:
    """Distinct cells from the top and from the whole length, without the missing ones."""
    spread = cells.iloc[:: len(cells) // _PROBED_ROWS | 1]
    return [cell for cell in pd.concat([cells.iloc[:200], spread]).unique() if not is_missing(cell)]


def _holds_amounts(cells: pd.Series) -> bool:
    probe = _probe(cells)
    return sum(map(is_amount, probe[:200])) * 2 >= len(probe[:200]) > 0


def _holds_units(table: Table, position: int) -> bool:
    probe = _probe(table.column(position).iloc[:_PROBED_ROWS])
    if _UNIT_HEADER.fullmatch(key(table.headers[position])):
        return not any(map(is_amount, probe))
    return 0 < len(probe) < 5 and all(is_unit(cell) and "w" in cell.lower() for cell in probe)


def _likely_mark(table: Table, positions: list[int], given: str | None) -> str:
    columns = [split_units(table.column(i).iloc[:_PROBED_ROWS])[0] for i in positions]
    has_commas = any("," in cell for column in columns for cell in column.iloc[:200] if is_amount(cell))
    usual = "," if has_commas and not table.point_is_decimal else "."
    fallback = {"point": ".", "comma": ","}.get(given or "", usual)
    return find_decimal_mark(columns, table.path, fallback=fallback, point_is_decimal=True)


def _column(
    table: Table, position: int, rows: np.ndarray | None, units: list[int], times: RowTimes, mark: str
) -> Candidate:
    own = slice(None) if rows is None else rows
    header = table.headers[position] or str(position + 1)
    cells, row_units = split_units(table.column(position).iloc[own])
    is_in_cells = row_units is not None
    if row_units is None and units and not split_header(header)[1]:
        # A unit's column follows the values that it is for, or else stands before them.
        row_units = table.column(next((i for i in units if i > position), units[-1])).iloc[own]
    stated = [] if row_units is None else [u for u in row_units.value_counts().index if not is_missing(u)]
    if row_units is not None and stated and (is_in_cells or len(stated) > 1):
        row_units = row_units.where(row_units.isin(stated), stated[0])
    else:
        row_units = None
    unit = stated[0] if stated else ""
    return Candidate(header, position, rows, cells, times.stamps.wall_ms[own], mark, unit, row_units)


def _described_rows(table: Table, source: Source, wall_ms: np.ndarray, mark: str) -> Iterator[Candidate]:
    cells = table.named(source.value_column)
    if source.zero_when and (status := table.find(source.zero_when[0])) is not None:
        zeros = [
            text for text in table.column(status).unique() if re.fullmatch(source.zero_when[1], key(text))
        ]
        cells = cells.mask(table.column(status).isin(zeros).to_numpy() & (cells == "").to_numpy(), "0")
    blank = np.full(len(cells), "", object)
    extras = (
        table.find(pattern) if pattern else None for pattern in (source.unit_column, source.part_column)
    )
    keys = [table.named(pattern).to_numpy() for pattern in source.label_columns]
    keys += [blank if position is None else table.column(position).to_numpy() for position in extras]
    for (*labels, unit, part), rows in cells.groupby(keys, sort=True).indices.items():
        header = " ".join(labels).strip()
        yield Candidate(header, None, rows, cells.iloc[rows], wall_ms[rows], mark, unit, part=part)
