"""From text cells to numbers, with one decimal mark for the whole file."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import DoubtError, one_of
from microgrid_env.importing.messages import quote
from microgrid_env.importing.tables.cells import is_formula_error, is_number

_DECORATION = str.maketrans({"−": "-", "’": " ", "'": " ", "\xa0": " ", "\u202f": " "} | dict.fromkeys("$€£"))
_ACCOUNTANTS_MINUS = re.compile(r"\((\d[\d., ]*)\)|(\d[\d., ]*)-")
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
    columns: Iterable[pd.Series],
    path: Path,
    *,
    fallback: str | None = None,
    point_is_decimal: bool,
    remedy: str = "",
) -> str:
    """The mark that the cells prove, or else `fallback`. Refuses a file where 1,234 could be either.

    `remedy` stands in for `--decimal`, where a command does not take it.
    """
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
    raise DoubtError(
        f"{path}, line {line}: {quote(cell)} may have a decimal mark or a thousands mark, "
        f"and no other number settles it. {remedy}".rstrip(),
        [] if remedy else one_of("decimal", _MARK_NAMES.values()),
    )


def _is_blank(cell: str) -> bool:
    return not cell or is_formula_error(cell)


def parse_numbers(
    column: pd.Series, mark: str, path: Path, is_missing: Callable[[str], bool] = _is_blank
) -> np.ndarray:
    """The column as floats, with NaN for the cells that are missing."""
    values = _numbers(column, mark, is_missing)
    if (wrong := np.abs(values) > _LARGEST).any():
        raise _not_a_number(column, int(wrong.argmax()), mark, path)
    return values + 0.0  # Turns -0.0 into 0.0.


def numbers_or_nan(column: pd.Series, mark: str) -> np.ndarray:
    """For a look at a column that may not be read at all."""
    values = _numbers(column, mark, lambda cell: True)
    return np.where(np.abs(values) > _LARGEST, np.nan, values)


def _numbers(column: pd.Series, mark: str, is_missing: Callable[[str], bool]) -> np.ndarray:
    """Infinity stands for a cell that is neither a number nor missing."""
    codes, distinct = pd.factorize(column.to_numpy())
    numbers = np.full(len(distinct), np.nan)
    form = _WELL_FORMED[mark]
    plain = str.maketrans({" ": None, ".": None, ",": None} | {mark: "."})
    for code, cell in enumerate(distinct):
        if form.fullmatch(cell) or form.fullmatch(cell := _bare(cell)):
            numbers[code] = float(cell.translate(plain))
        elif not is_missing(distinct[code]):
            numbers[code] = np.inf
    return numbers[codes]


def _bare(cell: str) -> str:
    text = cell.translate(_DECORATION).strip()
    negative = _ACCOUNTANTS_MINUS.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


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
