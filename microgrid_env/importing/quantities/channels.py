"""Which cells of a table hold which quantity, and in what unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.quantities import catalogue
from microgrid_env.importing.quantities.catalogue import (
    POWERS,
    PRICES,
    QUANTITIES,
    Unit,
    parse_unit,
    split_header,
)
from microgrid_env.importing.quantities.column_option import Naming, example_entry, parse_naming
from microgrid_env.importing.sources.catalogue import Source
from microgrid_env.importing.tables.cells import MISSING, is_number, key
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.columns import TIME_WORD


@dataclass(frozen=True)
class Candidate:
    """A column of a wide table, or the rows of a long one that share a label."""

    header: str
    position: int | None
    rows: np.ndarray | None
    cells: pd.Series
    unit: str = ""
    part: str = ""


@dataclass(frozen=True)
class Channel:
    """Cells that hold one quantity in one unit. `rows` is None for all the table's rows."""

    header: str
    rows: np.ndarray | None
    cells: pd.Series
    column: str
    unit: Unit
    part: str = ""
    entry: str | None = None  # The `--column` entry that named it.
    unit_given: bool = False
    unit_assumed: bool = False

    @property
    def name(self) -> str:
        return quote(self.header)


def find_channels(
    table: Table, source: Source, time_positions: tuple[int, ...], entries: tuple[str, ...], notes: list[str]
) -> tuple[list[Channel], set[str]]:
    """The channels to read, and the `--column` entries that named something in this file."""
    namings = [parse_naming(entry) for entry in entries]
    found = _labelled_rows(table, source) if source.label_columns else _columns(table, time_positions)
    channels, unread, used = [], [], set()
    for candidate in found:
        own = [n for n in namings if n.names(candidate.header, candidate.position, table.path)]
        used |= {naming.entry for naming in own}
        # An entry that also names the file is the longer one, and wins.
        naming = max(own, key=lambda naming: len(naming.header), default=None)
        if all(cell.lower() in MISSING for cell in candidate.cells):
            if naming or _described(candidate.header, source)[0]:
                notes.append(f"{quote(candidate.header)} has no values, and is left out.")
        elif channel := _channel(candidate, naming, source, table.path):
            channels.append(channel)
        elif not naming and any(map(is_number, candidate.cells.iloc[:2000])):
            unread.append(candidate)
    # A header row with no word for time may be a line of the preamble, which must not be shown.
    shown = bool(source.signature or channels) or any(TIME_WORD.search(key(h)) for h in table.headers)
    names = list(dict.fromkeys(c.header if shown else str((c.position or 0) + 1) for c in unread))
    if not channels:
        raise _nothing_understood(names, table.path)
    if names:
        notes.append(f"Not read: {', '.join(map(quote, names[:20]))}. To read one, name it with --column.")
    return channels, used


def _columns(table: Table, time_positions: tuple[int, ...]) -> Iterator[Candidate]:
    unit_position = table.find("units?")
    units = [] if unit_position is None else [unit for unit in table.column(unit_position).unique() if unit]
    for position, header in enumerate(table.headers):
        if position not in time_positions:
            unit = " and ".join(units[:3])
            yield Candidate(header or str(position + 1), position, None, table.column(position), unit)


def _labelled_rows(table: Table, source: Source) -> Iterator[Candidate]:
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
        yield Candidate(" ".join(labels).strip(), None, rows, cells.iloc[rows], unit, part)


def _channel(candidate: Candidate, naming: Naming | None, source: Source, path: Path) -> Channel | None:
    name, stated_unit = split_header(candidate.header)
    column, usual_unit = _described(candidate.header, source)
    if naming:
        column = naming.column
    if column is None:
        return None
    given_unit = naming.unit if naming else ""
    text = given_unit or usual_unit or stated_unit or candidate.unit
    if not text and column in PRICES and name == column:
        text = "per kWh"  # The tidy form.
    assumed = not text and column in POWERS and "power" not in name and bool(source.assumed_unit)
    unit = parse_unit(source.assumed_unit if assumed else text, column)
    if unit is None:
        raise _no_unit(candidate.header, column, text, path)
    if unit.kind == "energy" and (
        source.stamps == "state" or (catalogue.names_register(name) and not given_unit)
    ):
        if column not in POWERS:
            raise _no_unit(candidate.header, column, "running total", path)
        unit = replace(unit, kind="register")
    if given_unit.startswith("-"):
        unit = replace(unit, factor=-unit.factor)
    entry = naming.entry if naming else None
    return Channel(
        candidate.header,
        candidate.rows,
        candidate.cells,
        column,
        unit,
        candidate.part,
        entry,
        bool(given_unit),
        assumed,
    )


def _described(header: str, source: Source) -> tuple[str | None, str]:
    """The tidy column and any unit that the source, or else the header's words, give."""
    name = split_header(header)[0]
    if source.columns is None:
        return catalogue.column_named(name), ""
    for pattern, meaning in source.columns.items():
        if re.fullmatch(pattern, name) or re.fullmatch(pattern, key(header)):
            quantity, _, unit = meaning.partition(":")
            return QUANTITIES[quantity], unit
    return None, ""


def _no_unit(header: str, column: str, stated: str, path: Path) -> InputError:
    units = catalogue.usual_units(column)
    cause = f"has the unit {quote(stated)}, which does not fit {column}" if stated else "has no known unit"
    return InputError(
        f"{path}: {quote(header)} {cause}. Give it, as in {example_entry(header, column, units[0])} "
        f"(or {', '.join(units[1:])}), or leave it out with --column {quote(f'{header}=ignore', limit=200)}."
    )


def _nothing_understood(names: list[str], path: Path) -> InputError:
    if not names:
        return InputError(f"{path}: has stamps, but no column of numbers is left to read. Export it again.")
    return InputError(
        f"{path}: cannot tell what these columns hold: {', '.join(map(quote, names[:20]))}. Say so for each "
        f"one that you need, as in {example_entry(names[0], 'load_kw', 'kWh')}. The quantities are "
        f"{', '.join(QUANTITIES)}."
    )
