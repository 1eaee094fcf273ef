"""Which candidates hold which quantity, and in what unit."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import ColumnError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.quantities import catalogue
from microgrid_env.importing.quantities.candidates import Candidate
from microgrid_env.importing.quantities.catalogue import (
    POWERS,
    PRICES,
    QUANTITIES,
    Unit,
    parse_unit,
    split_header,
)
from microgrid_env.importing.quantities.column_option import Naming
from microgrid_env.importing.quantities.currencies import currency_beside, unit_by_size
from microgrid_env.importing.quantities.hints import METER_ID, hint_in
from microgrid_env.importing.sources.catalogue import Source
from microgrid_env.importing.tables.cells import key, spaced_key
from microgrid_env.importing.tables.table import Table, as_ones_and_zeros
from microgrid_env.importing.times.columns import TIME_WORD


@dataclass(frozen=True, eq=False)
class Channel:
    """Cells that hold one quantity in one unit. `rows` is None for all the table's rows."""

    header: str
    rows: np.ndarray | None
    cells: pd.Series
    column: str
    unit: Unit
    candidate: Candidate
    entry: str | None = None  # The `--column` entry that named it, and it alone.
    given_unit: str = ""
    unit_assumed: bool = False
    scales: np.ndarray | None = None  # From each cell's own unit to `unit`, where they differ.
    weight: float = 1.0  # In the sum of the channels for its column.

    @property
    def name(self) -> str:
        return quote(self.header)


def find_channels(
    table: Table,
    source: Source,
    candidates: list[Candidate],
    namings: dict[Candidate, Naming],
    notes: list[str],
) -> list[Channel]:
    channels, unread = [], []
    for candidate in candidates:
        naming = namings.get(candidate)
        column, usual_unit = described(candidate, table, source)
        column = naming.column if naming else column
        if candidate.is_empty:
            if column:
                notes.append(f"{quote(candidate.header)} has no values, and is left out.")
        elif column:
            channels.append(_channel(candidate, column, usual_unit, naming, table, source, notes))
        elif not naming and candidate.has_numbers:
            unread.append(candidate)
    shown = bool(channels) or any(c.label for c in unread) or has_true_header(table, source)
    names = list(dict.fromkeys(c.header if shown else str((c.position or 0) + 1) for c in unread))
    listed = ", ".join(map(quote, names[:20]))
    if not channels and not names:
        raise ColumnError(f"{table.path}: has stamps, but no column of numbers is left to read.")
    if not channels:
        raise ColumnError(f"{table.path}: cannot tell what these columns hold: {listed}.")
    if names:
        notes.append(f"Not read: {listed}. To read one, name it with --column.")
    return channels


def has_true_header(table: Table, source: Source) -> bool:
    """A header row with no word for time, unit or quantity may be a private line of the preamble."""
    return bool(source.signature) or any(
        TIME_WORD.search(key(header)) or len(split_header(header)[1]) > 1 or hint_in(header).meaning
        for header in table.headers
    )


def is_a_meters_file(table: Table) -> bool:
    """Whether a column names a grid meter, which knows only import and export."""
    return any(METER_ID.fullmatch(spaced_key(header)) for header in table.headers)


def is_loose_word(name: str) -> bool:
    """Whether a load is called only consumption or usage, as a meter's import also is."""
    return not re.search("load|demand|home|house|site", name)


def described(candidate: Candidate, table: Table, source: Source) -> tuple[str | None, str]:
    """The tidy column and any unit that the source, or else the header's words, leave beyond doubt."""
    header = candidate.column_header or candidate.header
    if source.columns is not None:
        for pattern, meaning in source.columns.items():
            if re.fullmatch(pattern, split_header(header)[0]) or re.fullmatch(pattern, key(header)):
                quantity, _, unit = meaning.partition(":")
                return QUANTITIES[quantity], unit
        return None, ""
    if candidate.label:
        if candidate.hint.is_foreign or candidate.hint.is_inner:
            return None, ""
        header = candidate.header if hint_in(candidate.label).meaning else header
    if key(header) in catalogue.HOUSE_LOG:
        return key(header), ""
    name = split_header(header)[0]
    column = catalogue.column_named(name)
    if column == "load_kw" and is_loose_word(name) and is_a_meters_file(table):
        return "import_kw", ""
    # A meter's "production" is what it feeds in, or what a second meter at the panels counts.
    is_doubtful = column == "pv_kw" and bool(candidate.label)
    is_doubtful = is_doubtful and (candidate.hint.meaning == "production" or is_a_meters_file(table))
    return None if is_doubtful else column, ""


def _channel(
    candidate: Candidate,
    column: str,
    usual_unit: str,
    naming: Naming | None,
    table: Table,
    source: Source,
    notes: list[str],
) -> Channel:
    name, given_unit = split_header(candidate.header)[0], naming.unit if naming else ""
    stated = candidate.stated_unit
    if usual_unit and parse_unit(stated, column) is None:
        stated = usual_unit
    text = given_unit or stated
    currency = currency_beside(table, candidate) if column in PRICES else None
    if column in PRICES and not given_unit and parse_unit(text, column) is None:
        text = _price_unit(candidate, column, currency, notes) or text
    assumed = not text and column in POWERS and "power" not in name and bool(source.assumed_unit)
    unit = parse_unit(source.assumed_unit if assumed else text, column)
    if unit is None:
        cause = f"has the unit {quote(text)}, which does not fit {column}" if text else "has no known unit"
        raise ColumnError(f"{table.path}: {quote(candidate.header)} {cause}.", candidate.header)
    if unit.kind == "energy" and (
        source.stamps == "state" or (catalogue.names_register(name) and not given_unit)
    ):
        if column not in POWERS:
            message = f"{table.path}: {quote(candidate.header)} is a running total, which {column} cannot be."
            raise ColumnError(message, candidate.header)
        unit = replace(unit, kind="register")
    if given_unit.startswith("-"):
        unit = replace(unit, factor=-unit.factor)
    if currency and not (given_unit and unit.currency):
        if unit.currency not in (None, currency):
            notes.append(f"The header says {unit.currency}, but every row says {currency}, which is taken.")
        unit = replace(unit, currency=currency)
    return Channel(
        candidate.header,
        candidate.rows,
        as_ones_and_zeros(candidate.cells) if column == "grid_up" else candidate.cells,
        column,
        unit,
        candidate,
        naming.entry if naming and not naming.is_broad else None,
        given_unit,
        assumed,
        _scales(candidate, column, table),
    )


def _price_unit(candidate: Candidate, column: str, currency: str | None, notes: list[str]) -> str:
    name = split_header(candidate.header)[0]
    if name == column:
        return "per kWh"  # The tidy form.
    currency = currency or catalogue.currency_named(candidate.header)
    if not currency or np.isnan(candidate.numbers).all():
        return ""
    unit = unit_by_size(currency, candidate.numbers)
    notes.append(f"{quote(candidate.header)} states only its currency. By its size, it is read as {unit}.")
    return unit


def _scales(candidate: Candidate, column: str, table: Table) -> np.ndarray | None:
    if candidate.row_units is None or candidate.row_units.nunique() == 1:
        return None
    usual, scales = parse_unit(candidate.unit, column), {}
    for line, text in candidate.row_units.drop_duplicates().items():
        own = parse_unit(text, column)
        if not usual or not own or replace(own, factor=1) != replace(usual, factor=1):
            raise InputError(
                f"{table.path}, line {line}: {quote(candidate.header)} is in {quote(text)} here, and mostly "
                f"in {quote(candidate.unit)}. Keep one kind of unit in the column."
            )
        scales[text] = own.factor / usual.factor
    return candidate.row_units.map(scales).to_numpy(float)
