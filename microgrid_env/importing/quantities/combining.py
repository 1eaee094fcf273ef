"""Checking a file's channels against each other: those for one quantity take turns, add up or clash."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.quantities.catalogue import GRID, POWERS, split_header
from microgrid_env.importing.quantities.channels import Channel
from microgrid_env.importing.quantities.column_option import example_entry
from microgrid_env.importing.sources.catalogue import Source
from microgrid_env.importing.tables.cells import key


def combine_channels(channels: list[Channel], source: Source, path: Path, notes: list[str]) -> list[Channel]:
    """The channels to read. Those that are left for one quantity are to be added."""
    result = []
    for column in dict.fromkeys(channel.column for channel in channels):
        own = _named_only([channel for channel in channels if channel.column == column], notes)
        if len(own) > 1 and source.label_columns and source.columns and not source.part_column:
            own = [_taking_turns(own, path)]
        elif len(own) > 1:
            _require_parts(own, source, path)
            notes.append(f"{column} is the sum of {', '.join(quote(c.part or c.header) for c in own)}.")
        result += own
    columns = {channel.column for channel in result}
    if GRID in columns and columns & {"import_kw", "export_kw"}:
        raise InputError(
            f"{path}: has a column for the net flow, and one for import or export. "
            'Leave one out with --column "HEADER=ignore".'
        )
    if source.columns is None:
        for channel in result:
            _check_loose_word(channel, columns, path, notes)
    return result


def _named_only(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """Where the user names a column for a quantity, other columns for it give way."""
    if not any(channel.entry for channel in channels) or channels[0].rows is not None:
        return channels
    notes += [f"Not read: {c.name}, as --column names another." for c in channels if not c.entry]
    return [channel for channel in channels if channel.entry]


def _taking_turns(channels: list[Channel], path: Path) -> Channel:
    """Day and night registers, of which each interval has one."""
    if len({channel.unit for channel in channels}) > 1:
        raise InputError(f"{path}: the unit of {channels[0].name} changes. Split the file where it does.")
    rows = np.concatenate([channel.rows for channel in channels if channel.rows is not None])
    order = np.argsort(rows)
    cells = pd.concat([channel.cells for channel in channels]).iloc[order]
    header = ", ".join(channel.header for channel in channels)
    return replace(channels[0], header=header, rows=rows[order], cells=cells)


def _require_parts(channels: list[Channel], source: Source, path: Path) -> None:
    column = channels[0].column
    # "Import T1" and "Import T2" are parts of one whole. "Load (kW)" and "Load (kWh)" are the same twice.
    keys = [key(channel.header) for channel in channels]
    stems = {re.sub(r"(?<!\d)\d(?!\d)", "#", name) for name in keys}
    numbered = len(set(keys)) == len(keys) and len(stems) == 1
    meant = numbered or source.part_column or all(channel.entry for channel in channels)
    components = column == "poa_wm2" and source.columns  # PVGIS can give beam, diffuse and reflected apart.
    if not (components or (meant and column in (*POWERS, GRID))):
        raise InputError(
            f"{path}: {' and '.join(channel.name for channel in channels[:5])} each hold {column}. "
            f"Leave one out with --column {quote(f'{channels[0].header}=ignore', limit=200)}, "
            "or name each power with --column to add them up."
        )


def _check_loose_word(channel: Channel, columns: set[str], path: Path, notes: list[str]) -> None:
    """Some words are used for more than one thing."""
    name, unit = split_header(channel.header)
    if channel.entry:
        return
    if name in ("temp", "temperature"):
        notes.append(
            f"{channel.name} is taken as the outdoor temperature. If it is not, give --column "
            f"{quote(f'{channel.header}=ignore')}."
        )
    loose = channel.column == "load_kw" and not re.search("load|demand|home|house|site", name)
    if loose and "import_kw" not in columns:
        as_import, as_load = (
            example_entry(channel.header, column, "" if unit else "kWh-register")
            for column in ("import_kw", "load_kw")
        )
        if "export_kw" in columns:
            raise InputError(
                f"{path}: next to an export, {channel.name} may be what the home drew from the grid, or all "
                f"that it used. Give {as_import} or {as_load}."
            )
        notes.append(
            f"{channel.name} is taken as all that the home used. For a grid meter, give {as_import}."
        )
