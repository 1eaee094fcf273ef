"""A unit that stands inside the cells, as in "1.2 kW" or "950 W"."""

import pandas as pd

from microgrid_env.importing.tables.cells import MEASURE

_PROBED_ROWS = 2000


def split_units(cells: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    """The cells without their units, and each one's unit: None if the column shows none."""
    probe = cells.iloc[:: len(cells) // _PROBED_ROWS + 1].unique()
    if not any(map(MEASURE.fullmatch, probe)):
        return cells, None
    found = {cell: MEASURE.fullmatch(cell) for cell in cells.unique()}
    numbers = {cell: match["number"] if match else cell for cell, match in found.items()}
    units = {cell: _unit(match["number"], match["unit"]) if match else "" for cell, match in found.items()}
    return cells.map(numbers).astype(object), cells.map(units).astype(object)


def _unit(number: str, unit: str) -> str:
    """In "£0.25/kWh" the currency stands before the number."""
    return "".join(sign for sign in "$€£" if sign in number) + unit if unit.startswith("/") else unit
