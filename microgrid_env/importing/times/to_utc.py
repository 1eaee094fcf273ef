"""From clock readings to UTC: the hour that repeats, the hour that is skipped, and stray stamps."""

from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import DoubtError, one_of
from microgrid_env.importing.messages import counted
from microgrid_env.importing.times.extent import MAX_YEARS
from microgrid_env.importing.times.parsing import DAY, HOUR, MINUTE, SECOND, Stamps, show_time, utc_readings
from microgrid_env.importing.times.row_times import RowTimes
from microgrid_env.importing.times.zone_names import standard_offset

_FIXED_CLOCK_HINT = "If the file's clock has no summer time, give --timezone a fixed offset such as +01:00."
_FIRST_MS, _LAST_MS = -70 * 365 * DAY, 230 * 365 * DAY  # About 1900 and 2200.


@dataclass(frozen=True)
class Placed:
    """The rows that have a place in time, in the order of time."""

    rows: np.ndarray
    utc_ms: np.ndarray
    duration_ms: np.ndarray | None


def without_strays(times: RowTimes, path: Path, notes: list[str]) -> np.ndarray:
    """The rows that are not a few stamps more than a month from all the rest, such as a logger's 1970."""
    wall_ms = times.stamps.wall_ms
    ordered = np.sort(wall_ms)
    bounds = np.r_[0, np.flatnonzero(np.diff(ordered) > 31 * DAY) + 1, len(ordered)]
    sizes = np.diff(bounds)
    few = (sizes <= 3) & (sizes * 2 < sizes.max())
    # A logger that lost its clock counts on from 1970 or 2000 for a while.
    far = np.abs(ordered[bounds[:-1]] - ordered[bounds[sizes.argmax()]]) > 15 * 365 * DAY
    body = np.flatnonzero(~(few | (far & (sizes * 10 < sizes.max()))))
    first_ms, last_ms = ordered[bounds[body[0]]], ordered[bounds[body[-1] + 1] - 1]
    kept = (wall_ms >= first_ms) & (wall_ms <= last_ms)
    if not kept.all():
        row = kept.argmin()
        notes.append(
            f"Left out {counted((~kept).sum(), 'stray row')} far from all the others, "
            f"the first at line {times.lines[row]} ({show_time(wall_ms[row])})."
        )
    if last_ms - first_ms > MAX_YEARS * 365.25 * DAY or first_ms < _FIRST_MS or last_ms > _LAST_MS:
        first, last = (times.lines[(wall_ms == end).argmax()] for end in (first_ms, last_ms))
        raise InputError(
            f"{path}: runs from {show_time(first_ms)} (line {first}) to {show_time(last_ms)} (line {last}). "
            f"The limit is {MAX_YEARS} years, between 1900 and 2200. Correct the dates, or split the file."
        )
    return kept


def place_rows(
    times: RowTimes, zone: tzinfo, idle: np.ndarray, marks_end: bool, path: Path, notes: list[str]
) -> Placed:
    """Put the rows in UTC. `idle` marks those with only zeros and blanks, which may be mere padding."""
    rows = np.arange(len(times.lines))
    direction = np.sign(np.diff(times.stamps.wall_ms))
    if direction.sum() < 0:
        rows = rows[::-1]
        times, idle = times[rows], idle[rows]
    early, late = utc_readings(times.stamps, zone)
    if marks_end:
        early, late = _ends_on_the_old_clock(times.stamps, zone, early, late)
    # A skipped time is read with the offset from before the change, which makes it the later instant.
    skipped = early > late
    utc_ms = np.where(_second_pass(times, early < late, notes), late, early)
    kept = ~_padding(times, utc_ms, skipped, idle, zone, path, notes)
    duration_ms = None if times.ends is None else _durations(times, times.ends, utc_ms, zone, kept, path)
    order = np.flatnonzero(kept)[np.argsort(utc_ms[kept], kind="stable")]
    return Placed(rows[order], utc_ms[order], None if duration_ms is None else duration_ms[order])


def _ends_on_the_old_clock(
    stamps: Stamps, zone: tzinfo, early: np.ndarray, late: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Some meters end the repeated hour at 03:00 twice, where others write 02:00 and then 03:00."""
    before = utc_readings(Stamps(stamps.wall_ms - 1, stamps.offset_ms), zone)
    closing = stamps.wall_ms[(before[0] < before[1]) & (early == late)]
    if len(closing) == len(set(closing)):
        return early, late
    repeating = (before[0] < before[1]) | (early < late)
    return np.where(repeating, before[0] + 1, early), np.where(repeating, before[1] + 1, late)


def _second_pass(times: RowTimes, repeated: np.ndarray, notes: list[str]) -> np.ndarray:
    """Which rows of a repeated hour belong to its second pass."""
    second = np.zeros(len(repeated), bool)
    rows = np.flatnonzero(repeated)
    nights = (times.stamps.wall_ms[rows] + 12 * HOUR) // DAY
    for night in np.unique(nights):
        own = rows[nights == night]
        wall_ms = times.stamps.wall_ms[own]
        back = np.flatnonzero(np.diff(wall_ms) < 0)
        if len(back) == 1:
            second[own[back[0] + 1 :]] = True
        else:  # The passes are interleaved, or have one row each.
            second[own] = pd.Series(wall_ms).groupby(wall_ms).cumcount() % 2 == 1
        hour = f"The hour that repeats at {show_time(wall_ms.min())}"
        if second[own].any():
            notes.append(f"{hour} is read in the file's order.")
        else:
            notes += [f"{hour} appears once: it is taken as the first of the two.", _FIXED_CLOCK_HINT]
    return second


def _padding(
    times: RowTimes,
    utc_ms: np.ndarray,
    skipped: np.ndarray,
    idle: np.ndarray,
    zone: tzinfo,
    path: Path,
    notes: list[str],
) -> np.ndarray:
    """Rows that only fill the hour that the clock skips. Real values there belong to the hour after."""
    if not skipped.any():
        return skipped
    taken = skipped & np.isin(utc_ms, utc_ms[~skipped])
    if (clash := taken & ~idle).any():
        row = clash.argmax()
        raise DoubtError(
            f"{path}, line {times.lines[row]}: {show_time(times.stamps.wall_ms[row])} does not exist in "
            f"{zone}, and the hour after it has its own rows. Either the file's clock has no summer time, or "
            "that hour's lines must be deleted.",
            one_of("timezone", [standard_offset(zone).replace("+00:00", "UTC"), "UTC"]),
        )
    for rows, fate in ((taken, "left out, as empty or zero"), (skipped & ~taken, "moved forward")):
        if rows.any():
            hour = f"The clock skips {show_time(times.stamps.wall_ms[rows.argmax()])}"
            notes += [f"{hour}: {counted(rows.sum(), 'row')} {fate}.", _FIXED_CLOCK_HINT]
    return taken


def _durations(
    times: RowTimes, ends: Stamps, utc_ms: np.ndarray, zone: tzinfo, kept: np.ndarray, path: Path
) -> np.ndarray:
    """Each row's length. At a change of clock an end has several readings, and the nearest is right."""
    on_clock = ends.wall_ms - times.stamps.wall_ms
    # An end such as 00:59 or 00:59:59 is the last moment inside the interval.
    inclusive = np.where(on_clock % (5 * MINUTE) == 4 * MINUTE, MINUTE, 0)
    inclusive = np.where(on_clock % MINUTE >= 59 * SECOND, -on_clock % MINUTE, inclusive)
    bounded = Stamps(np.clip(ends.wall_ms, _FIRST_MS, _LAST_MS), ends.offset_ms)
    early, late = utc_readings(bounded, zone)
    stated = ~np.isnan(ends.offset_ms)
    readings = np.stack([early - utc_ms, late - utc_ms, np.where(stated, 0, on_clock)])
    durations = np.where(readings > 0, readings, _LAST_MS).min(axis=0) + inclusive
    if (wrong := kept & (durations > 366 * DAY)).any():
        raise InputError(
            f"{path}, line {times.lines[wrong.argmax()]}: the interval does not end within a year after its "
            "start. Correct it, or name the start alone with --time-column."
        )
    return durations
