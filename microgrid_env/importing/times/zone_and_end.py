"""Settling which zone a file's stamps are in, and which end of an interval they mark."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import DoubtError, one_of
from microgrid_env.importing.messages import one_line
from microgrid_env.importing.sources.catalogue import Source
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.parsing import DAY, HOUR, MINUTE, Stamps, show_time
from microgrid_env.importing.times.row_times import RowTimes
from microgrid_env.importing.times.stated_zone import zone_beside
from microgrid_env.importing.times.zone_names import (
    has_summer_time,
    offset_names,
    parse_timezone,
    standard_offset,
)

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
    zone_reason: str
    has_ends: bool

    @property
    def description(self) -> str:
        meaning = "give each interval's start and end" if self.has_ends else _MARK_WORDS[self.marks]
        return f"{self.zone_reason}; stamps {meaning}"

    def on_standard_time(self) -> "Timing":
        """For a typical year, which belongs to no year and so to no change of clock."""
        if not has_summer_time(self.zone):
            return self
        offset = standard_offset(self.zone)
        reason = f"{offset}, the standard time of {self.zone}, as a typical year has no summer time"
        return replace(self, zone=parse_timezone(offset), zone_reason=reason)


def settle_zone(
    table: Table, source: Source, times: RowTimes, given: str | None, default: str | None, notes: list[str]
) -> Timing:
    """With stamps taken as starts, until `settle_marks` has spoken."""
    try:
        name, reason = _zone(table, source, times, given, default, notes)
        zone = parse_timezone(name)
    except DoubtError:
        raise
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
    return Timing(table.path, zone, "start", source.preceding, reason, times.ends is not None)


def _stated(table: Table, source: Source, times: RowTimes, expected: str | None) -> str | None:
    if stated := times.timezone or (source.stated_timezone and source.stated_timezone(table)):
        return stated
    stated = zone_beside(table)
    # A caption such as "UTC+1" is often the name of a clock that also has summer time.
    if stated and expected and stated != "UTC" and "/" not in stated:
        return (
            None if offset_names(parse_timezone(stated)) <= offset_names(parse_timezone(expected)) else stated
        )
    return stated


def _zone(
    table: Table, source: Source, times: RowTimes, given: str | None, default: str | None, notes: list[str]
) -> tuple[str, str]:
    """The zone's name, and the same with the reason for it."""
    local = np.isnan(times.stamps.offset_ms)
    if not local.any():
        return "UTC", "as in each stamp"
    if stated := _stated(table, source, times, given or default):
        if given and given != stated:
            notes.append(
                f"The file states its own zone, {stated}, so --timezone {one_line(given)} was not used."
            )
        return stated, f"{stated}, as the file states"
    if given and source.has_fixed_clock and has_summer_time(parse_timezone(given)):
        notes.append(f"This source has no summer time, so --timezone {one_line(given)} was not used.")
    elif given:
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
    raise DoubtError(
        f"{table.path}, line {times.lines[row]}: {show_time(times.stamps.wall_ms[row])} has no time zone. "
        "Give it, as in --timezone Europe/Paris, or --timezone +10:00 for a clock with no summer time."
    )


def settle_marks(
    timing: Timing, source: Source, times: RowTimes, given: str | None, is_tidy: bool, notes: list[str]
) -> Timing:
    return replace(timing, marks=_marks(timing.path, source, times, given, is_tidy, notes))


def _marks(
    path: Path, source: Source, times: RowTimes, given: str | None, is_tidy: bool, notes: list[str]
) -> str:
    are_starts = times.ends or source.stamps == "sample" or times.since_midnight_ms is not None
    if stated := "start" if are_starts else source.stamps or times.marks:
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
        raise DoubtError(
            f"{path}: its stamps begin one step after midnight and end at midnight, as if they marked the "
            "end of each interval.",
            one_of("stamps", ["end", "start"]),
        )
    if _just_before_round_times(times.stamps):
        raise DoubtError(
            f"{path}: its stamps, such as {show_time(times.stamps.wall_ms[0])}, look like the last moment of "
            "each interval.",
            one_of("stamps", ["end", "start"]),
        )
    if not is_tidy:
        notes.append("Each stamp is taken as the start of its interval. If it is the end, give --stamps end.")
    return "start"


def _just_before_round_times(stamps: Stamps) -> bool:
    return bool((stamps.wall_ms % (5 * MINUTE) >= 4 * MINUTE).all())


def _runs_to_midnight(stamps: Stamps) -> bool:
    if len(stamps.wall_ms) < 3:
        return False
    first = stamps.wall_ms.min()
    second = stamps.wall_ms.min(where=stamps.wall_ms > first, initial=stamps.wall_ms.max())
    return bool(0 < first % DAY == second - first <= HOUR and stamps.wall_ms.max() % DAY == 0)
