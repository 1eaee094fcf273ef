"""Leaving out the rows that only add up others."""

from dataclasses import replace

import numpy as np

from microgrid_env.importing.messages import counted
from microgrid_env.importing.tables.cells import is_date
from microgrid_env.importing.tables.decimals import numbers_or_nan
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.columns import TimeColumns


def without_unstamped_totals(table: Table, columns: TimeColumns, notes: list[str]) -> Table:
    """Rows with no time are totals if they stand above or below all the others, or add up those before."""
    unstamped = np.ones(len(table.cells), bool)
    for position in columns.opening:
        unstamped &= table.column(position).to_numpy() == ""
    if not unstamped.any() or unstamped.all():
        return table
    inner = np.maximum.accumulate(~unstamped) & np.maximum.accumulate(~unstamped[::-1])[::-1]
    totals = unstamped & ~inner
    if (unstamped & inner).any():
        totals |= _subtotals(table, unstamped)
    return without_rows(table, totals, "with no time, as totals", notes)


def _subtotals(table: Table, unstamped: np.ndarray) -> np.ndarray:
    sections = np.cumsum(unstamped) - unstamped
    adds_up = np.zeros(len(unstamped), bool)
    for position in range(len(table.headers)):
        for mark in ".,":
            values = numbers_or_nan(table.column(position), mark)
            sums = np.bincount(sections, np.where(unstamped, 0, np.nan_to_num(values)))[sections]
            adds_up |= np.isclose(values, sums, rtol=0.01) & (sums != 0)
    return unstamped & adds_up & (np.bincount(sections)[sections] > 2)


def without_day_totals(table: Table, columns: TimeColumns, notes: list[str]) -> Table:
    """A row with a date alone is a total if it adds up the rows before or after it, and else is midnight."""
    cells = table.column(columns.opening[-1]).to_numpy()
    if len(columns.opening) > 1:
        bare = (cells == "") & (table.column(columns.opening[0]).to_numpy() != "")
    else:
        bare = np.array([":" not in cell and is_date(cell) for cell in cells], bool)
    if not 0 < bare.sum() < len(bare) / 3:
        return table
    totals = np.zeros(len(bare), bool)
    for position in set(range(len(table.headers))) - set(columns.every):
        for mark in ".,":
            adds_up = _adds_up_a_day(np.nan_to_num(numbers_or_nan(table.column(position), mark)), bare)
            if adds_up.mean() > 1 / 3:  # Fewer are chance. Half of the rows may be midnights.
                totals[bare] |= adds_up
    return without_rows(table, totals, "with a date alone and its day's sum, as totals", notes)


def _adds_up_a_day(values: np.ndarray, bare: np.ndarray) -> np.ndarray:
    """For each row with a date alone."""
    own, sections = values[bare], np.cumsum(bare)
    timed = np.where(bare, 0, values)
    sums = np.where(np.bincount(sections, timed != 0) > 1, np.bincount(sections, timed), np.nan)
    before, after = sums[:-1], sums[1:]
    with_midnight = before + np.r_[0, own[:-1]]
    return np.asarray(np.isclose(own, [before, with_midnight, after], rtol=0.01).any(axis=0))


def without_rows(table: Table, rows: np.ndarray, reason: str, notes: list[str]) -> Table:
    if not rows.any():
        return table
    first_line = table.cells.index[rows.argmax()]
    notes.append(f"Left out {counted(rows.sum(), 'row')} {reason}, the first at line {first_line}.")
    return replace(table, cells=table.cells[~rows])
