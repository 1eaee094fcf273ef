"""Checking a file's channels against each other: those for one quantity take turns, add up or clash."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import ColumnError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.quantities.blanks import finest_of, with_idle_rows, with_own_step
from microgrid_env.importing.quantities.catalogue import GRID, POWERS, PRICES, split_header
from microgrid_env.importing.quantities.channels import Channel, is_loose_word
from microgrid_env.importing.quantities.column_option import example_entry
from microgrid_env.importing.quantities.courses import whole_among
from microgrid_env.importing.sources.catalogue import Source
from microgrid_env.importing.tables.cells import key


def combine_channels(
    channels: list[Channel], source: Source, currency: str | None, path: Path, notes: list[str]
) -> list[Channel]:
    """The channels to read. Those that are left for one quantity are to be added."""
    result = []
    for column in dict.fromkeys(channel.column for channel in channels):
        own = [channel for channel in channels if channel.column == column]
        own = own if source.label_columns else _named_only(own, notes)
        own = _in_one_currency(own, currency, notes) if column in PRICES else own
        result += _as_one(own, source, path, notes) if len(own) > 1 else own
    columns = {channel.column for channel in result}
    if GRID in columns and columns & {"import_kw", "export_kw"}:
        raise ColumnError(f"{path}: has a column for the net flow, and one for import or export.")
    if source.columns is None:
        for channel in result:
            _check_loose_word(channel, columns, path, notes)
    return result if source.label_columns else list(map(with_own_step, with_idle_rows(result, notes)))


def _as_one(channels: list[Channel], source: Source, path: Path, notes: list[str]) -> list[Channel]:
    if channels[0].column == "indoor_c" and all(channel.entry for channel in channels):
        return _averaged(channels, notes)
    if source.label_columns and source.columns and not source.part_column:
        return [_taking_turns(channels, path)]
    if channels[0].candidate.label and _never_meet(channels):
        return [_taking_turns(channels, path)]
    if finest := finest_of(channels, notes):
        return [finest]
    _require_parts(channels, source, path)
    if not source.label_columns and (whole := whole_among([channel.candidate for channel in channels])):
        notes.append(f"{quote(whole.header)} is the sum of the others for its quantity, so it alone is read.")
        return [channel for channel in channels if channel.candidate is whole]
    parts = ", ".join(quote(channel.candidate.part or channel.header) for channel in channels)
    notes.append(f"{channels[0].column} is the sum of {parts}.")
    return channels


def _averaged(rooms: list[Channel], notes: list[str]) -> list[Channel]:
    notes.append(f"indoor_c is the mean of {', '.join(room.name for room in rooms)}.")
    return [replace(room, weight=1 / len(rooms)) for room in rooms]


def _named_only(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """Where the user names a column for a quantity, other columns for it give way."""
    for is_named in (lambda channel: channel.entry, lambda channel: channel.given_unit):
        if named := list(filter(is_named, channels)):
            notes += [f"Not read: {c.name}, as --column names another." for c in channels if c not in named]
            return named
    return channels


def _in_one_currency(channels: list[Channel], wanted: str | None, notes: list[str]) -> list[Channel]:
    """Of one price in several currencies, that in the home's, or else that in euros."""
    currencies = {channel.unit.currency for channel in channels}
    chosen = wanted if wanted in currencies and wanted else "EUR"
    if len(currencies) == 1 or chosen not in currencies or None in currencies:
        return channels
    other = next(channel for channel in channels if channel.unit.currency != chosen)
    notes.append(
        f"The prices are read in {chosen}. For those in {other.unit.currency}, give "
        f"{example_entry(other.header, other.column, '')}."
    )
    return [channel for channel in channels if channel.unit.currency == chosen]


def _never_meet(channels: list[Channel]) -> bool:
    """Whether labelled rows share no stamp, as a day and a night tariff do."""
    stamps_ms = np.concatenate([np.unique(channel.candidate.wall_ms) for channel in channels])
    is_register = any(channel.unit.kind == "register" for channel in channels)
    return not is_register and len(np.unique(stamps_ms)) == len(stamps_ms)


def _taking_turns(channels: list[Channel], path: Path) -> Channel:
    """Day and night registers, of which each interval has one."""
    if len({channel.unit for channel in channels}) > 1 or any(c.scales is not None for c in channels):
        raise InputError(f"{path}: the unit of {channels[0].name} changes. Split the file where it does.")
    rows = np.concatenate([channel.rows for channel in channels if channel.rows is not None])
    order = np.argsort(rows)
    cells = pd.concat([channel.cells for channel in channels]).iloc[order]
    wall_ms = np.concatenate([channel.candidate.wall_ms for channel in channels])[order]
    candidate = replace(channels[0].candidate, rows=rows[order], cells=cells, wall_ms=wall_ms, row_units=None)
    header = ", ".join(channel.header for channel in channels)
    return replace(channels[0], header=header, rows=rows[order], cells=cells, candidate=candidate)


def _require_parts(channels: list[Channel], source: Source, path: Path) -> None:
    column = channels[0].column
    # "Import T1" and "Import T2" are parts of one whole. "Load (kW)" and "Load (kWh)" are the same twice.
    keys = [key(channel.header) for channel in channels]
    stems = {re.sub(r"(?<!\d)\d(?!\d)", "#", name) for name in keys}
    numbered = len(set(keys)) == len(keys) and len(stems) == 1 and not channels[0].candidate.label
    entries = {channel.entry for channel in channels}
    meant = numbered or source.part_column or (None not in entries and len(entries) == len(channels))
    components = column == "poa_wm2" and source.columns  # PVGIS can give beam, diffuse and reflected apart.
    if not (components or (meant and column in (*POWERS, GRID))):
        adding = " To add them up, name each with --column." if column in POWERS else ""
        names = " and ".join(channel.name for channel in channels[:5])
        raise ColumnError(f"{path}: {names} each hold {column}.{adding}")


def _check_loose_word(channel: Channel, columns: set[str], path: Path, notes: list[str]) -> None:
    """Some words are used for more than one thing."""
    name = split_header(channel.candidate.header)[0]
    if channel.entry or channel.given_unit:
        return
    if name in ("temp", "temperature", "temp_in", "temperature_in"):
        notes.append(
            f"{channel.name} is taken as the outdoor temperature. If it is not, give --column "
            f"{quote(f'{channel.header}=ignore')}."
        )
    if channel.column == "load_kw" and is_loose_word(name) and "import_kw" not in columns:
        if "export_kw" in columns:
            raise ColumnError(
                f"{path}: next to an export, {channel.name} may be what the home drew from the grid, or all "
                "that it used."
            )
        as_import = example_entry(channel.candidate.header, "import_kw", "")
        notes.append(
            f"{channel.name} is taken as all that the home used. For a grid meter, give {as_import}."
        )
