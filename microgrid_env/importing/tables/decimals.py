"""From text cells to numbers, with one decimal mark for the whole file."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.tables.cells import is_number

_DECORATION = str.maketrans({"−": "-", "’": " ", "'": " ", "\xa0": " ", "\u202f": " "} | dict.fromkeys("$€£"))
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WELL_FORMED = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([ {group}])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_LARGEST = 1e100  # Sums and products of anything larger could overflow.
_MARK_NAMES = {".": "point", ",": "comma"}


def find_decimal_mark(
    columns: Iterable[pd.Series], path: Path, *, fallback: str | None, point_is_decimal: bool, remedy: str
) -> str:
    """The mark that the cells prove, or else `fallback`. Refuses a file where 1,234 could be either."""
    doubtful: dict[str, tuple[int, str]] = {}
    for column in columns:
        for line, cell in column.drop_duplicates().items():
            text = _bare(cell)
            if _EITHER_WAY.fullmatch(text):
                doubtful.setdefault(text[-4], (line, cell))
            elif ("." in text or "," in text) and is_number(cell):
                fitting = [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(text)]
                if len(fitting) == 1:
                    return fitting[0]
    if fallback:
        return fallback
    if not doubtful or (point_is_decimal and "," not in doubtful):
        return "."
    line, cell = doubtful.get(",") or doubtful["."]
    raise InputError(
        f"{path}, line {line}: {quote(cell)} may have a decimal mark or a thousands mark, "
        f"and no other number settles it. {remedy}"
    )


def parse_numbers(column: pd.Series, mark: str, path: Path, missing: Collection[str] = ("",)) -> np.ndarray:
    """The column as floats, with NaN for the cells that are in `missing`."""
    codes, distinct = pd.factorize(column.to_numpy())
    numbers = np.full(len(distinct), np.nan)
    form = _WELL_FORMED[mark]
    plain = str.maketrans({" ": None, ".": None, ",": None} | {mark: "."})
    for code, cell in enumerate(distinct):
        if form.fullmatch(cell) or form.fullmatch(cell := _bare(cell)):
            numbers[code] = float(cell.translate(plain))
        elif distinct[code].lower() not in missing:
            numbers[code] = np.inf
    values = numbers[codes]
    if (wrong := np.abs(values) > _LARGEST).any():
        raise _not_a_number(column, int(wrong.argmax()), mark, path)
    return values + 0.0  # Turns -0.0 into 0.0.


def _bare(cell: str) -> str:
    return cell.translate(_DECORATION).strip()


def _not_a_number(column: pd.Series, row: int, mark: str, path: Path) -> InputError:
    cell = column.iloc[row]
    other_form = _WELL_FORMED["," if mark == "." else "."].fullmatch(cell) and "e" not in cell.lower()
    cause = (
        f"does not fit the decimal {_MARK_NAMES[mark]} of other cells" if other_form else "is not a number"
    )
    return InputError(
        f"{path}, line {column.index[row]}, column {quote(str(column.name))}: {quote(cell)} {cause}. "
        "Correct it, or leave the cell empty."
    )
