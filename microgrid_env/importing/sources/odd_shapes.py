"""The few things about a source that a description cannot say: its odd shape."""

import re
from dataclasses import replace

import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import counted
from microgrid_env.importing.sources.stated import is_pvgis_epw, preamble_fields
from microgrid_env.importing.tables.cells import key
from microgrid_env.importing.tables.table import Table


def enedis_preamble_as_columns(table: Table) -> Table:
    """The older form states above the header what the newer one repeats on every row."""
    if table.find("unit.?") is not None:
        return table
    fields = preamble_fields(table)
    # Digits would be the meter's number, from a line whose cells have slipped.
    words = {name: value for name, value in fields.items() if not re.search(r"\d", value)}
    stated = {name: words.get(name, "") for name in ("grandeur_physique", "grandeur_metier", "unite")}
    if not stated["grandeur_metier"]:
        stated |= {"grandeur_physique": "", "grandeur_metier": "Valeur"}
    return replace(table, cells=table.cells.assign(**stated))


def green_button_electricity(table: Table) -> Table:
    kinds = table.named("type")
    electric = kinds.str.lower().str.contains("electric").to_numpy(bool)
    if not electric.any():
        raise InputError(f"{table.path}: has no rows of electric usage. Export the electricity service.")
    others = int((~electric).sum())
    notes = [f"Left out {counted(others, 'row')} whose type is not electric."] if others else []
    return replace(table, cells=table.cells[electric], notes=table.notes + notes)


def first_auction(table: Table) -> Table:
    """Some areas have a second, local auction. Suppliers bill by the first, which couples Europe."""
    if (position := table.find("sequence")) is None:
        return table
    sequences = table.column(position)
    later = sequences.isin([name for name in sequences.unique() if re.search("[2-9]$", key(name))]).to_numpy()
    if later.all() or not later.any():
        return table
    note = f"Sequence 1, the main auction, is read. Left out {counted(later.sum(), 'row')} of later ones."
    return replace(table, cells=table.cells[~later], notes=[*table.notes, note])


def epw_hours(table: Table) -> Table:
    """EPW numbers the hours from 1 to 24 by their end."""
    hours = pd.to_numeric(table.named("hour"), errors="coerce")
    if not (valid := hours.isin(range(1, 25))).all():
        raise InputError(
            f"{table.path}, line {valid.idxmin()}: the hour is not from 1 to 24. Mend that line."
        )
    dates = table.named("year").str.cat([table.named("month"), table.named("day")], sep="-")
    cells = table.cells.drop(columns=["year", "month", "day", "hour", ""])
    wind = cells["wind speed"].mask(cells["wind speed"].str.fullmatch(r"999([.,]0*)?"), "")
    times = dates + hours.map(lambda hour: f" {int(hour) - 1}:00")
    notes = ["PVGIS writes EPW rows in UTC, whatever zone its header gives."] if is_pvgis_epw(table) else []
    return replace(
        table, cells=cells.assign(**{"time": times, "wind speed": wind}), notes=table.notes + notes
    )
