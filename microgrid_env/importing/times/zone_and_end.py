"""Settling which zone a file's stamps are in, and which end of an interval they mark."""

from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import one_line
from microgrid_env.importing.options import ReadOptions
from microgrid_env.importing.sources.catalogue import Source
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.columns import RowTimes
from microgrid_env.importing.times.parsing import DAY, HOUR, MINUTE, Stamps, show_time
from microgrid_env.importing.times.zone_names import parse_timezone

_MARK_WORDS = {
    "start": "mark each interval's start",
    "end": "mark each interval's end",
    "state": "mark readings",
}


@dataclass(frozen=True)
class Timing:
    """How to read a file's stamps."""

    path: Path
    zone: tzinfo
    marks: str  # "start", "end" or "state".
    preceding: str  # As in `Source`.
    description: str


def settle_timing(
    table: Table,
    source: Source,
    times: RowTimes,
    options: ReadOptions,
    default_timezone: str | None,
    is_tidy: bool,
    notes: list[str],
) -> Timing:
    name, reason = _zone(table, source, times, options.timezone, default_timezone, notes)
    try:
        zone = parse_timezone(name)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
    marks = _marks(table.path, source, times, options.stamps, is_tidy, notes)
    meaning = "give each interval's start and end" if times.ends else _MARK_WORDS[marks]
    return Timing(table.path, zone, marks, source.preceding, f"{reason}; stamps {meaning}")


def _zone(
    table: Table, source: Source, times: RowTimes, given: str | None, default: str | None, notes: list[str]
) -> tuple[str, str]:
    """The zone's name, and the same with the reason for it."""
    local = np.isnan(times.stamps.offset_ms)
    if not local.any():
        return "UTC", "as in each stamp"
    if stated := times.timezone or (source.stated_timezone and source.stated_timezone(table)):
        if given and given != stated:
            notes.append(
                f"The file states its own zone, {stated}, so --timezone {one_line(given)} was not used."
            )
        return stated, f"{stated}, as the file states"
    if given:
        if source.timezone and given != source.timezone:
            notes.append(
                f"Stamps are read in {one_line(given)} as asked, though this source writes {source.timezone}."
            )
        return given, f"{one_line(given)}, as given"
    if source.timezone:
        return source.timezone, f"{source.timezone}, as this source writes"
    if default:
        notes.append(f"The stamps have no zone, and are read in the home's: {default}.")
        return default, f"{default}, the home's zone"
    row = local.argmax()
    raise InputError(
        f"{table.path}, line {times.lines[row]}: {show_time(times.stamps.wall_ms[row])} has no time zone. "
        "Give it, as in --timezone Europe/Paris, or --timezone +10:00 for a clock with no summer time."
    )


def _marks(
    path: Path, source: Source, times: RowTimes, given: str | None, is_tidy: bool, notes: list[str]
) -> str:
    if stated := "start" if times.ends or source.stamps == "sample" else source.stamps or times.marks:
        if given and given != stated:
            notes.append(f"The file shows what its stamps mark, so --stamps {given} was not used.")
        return stated
    if given:
        return given
    if times.stamps.has_hour_24:
        notes.append("The days run to 24:00, so each stamp is taken as the end of its interval.")
        return "end"
    in_utc = is_tidy and not times.stamps.offset_ms.any()
    if _runs_to_midnight(times.stamps) and not in_utc:
        raise InputError(
            f"{path}: starts one step after midnight and ends at midnight, as if its stamps marked the end "
            "of each interval. Give --stamps end or --stamps start."
        )
    if _just_before_round_times(times.stamps):
        raise InputError(
            f"{path}: its stamps, such as {show_time(times.stamps.wall_ms[0])}, look like the last moment of "
            "each interval. Give --stamps end or --stamps start."
        )
    if not is_tidy:
        notes.append("Each stamp is taken as the start of its interval. If it is the end, give --stamps end.")
    return "start"


def _just_before_round_times(stamps: Stamps) -> bool:
    return bool((stamps.wall_ms % (5 * MINUTE) >= 4 * MINUTE).all())


def _runs_to_midnight(stamps: Stamps) -> bool:
    if len(stamps.wall_ms) < 3:
        return False
    first, second = np.partition(stamps.wall_ms, 1)[:2]
    return bool(0 < first % DAY == second - first <= HOUR and stamps.wall_ms.max() % DAY == 0)
