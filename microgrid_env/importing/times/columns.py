"""Which columns hold the time."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import Choice, DoubtError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.tables.cells import HOUR_RANGE, is_clock, is_date, key, same_name, spaced_key
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.counted import HOUR_HEADER, find_count
from microgrid_env.importing.times.parsing import NUMERIC_STAMP
from microgrid_env.importing.times.stated_zone import zone_in

_END_WORD = re.compile(
    r"(^|_)(end|ending|ends|to|until|till?|stop|fin|fine|fim|bis|ende|tot|einde?|hasta|slutt?|koniec)(_|$)"
    r"|^(end|eind|slut+)(time|dat|zeit|tij?d)"
)
_START_WORD = re.compile(r"start|begin|from|debut|ini[cz]io|(^|_)(von|van|fra|fran|desde)(_|$)")
TIME_WORD = re.compile(
    r"time|date|datum|dato|fecha|zeit|tijd|heure|hour|period|interval|epoch|unix|yyyy|^(ts|utc|start|end|day)$"
)
_OF_THE_RECORD = re.compile(r"revis|updated|modified|published|issued|exported")  # Not when it was measured.
_PROBED_ROWS = 50


@dataclass(frozen=True)
class TimeColumns:
    """Positions in a table. `opening` and `closing` are each one column, or a date and a time of day."""

    every: tuple[int, ...]
    opening: list[int]
    closing: list[int]
    marks: str | None  # "start" or "end", where a lone stamp's header says which.


def find_time_columns(
    table: Table, known: str | None, given: tuple[str, ...], notes: list[str]
) -> TimeColumns:
    """`known` is the source's pattern for their headers, and `given` has the user's names."""
    headers = dict(enumerate(table.headers))
    named = [i for i in headers if any(same_name(name, headers[i]) or name == str(i + 1) for name in given)]
    if given and (known or not named):
        notes.append("--time-column does not apply to this file, whose own time columns were used.")
    if known:
        named = [i for i in headers if re.fullmatch(known, key(headers[i]))]
    timed = [i for i in headers if _holds_dates(table, i) or holds_clocks(table, i)]
    found = named or [i for i in timed if not _OF_THE_RECORD.search(key(headers[i]))] or timed
    if not found:
        raise InputError(f"{table.path}: no column holds dates. Name the one that should with --time-column.")
    if any(not _is_constant(table, i) and _holds_dates(table, i) and _has_clock(table, i) for i in found):
        found = [i for i in found if not _is_constant(table, i)]  # The bounds of the whole export.
    closing = [i for i in found if _END_WORD.search(spaced_key(headers[i]))] or _unnamed_ends(table, found)
    opening = [i for i in found if i not in closing]
    every = tuple(sorted({*found, *(i for i in timed if not holds_clocks(table, i))}))
    # "Date, End time" is one stamp, and "Date, Start time, End time" is two.
    has_clock = [any(_has_clock(table, i) for i in side) for side in (opening, closing)]
    if closing and not has_clock[0] and (has_clock[1] or not opening):
        return TimeColumns(every, _one_stamp(table, opening + closing), [], "end")
    opening = _one_stamp(table, opening)
    marks = "start" if any(_START_WORD.search(spaced_key(headers[i])) for i in opening) else None
    return TimeColumns(every, opening, _one_stamp(table, closing) if closing else [], marks)


def _probe(table: Table, position: int) -> list[str]:
    return [cell for cell in table.column(position).iloc[:_PROBED_ROWS] if cell]


def _is_constant(table: Table, position: int) -> bool:
    cells = table.column(position)
    return cells.iloc[:: len(cells) // _PROBED_ROWS + 1].nunique() == 1 and cells.nunique() == 1


def _mostly(table: Table, position: int, test: Callable[[str], object]) -> bool:
    sample = _probe(table, position)
    return sum(bool(test(cell)) for cell in sample) * 2 >= len(sample) > 0


def _holds_dates(table: Table, position: int) -> bool:
    worded = TIME_WORD.search(key(table.headers[position]))
    return _mostly(table, position, lambda cell: is_date(cell) or (worded and NUMERIC_STAMP.fullmatch(cell)))


def holds_clocks(table: Table, position: int) -> bool:
    """Whether the column holds times of day alone, in any form."""
    header = table.headers[position]
    hours = HOUR_HEADER.fullmatch(spaced_key(header))
    return find_count(header, table.column(position)) is not None or _mostly(
        table,
        position,
        lambda cell: is_clock(cell) or _is_hour_range(cell) or (hours and re.fullmatch(r"\d\d?", cell)),
    )


def _is_hour_range(cell: str) -> bool:
    """Whether it is one hour, as "00 - 01" is. A tariff's band, such as "7-23", is not."""
    match = HOUR_RANGE.fullmatch(cell)
    return bool(match and (int(match[2]) - int(match[1])) % 24 == 1)


def _has_clock(table: Table, position: int) -> bool:
    """Whether the column tells times of day. A workbook gives plain dates a time of 00:00:00."""
    return holds_clocks(table, position) or any(
        re.search(r"\d:\d|\d{9}|^\d{5}[.,]\d|\d\d[ T]\d\d?([.h]\d\d\b(?!\.\d{4})| ?[aApP][mM]|$)", cell)
        and not cell.endswith(" 00:00:00")
        for cell in _probe(table, position)
    )


def _unnamed_ends(table: Table, found: list[int]) -> list[int]:
    """In any language, the second of two stamps is the end if it is where another row starts."""
    timed = [i for i in found if _has_clock(table, i)]
    # The same instant on two clocks looks just like that.
    if len(timed) != 2 or any(zone_in(table.headers[i]) for i in timed):
        return []
    if any(re.search("lo[ck]a+l", key(table.headers[i])) for i in timed):
        return []
    starts, ends = (_probe(table, i) for i in timed)
    distinct = list(dict.fromkeys(zip(starts, ends, strict=False)))
    pairs = list(pairwise(distinct))
    joined = sum(first[1] == second[0] or second[1] == first[0] for first, second in pairs)
    if not pairs or joined < 0.8 * len(pairs):
        return []
    return [i for i in found if i > timed[0] and (i >= timed[1] or len(found) == 4)]


def _one_stamp(table: Table, positions: list[int]) -> list[int]:
    """The one column, or the date and the time of day, from which to take each row's stamp."""
    clocks = [i for i in positions if holds_clocks(table, i)]
    dates = [i for i in positions if i not in clocks]
    if timed := [i for i in dates if _has_clock(table, i)]:
        dates, clocks = timed, []
    if len(dates) > 1:
        varying = [i for i in dates if table.column(i).nunique() > 1] or dates
        dates = [i for i in varying if _is_absolute(table, i)][:1] or varying
    if len(clocks) > 1:  # A row's number beside its time of day says nothing new.
        clocks = [i for i in clocks if not _mostly(table, i, str.isdigit)] or clocks
    if len(dates) > 1 or len(clocks) > 1:
        names = " and ".join(quote(table.headers[i] or str(i + 1)) for i in dates + clocks)
        pairs = product(*filter(None, (dates, clocks)))
        raise DoubtError(f"{table.path}: {names} all hold times.", [_choice(table, pair) for pair in pairs])
    return dates + clocks


def _is_absolute(table: Table, position: int) -> bool:
    """Whether the column is in UTC by its header or its form, and no other is so with other instants."""
    if zone_in(table.headers[position]) == "UTC":
        return True
    others = (i for i in range(len(table.headers)) if i != position and _holds_dates(table, i))
    return _is_unix(table, position) and not any(_is_unix(table, i) for i in others)


def _is_unix(table: Table, position: int) -> bool:
    named = re.search("unix|epoch|timestamp", key(table.headers[position]))
    return bool(named) and _mostly(table, position, re.compile(r"1\d{9}(\d{3})?").fullmatch)


def _choice(table: Table, positions: tuple[int, ...]) -> Choice:
    def name(position: int) -> str:
        header = table.headers[position]
        is_plain = re.fullmatch(r"\w[\w ()/.-]*", header)
        is_alone = sum(same_name(header, other) for other in table.headers) == 1
        return header if is_plain and is_alone else str(position + 1)

    return tuple(("time-column", name(position)) for position in positions)
