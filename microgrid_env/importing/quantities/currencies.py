"""The currency that a file states for its prices, beside what their unit says."""

import re

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.importing.quantities.candidates import Candidate
from microgrid_env.importing.quantities.catalogue import currency_named
from microgrid_env.importing.tables.table import Table
from microgrid_env.model.currencies import PER_EURO

_HIGHEST_USUAL_EUR_PER_KWH = 2


def currency_beside(table: Table, candidate: Candidate) -> str | None:
    """The currency in a column of its own, or by a sign in the cells. Refuses one that changes."""
    position = table.find("currency(_code)?|wahrung|valuta|devise|moneda|waluta")
    if position is None:
        opening = "".join(candidate.cells.iloc[:50])
        return next((code for sign, code in (("€", "EUR"), ("£", "GBP")) if sign in opening), None)
    cells = table.column(position) if candidate.rows is None else table.column(position).iloc[candidate.rows]
    cells = cells[~np.isnan(candidate.numbers)]
    codes = cells.map({cell: _code(cell) for cell in cells.unique()}).dropna().drop_duplicates()
    if len(codes) > 1:
        found = " and ".join(f"{code} from line {line}" for line, code in codes.iloc[:3].items())
        raise InputError(
            f"{table.path}: has prices in {found}. Split the file there, or convert them to one currency."
        )
    return codes.iloc[0] if len(codes) else None


def _code(cell: str) -> str | None:
    return currency_named(cell) or (cell.upper() if re.fullmatch("[A-Za-z]{3}", cell) else None)


def unit_by_size(currency: str, prices: np.ndarray) -> str:
    """Whether prices in a known currency are per kWh or per MWh, which lie a thousand times apart."""
    high = np.nanquantile(np.abs(prices), 0.9) / PER_EURO.get(currency, 1)
    return f"{currency}/{'MWh' if high > _HIGHEST_USUAL_EUR_PER_KWH else 'kWh'}"
