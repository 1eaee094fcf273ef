"""From the text of stamps to clock readings. Times are whole milliseconds since 1970."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import DoubtError, one_of
from microgrid_env.importing.messages import quote
from microgrid_env.importing.tables.cells import DATE_PATTERN, WEEKDAY_PATTERN, key
from microgrid_env.importing.times.zone_names import parse_offset

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000

# Unix seconds or milliseconds, a spreadsheet's day number, 20240301 or 202403011330.
NUMERIC_STAMP = re.compile(
    r"[12]\d{9}(\d{3}|\.\d+)?|[3-6]\d{4}([.,]\d+)?|(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}"
)

# CST and IST are left out: each names several zones.
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1}
ZONE_HOURS |= {"mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6}
ZONE_HOURS |= {"pst": -8, "pdt": -7, "awst": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

_SPLIT = re.compile(rf"{WEEKDAY_PATTERN}({DATE_PATTERN})(?!\d)(?:[T:_]|,? +(?:at )?|$)(.*)", re.I | re.S)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:h.]?([0-5]\d)(?::?([0-5]\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*\(?([-+a-z][^()]*)?\)?"
)
_MONTHS = (
    "jan", "feb|fev", "mar|mrt|maa", "apr|avr", "may|mai|mei", "jun|juin",
    "jul|juil", "aug|aou", "sep", "oct|okt", "nov", "dec|dez",
)  # fmt: skip
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_NUMERIC_DATE = re.compile(r"\d\d?[-/.] ?\d\d?[-/.] ?\d+")


@dataclass(frozen=True)
class Stamps:
    """What the clock showed, and its offset from UTC: NaN where the stamp does not give one."""

    wall_ms: np.ndarray
    offset_ms: np.ndarray
    has_hour_24: bool = False

    def __getitem__(self, rows: np.ndarray) -> "Stamps":
        return Stamps(self.wall_ms[rows], self.offset_ms[rows], self.has_hour_24)


@dataclass(frozen=True)
class SplitStamps:
    """A column of stamps as codes into its distinct dates and times of day, each of which is parsed once."""

    cells: pd.Series
    date_codes: np.ndarray
    dates: list[str]
    clock_codes: np.ndarray
    clocks: list[str]


def split_stamps(cells: pd.Series, path: Path) -> SplitStamps:
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    date_codes, clock_codes = [], []
    for row, cell in enumerate(cells.to_numpy()):
        match = _SPLIT.match(cell) or _SPLIT.match(spelled_out(cell))
        if not match:
            raise _not_a_stamp(cells, row, path)
        date_codes.append(dates.setdefault(match[1], len(dates)))
        clock_codes.append(clocks.setdefault(match[2], len(clocks)))
    return SplitStamps(cells, np.array(date_codes), list(dates), np.array(clock_codes), list(clocks))


def spelled_out(cell: str) -> str:
    """A stamp that is one number, in ISO form. Other text comes back with plain spaces."""
    if not NUMERIC_STAMP.fullmatch(cell):
        return " ".join(cell.split())
    # Unix time has ten digits too, but it begins with 19 or 20 only from the year 2030.
    if cell.isdigit() and len(cell) in (8, 10, 12, 14) and re.match(r"(19|20)\d\d[01]\d[0-3]", cell):
        return f"{cell[:4]}-{cell[4:6]}-{cell[6:8]} {cell[8:]}".strip()
    number = float(cell.replace(",", "."))
    if number < 1e5:
        return str(datetime(1899, 12, 30) + timedelta(seconds=round(number * 86_400)))
    return f"{np.datetime64(round(number if number > 1e11 else number * SECOND), 'ms')}Z"


def parse_stamps(split: SplitStamps, order: str, path: Path) -> Stamps:
    days = np.array([day_number(text, order) for text in split.dates], float)[split.date_codes]
    clocks = np.array([parse_clock(text) for text in split.clocks])
    wall_ms = days * DAY + clocks[split.clock_codes, 0]
    if (wrong := np.isnan(wall_ms)).any():
        raise _not_a_stamp(split.cells, int(wrong.argmax()), path)
    return Stamps(wall_ms.astype(np.int64), clocks[split.clock_codes, 1], bool((clocks[:, 0] == DAY).any()))


def parse_clock(text: str) -> tuple[float, float]:
    """The time of day, NaN if `text` is not one, and the offset from UTC, NaN if it gives none."""
    # Spreadsheets leave out the time at midnight.
    match = _CLOCK.fullmatch(text.lower().replace("−", "-") or "0:00")
    if not match or not (match[2] or match[4] or len(match[1]) == 2):
        return np.nan, np.nan
    hour, half, zone = int(match[1]), match[4], (match[5] or "").strip()
    if half:
        if not 1 <= hour <= 12:
            return np.nan, np.nan
        hour = hour % 12 + (12 if half == "p" else 0)
    seconds = float((match[3] or "0").replace(",", "."))
    time_ms = hour * HOUR + int(match[2] or 0) * MINUTE + round(seconds * SECOND)
    offset_ms = _offset_ms(zone) if zone else np.nan
    return (np.nan if time_ms > DAY or (zone and np.isnan(offset_ms)) else time_ms), offset_ms


def utc_readings(stamps: Stamps, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """Each stamp in UTC by the offset before a change of clock, and by the one after: mostly the same."""
    stated = ~np.isnan(stamps.offset_ms)
    if stated.all():
        utc_ms = stamps.wall_ms - stamps.offset_ms.astype(np.int64)
        return utc_ms, utc_ms
    # Clocks change on a quarter hour, so one look-up serves all the stamps in it.
    codes, quarters = pd.factorize(stamps.wall_ms // (15 * MINUTE))
    walls = (quarters * 15 * MINUTE).astype("datetime64[ms]").tolist()
    early, late = (
        np.array([wall.replace(tzinfo=zone, fold=fold).utcoffset().total_seconds() for wall in walls])
        for fold in (0, 1)
    )
    early, late = (np.where(stated, stamps.offset_ms, seconds[codes] * SECOND) for seconds in (early, late))
    return stamps.wall_ms - early.astype(np.int64), stamps.wall_ms - late.astype(np.int64)


def _offset_ms(zone: str) -> float:
    if zone in ZONE_HOURS:
        return ZONE_HOURS[zone] * HOUR
    offset = parse_offset(zone)
    return np.nan if offset is None else offset.total_seconds() * SECOND


def date_in(stamp: str) -> str:
    match = _SPLIT.match(stamp)
    return match[1] if match else "1970-01-01"


def month_number(name: str) -> int:
    """From 1 to 12, or 0 for a word that is not a month's name."""
    return next((i for i, names in enumerate(_MONTHS, 1) if re.match(names, key(name))), 0)


def day_number(text: str, order: str) -> int | None:
    """Days since 1970, or None for no such date. `order` counts only where the form leaves a doubt."""
    numbers = re.findall(r"\d+", text)
    if word := re.search(r"[^\W\d_]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)):
        fields = [numbers[-1], str(month_number(word[0])), numbers[0]]
    elif len(numbers) == 1:
        fields = [text[:4], text[4:6], text[6:]]
    else:
        fields = [numbers[place] for place in ORDERS["year-first" if len(numbers[0]) == 4 else order]]
    year = int(fields[0])
    if len(fields[0]) <= 2:
        year += 2000 if year < 69 else 1900
    try:
        return (date(year, int(fields[1]), int(fields[2])) - date(1970, 1, 1)).days
    except ValueError:
        return None


def find_date_order(
    dates: Iterable[str], path: Path, given: str | None, usual: str | None, notes: list[str]
) -> str:
    """The order that the dates prove, or else the user's, or else the source's. Refuses to guess."""
    doubtful = [text for text in dates if _NUMERIC_DATE.fullmatch(text)]
    days = {order: [day_number(text, order) for text in doubtful] for order in ORDERS}
    if not doubtful or len({tuple(numbers) for numbers in days.values() if None not in numbers}) == 1:
        order = next(order for order, numbers in days.items() if None not in numbers)
        if doubtful and given and days[given] != days[order]:
            notes.append(f"The dates can only be {order}, so --date-order {given} was not used.")
        return order
    spans = {order: np.ptp(np.array(numbers)) for order, numbers in days.items() if None not in numbers}
    if not spans:  # The parser will name the first line that does not fit.
        return min(days, key=lambda order: days[order].count(None))
    if given in spans:
        return given
    # Read with the wrong end as the year, 01/03/24 and 02/03/24 lie a year apart.
    possible = [order for order in spans if spans[order] < min(spans.values()) + 360]
    if len(possible) == 1:
        return possible[0]
    usual = "day-first" if all("." in text for text in doubtful) else usual
    if usual in possible and spans[usual] == min(spans.values()):
        notes.append(f"The dates fit more than one order. They are read {usual}, as is usual for this form.")
        return usual
    raise DoubtError(
        f"{path}: dates such as {quote(doubtful[0])} could be {' or '.join(possible)}, and none settles it.",
        one_of("date-order", sorted(possible, key=spans.__getitem__)),
    )


def _not_a_stamp(cells: pd.Series, row: int, path: Path) -> InputError:
    cell = cells.iloc[row].strip()
    # Where two exports were pasted together, the cell may be the second one's address or meter number.
    shown = quote(cell) if re.match(r"\d{1,4}[-/.:]\d", cell) else "the stamp"
    cause = f"{shown} is not a date and a time of day" if cell else "the time is missing"
    column = cells.attrs.get("place", "")
    return InputError(
        f"{path}, line {cells.index[row]}: {cause}{column}. Write it like 2024-03-01 13:30, "
        "or delete the line."
    )


def show_time(time_ms: float) -> str:
    return str(np.datetime64(int(time_ms), "ms").astype("datetime64[m]")).replace("T", " ")


def show_duration(duration_ms: float) -> str:
    for least_ms, size_ms, unit in ((3 * DAY, DAY, "days"), (2 * HOUR, HOUR, "h"), (MINUTE, MINUTE, "min")):
        if duration_ms >= least_ms:
            return f"{round(duration_ms / size_ms, 2):g} {unit}"
    return f"{duration_ms / SECOND:g} s"
