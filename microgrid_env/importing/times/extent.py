"""Refusing at once a file that no option could mend: daily or monthly totals, or too many years."""

import re
from pathlib import Path

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.importing.tables.cells import is_date
from microgrid_env.importing.times.parsing import DAY, ORDERS, SplitStamps, date_in, day_number, month_number

MAX_YEARS = 50
_MONTH_CELL = re.compile(r"(19|20)\d\d[-/.](0?[1-9]|1[0-2])|(0?[1-9]|1[0-2])[-/.](19|20)\d\d")


def coarse_totals(path: Path, kind: str) -> InputError:
    return InputError(
        f"{path}: holds {kind} totals or readings, which do not show the course of a day. "
        "Export hourly or finer data."
    )


def kind_of_totals(spacing_ms: float) -> str:
    least_days = {"yearly": 300, "monthly": 20, "weekly": 5}
    return next((kind for kind, days in least_days.items() if spacing_ms >= days * DAY), "daily")


def names_a_month(cell: str) -> bool:
    """Whether the cell is like "2024-03", "Mar 24" or "March"."""
    worded = re.fullmatch(r"(?:\d{4}[- ])?([^\W\d_]{3,9})\.?(?:[-/ ']+(?:\d\d){1,2})?", cell)
    return bool(_MONTH_CELL.fullmatch(cell) or (worded and month_number(worded[1])))


def require_times_of_day(stamps: SplitStamps, path: Path) -> None:
    """Refuse a file with about one stamp for each date, whichever way its dates are to be read."""
    dates = len(stamps.dates)
    if dates < (3 if any(stamps.clocks) else 2):
        return
    if not any(stamps.clocks) and len(stamps.cells) >= 23 * dates:
        raise InputError(
            f"{path}: has many rows for each date, and no time of day that could be read. Add a column "
            "with times such as 13:30."
        )
    if len(stamps.clocks) > 2 * dates or stamps.cells.nunique() >= 1.5 * dates:
        return
    kinds = {kind_of_totals(np.median(np.diff(days)) * DAY) for days in _readings(stamps.dates[:1000])}
    if kinds:
        raise coarse_totals(path, " or ".join(sorted(kinds)))


def require_span(sample: list[list[str]], path: Path) -> None:
    """Refuse a long file from a sample of its rows. A few stray stamps do not make it long."""
    dates = [date_in(stamp) for row in sample if (stamp := next(filter(is_date, row), None))]
    readings = _readings(list(dict.fromkeys(dates)))
    if readings and all(
        np.ptp(days) > MAX_YEARS * 365.25 and np.diff(days).max() < 5 * 365 for days in readings
    ):
        raise InputError(f"{path}: spans more than the limit of {MAX_YEARS} years. Split it by period.")


def _readings(dates: list[str]) -> list[np.ndarray]:
    """The distinct days, for each order of day, month and year that puts them within about the least span."""
    numbers = ([day_number(text, order) for text in dates] for order in ORDERS)
    readings = [np.unique(np.array(days)) for days in numbers if None not in days and len(set(days)) > 1]
    return [days for days in readings if np.ptp(days) < min(map(np.ptp, readings)) + 360]
