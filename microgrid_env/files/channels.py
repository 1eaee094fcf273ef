"""Which cells of a table hold which quantity, and in what unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.files import quantities
from microgrid_env.files.cells import MISSING, is_number, key, same_name
from microgrid_env.files.quantities import POWERS, PRICES, QUANTITIES, Unit, parse_unit, split_header
from microgrid_env.files.sources import Source
from microgrid_env.files.table import Table
from microgrid_env.files.text import quote
from microgrid_env.files.time_columns import TIME_WORD


@dataclass(frozen=True)
class Naming:
    """One `--column` entry. A `column` of None means that the header is to be ignored."""

    entry: str
    header: str
    column: str | None
    unit: str

    def names(self, header: str, position: int | None, path: Path) -> bool:
        file, colon, rest = self.header.rpartition(f"{path.name}:")
        own = rest if colon and file[-1:] in ("", "/", "\\") else self.header
        return (bool(key(own)) and same_name(own, header)) or (
            position is not None and own == str(position + 1)
        )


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


def parse_naming(entry: str) -> Naming:
    header, equals, meaning = entry.rpartition("=")
    quantity, _, unit = (part.strip() for part in meaning.partition(":"))
    column = QUANTITIES.get(key(quantity))
    if column is None and key(quantity) in QUANTITIES.values():
        column, unit = key(quantity), unit or split_header(quantity)[1]
    if not equals or not header.strip() or (column is None and key(quantity) != "ignore"):
        raise InputError(
            f'--column {quote(entry)} is not of the form "HEADER=QUANTITY:UNIT". '
            f"The quantities are {', '.join(QUANTITIES)}, and ignore."
        )
    if column and unit and parse_unit(unit, column) is None:
        raise InputError(
            f"--column {quote(entry)}: {quote(unit)} is not a unit of {quantity}. "
            f"Give one such as {', '.join(quantities.usual_units(column))}."
        )
    return Naming(entry, header.strip(), column, unit)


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
        if channel := _channel(candidate, naming, source, table.path):
            channels.append(channel)
        elif any(map(is_number, candidate.cells.iloc[:2000])):
            unread.append(candidate)
    # A header row with no word for time may be a line of the preamble, which must not be shown.
    shown = bool(source.signature or channels) or any(TIME_WORD.search(key(h)) for h in table.headers)
    names = list(dict.fromkeys(c.header if shown else str((c.position or 0) + 1) for c in unread))
    if not channels:
        raise _nothing_understood(names, table.path)
    if names:
        notes.append(f"Not read: {', '.join(map(quote, names[:20]))}. To read one, name it with --column.")
    return _combined(channels, source, table.path, notes), used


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
    column, usual_unit = _described(candidate.header, name, source)
    if naming:
        column = naming.column
    if column is None or all(cell.lower() in MISSING for cell in candidate.cells):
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
        source.stamps == "state" or (quantities.names_register(name) and not given_unit)
    ):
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


def _described(header: str, name: str, source: Source) -> tuple[str | None, str]:
    """The tidy column and any unit that the source, or else the header's words, give."""
    if source.columns is None:
        return quantities.column_named(name), ""
    for pattern, meaning in source.columns.items():
        if re.fullmatch(pattern, name) or re.fullmatch(pattern, key(header)):
            quantity, _, unit = meaning.partition(":")
            return QUANTITIES[quantity], unit
    return None, ""


def _combined(channels: list[Channel], source: Source, path: Path, notes: list[str]) -> list[Channel]:
    """Settle the quantities that several channels hold: they take turns, add up, or are refused."""
    result = []
    for column in dict.fromkeys(channel.column for channel in channels):
        own = [channel for channel in channels if channel.column == column]
        own = _named_only(own, notes)
        if len(own) > 1 and source.label_columns and source.columns and not source.part_column:
            own = [_taking_turns(own, path)]
        elif len(own) > 1:
            _require_parts(own, source, path)
            notes.append(f"{column} is the sum of {', '.join(quote(c.part or c.header) for c in own)}.")
        result += own
    return result


def _named_only(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """Where the user names a column for a quantity, other columns for it give way."""
    if not any(channel.entry for channel in channels) or channels[0].rows is not None:
        return channels
    notes += [
        f"Not read: {c.name}, as --column names another for {c.column}." for c in channels if not c.entry
    ]
    return [channel for channel in channels if channel.entry]


def _taking_turns(channels: list[Channel], path: Path) -> Channel:
    """Day and night registers, of which each interval has one."""
    if len({channel.unit for channel in channels}) > 1:
        raise InputError(f"{path}: the unit of {channels[0].name} changes. Split the file where it does.")
    rows = np.concatenate([channel.rows for channel in channels if channel.rows is not None])
    order = np.argsort(rows)
    return replace(channels[0], rows=rows[order], cells=pd.concat([c.cells for c in channels]).iloc[order])


def _require_parts(channels: list[Channel], source: Source, path: Path) -> None:
    first = channels[0]
    # "Import T1" and "Import T2" are parts of one whole. "Load (kW)" and "Load (kWh)" are the same twice.
    keys = [key(channel.header) for channel in channels]
    numbered = len(set(keys)) == len(keys) and len({re.sub(r"\d+", "#", name) for name in keys}) == 1
    numbered &= not any(re.search(r"\d{3}", name) for name in keys)
    meant = all(channel.entry for channel in channels) or numbered
    if not (source.columns and first.column == "poa_wm2") and not (
        first.column in (*POWERS, quantities.GRID) and (meant or source.part_column)
    ):
        raise InputError(
            f"{path}: {' and '.join(channel.name for channel in channels[:5])} each hold {first.column}. "
            f"Leave one out with --column {quote(f'{first.header}=ignore')}, "
            "or name each power with --column to add them up."
        )


def example_entry(header: str, column: str, unit: str) -> str:
    quantity = next(name for name, tidy in QUANTITIES.items() if tidy == column)
    return f"--column {quote(f'{header}={quantity}:{unit}', limit=200)}"


def _no_unit(header: str, column: str, stated: str, path: Path) -> InputError:
    units = quantities.usual_units(column)
    cause = f"has the unit {quote(stated)}, which does not fit {column}" if stated else "has no known unit"
    return InputError(
        f"{path}: {quote(header)} {cause}. Give it, as in {example_entry(header, column, units[0])} "
        f"(or {', '.join(units[1:])}), or leave it out with --column {quote(f'{header}=ignore', limit=200)}."
    )


def _nothing_understood(names: list[str], path: Path) -> InputError:
    if not names:
        return InputError(f"{path}: has stamps but no column of numbers. Export it again.")
    return InputError(
        f"{path}: cannot tell what these columns hold: {', '.join(map(quote, names[:20]))}. Say so for each one "
        f"that you need, as in {example_entry(names[0], 'load_kw', 'kWh')}. "
        f"The quantities are {', '.join(QUANTITIES)}."
    )
