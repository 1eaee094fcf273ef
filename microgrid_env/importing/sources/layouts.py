"""Tables that do not have one stamp a row: time in parts, a row for each day, or a column for each day."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.tables.cells import HOUR_RANGE, is_clock, is_date, is_missing, key, spaced_key
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.counted import HOUR_HEADER, PERIOD_HEADER, ROWS_A_DAY
from microgrid_env.importing.times.parsing import DAY, month_number, parse_clock, spelled_out
from microgrid_env.importing.times.typical_year import NOMINAL_YEAR

_PARTS = {
    "year": r"year|yr|yyyy|jahr|jaar|annee|anno|ano|ar|rok",
    "month": r"month|mo|mon|mm|monat|maand|mois|mese|mes|manad|maned",
    "day": r"day(_of_month)?|dy|dd|tag|dag|jour|giorno|dia",
    "day of year": r"doy|day_of_year",
    "minute": r"minutes?|min|mi|minuut|minuto",
}
YEARLESS = re.compile(
    r"^(?P<day>\d\d?(?P<separator>[-/.])\d\d?\.?|[^\W\d_]{3} \d\d?|\d\d? [^\W\d_]{3})"
    r",? +(?P<clock>\d\d?:\d\d.*)"
)
_NUMBERED = re.compile(r"(?P<name>\D{0,40})(?P<number>\d{1,3})(?:_(?P<unit>h|k?wh?))?")


def time_parts(headers: list[str]) -> dict[str, int]:
    """The positions of the columns that each hold one part of the date, or the minute."""
    keys = [re.sub("_(utc|local)$", "", key(header)) for header in headers]
    return {
        part: position
        for part, pattern in _PARTS.items()
        for position, name in reversed(list(enumerate(keys)))
        if re.fullmatch(pattern, name)
    }


def has_date_in_parts(headers: list[str]) -> bool:
    parts = time_parts(headers).keys()
    return parts >= {"month", "day"} or parts >= {"year", "day of year"}


def _column_varies(table: Table, test: Callable[[str], object], clock_of: Callable[[str], str]) -> bool:
    """Whether some column's first cells pass the test, and have more times of day than a clock change."""
    for position in range(len(table.headers)):
        cells = [cell for cell in table.column(position).iloc[:500] if cell]
        if cells and test(cells[0]) and len(set(map(clock_of, cells))) > min(2, len(cells) - 1):
            return True
    return False


def has_whole_stamps(table: Table) -> bool:
    def is_stamp(cell: str) -> bool:
        return is_date(cell) or bool(re.fullmatch(r"1\d{9}(\d{3})?", cell))

    return _column_varies(
        table, is_stamp, lambda cell: "".join(re.findall(r"\d+:\d+", spelled_out(cell))[:1])
    )


def has_day_rows(table: Table) -> bool:
    """Columns that are numbered from 1 to 24 may also be 24 homes, in a table with times of its own."""
    return bool(day_slots(table.headers)) and not _column_varies(table, is_clock, str)


def with_a_year(table: Table) -> Table:
    """Stamps such as "Jan 1, 13:00" or "01/31 13:00" belong to a typical year."""
    if not YEARLESS.fullmatch(table.cells.iloc[0, 0]):
        return table

    def dated(match: re.Match[str]) -> str:
        separator = match["separator"] or " "
        return f"{match['day'].removesuffix(separator)}{separator}{NOMINAL_YEAR + 1} {match['clock']}"

    cells = table.cells.copy()
    cells.iloc[:, 0] = [YEARLESS.sub(dated, cell) for cell in table.column(0)]
    return replace(table, cells=cells, has_no_year=True)


def with_whole_stamps(table: Table) -> Table:
    """Join a year, a month and a day into a date, and an hour and a minute into a time of day."""
    parts = {part: table.column(position) for part, position in time_parts(table.headers).items()}
    used, joined = list(time_parts(table.headers).values()), {}
    hour = next((i for i, name in enumerate(table.headers) if HOUR_HEADER.fullmatch(spaced_key(name))), None)
    if has_date_in_parts(table.headers) and not any(map(is_date, table.cells.iloc[0])):
        joined["date"] = _dates(parts)
    if hour is not None and "minute" in parts and parts["minute"].iloc[0].isdigit():
        # Hours from 1 to 24 may all have the minute 60 or 0, as in an EPW file. The hour then says it all.
        if not parts["minute"].isin(["0", "00", "60"]).all():
            joined[table.headers[hour]] = table.column(hour) + ":" + parts["minute"].str.zfill(2)
            used.append(hour)
    elif not joined:
        return table
    if "date" not in joined:  # A column named "Day" holds the whole date.
        used = [i for i in used if not is_date(table.column(i).iloc[0])]
    kept = table.cells.iloc[:, [i for i in range(len(table.headers)) if i not in used]]
    cells = pd.concat([kept, pd.DataFrame(joined, dtype=object)], axis="columns")
    return replace(table, cells=cells, has_no_year="date" in joined and "year" not in parts)


def _dates(parts: dict[str, pd.Series]) -> pd.Series:
    if "month" not in parts or "day" not in parts:
        stamps = pd.to_datetime(parts["year"] + " " + parts["day of year"], format="%Y %j", errors="coerce")
        return stamps.dt.strftime("%Y-%m-%d").fillna("")
    months = parts["month"].map({name: str(month_number(name) or name) for name in parts["month"].unique()})
    # Any leap year will do for a typical one, whose 29 February is left out later.
    years = parts["year"].str.replace(r"^(\d\d)$", r"20\1", regex=True) if "year" in parts else None
    dates = (str(NOMINAL_YEAR + 1) if years is None else years) + "-" + months + "-" + parts["day"]
    return dates.where(parts["day"] != "", "")


def day_slots(headers: list[str]) -> list[int]:
    """The positions of headers that run through a day: "00:00", "00:30" and so on, or "H1" to "H24"."""
    if len(headers) < 24 or any(map(is_date, headers)):
        return []
    clocks = [i for i, name in enumerate(headers) if is_clock(name) or HOUR_RANGE.fullmatch(name)]
    if len(clocks) >= 23:
        return clocks
    matches = {i: match for i, name in enumerate(headers) if (match := _NUMBERED.fullmatch(key(name)))}
    numbers = [int(match["number"]) for match in matches.values()]
    is_a_day = any(len(numbers) in (rows, rows * 25 / 24) for rows in ROWS_A_DAY)
    in_turn = is_a_day and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return list(matches) if in_turn and len({match["name"] for match in matches.values()}) == 1 else []


def day_rows_unfolded(table: Table) -> Table:
    """One row for each filled cell of a table that has a row for each day."""
    slots = day_slots(table.headers)
    names = [table.headers[i] for i in slots]
    if numbered := not (is_clock(names[0]) or HOUR_RANGE.fullmatch(names[0])):
        header, names = "period", [str(number + 1) for number in range(len(slots))]
    else:
        header, names = _clock_header(names)
    stated = _NUMBERED.fullmatch(key(table.headers[slots[0]])) if numbered else None
    unit = stated and (stated["unit"] or stated["name"]).strip("_")
    value = f"value ({unit})" if unit and re.fullmatch("k?wh?", unit) else "value"
    return _unfolded(table, slots, header, names, value)


def _clock_header(clocks: list[str]) -> tuple[str, list[str]]:
    """A day's columns mark ends if they begin after midnight and run up to it."""
    first_ms, last_ms = (parse_clock(clock)[0] for clock in (clocks[0], clocks[-1]))
    if first_ms > 0 and last_ms in (0, DAY):
        return "end time", [*clocks[:-1], "24:00"]
    return ("start time" if first_ms == 0 else "time"), clocks


def has_days_across(headers: list[str], first_row: list[str]) -> bool:
    is_time = is_clock(first_row[0]) or HOUR_RANGE.fullmatch(first_row[0])
    counts = first_row[0] in ("0", "1") and any(
        pattern.fullmatch(spaced_key(headers[0])) for pattern in (HOUR_HEADER, PERIOD_HEADER)
    )
    return bool(is_time or counts) and sum(map(is_date, headers[1:])) >= max(2, len(headers) / 2)


def has_times_across(headers: list[str]) -> bool:
    return len(headers) > 8 and sum(map(is_date, headers[:100])) > 0.6 * len(headers[:100])


def times_across_as_rows(table: Table, header: str = "time") -> Table:
    """One row for each filled cell of a table whose headers are stamps or dates."""
    stamped = [position for position, name in enumerate(table.headers) if is_date(name)]
    return _unfolded(table, stamped, header, [table.headers[i] for i in stamped], "value")


def _unfolded(table: Table, positions: list[int], header: str, names: list[str], value: str) -> Table:
    values = table.cells.to_numpy()[:, positions]
    codes, distinct = pd.factorize(values.ravel())
    filled = np.array([not is_missing(cell) for cell in distinct])[codes].reshape(values.shape)
    rows, columns = np.nonzero(filled)
    if not len(rows):
        raise InputError(f"{table.path}: has no values under its times. Export it again.")
    others = sorted(set(range(len(table.headers))) - set(positions))
    unfolded = {header: np.array(names, dtype=object)[columns], value: values[rows, columns]}
    kept = table.cells.iloc[rows, others]
    cells = pd.DataFrame(
        np.column_stack([kept.to_numpy(), *unfolded.values()]), kept.index, [*kept, *unfolded], dtype=object
    )
    return replace(table, cells=cells, label_count=len(others))
