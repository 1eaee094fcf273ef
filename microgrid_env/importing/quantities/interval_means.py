"""From the rows of a table to each channel's mean values over intervals in UTC."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import ColumnError
from microgrid_env.importing.messages import counted
from microgrid_env.importing.quantities.catalogue import PRICES, split_header
from microgrid_env.importing.quantities.channels import Channel
from microgrid_env.importing.quantities.plausibility import check_kind, within_limits
from microgrid_env.importing.quantities.registers import MAX_POWER_KW, register_power
from microgrid_env.importing.series.resampling import Intervals
from microgrid_env.importing.times.extent import coarse_totals, kind_of_totals
from microgrid_env.importing.times.parsing import DAY, HOUR, show_time
from microgrid_env.importing.times.row_lengths import (
    common_step,
    row_lengths,
    step_for_readings,
    without_jitter,
)
from microgrid_env.importing.times.row_times import RowTimes
from microgrid_env.importing.times.to_utc import Placed, place_rows
from microgrid_env.importing.times.zone_and_end import Timing


@dataclass(frozen=True)
class Track:
    channel: Channel
    intervals: Intervals
    step_ms: int


def read_tracks(
    channels: list[Channel], values: np.ndarray, times: RowTimes, timing: Timing, notes: list[str]
) -> list[Track]:
    """The tracks of channels that share their rows. `values` has a column for each, in the tidy unit."""
    idle = ~np.nan_to_num(values).any(axis=1)
    placed = place_rows(times, timing.zone, idle, timing.marks == "end", timing.path, notes)
    placed, values = _without_repeats(placed, values[placed.rows], times, timing, notes)
    spans = None
    tracks = []
    for channel, own in zip(channels, values.T, strict=True):
        if np.isnan(own).all():
            notes.append(f"{channel.name} has no values in the file's period, and is left out.")
            continue
        check_kind(channel, placed.utc_ms, own, timing.path, notes)
        if channel.unit.kind == "register":
            tracks.append(_register_track(channel, placed, own, timing.path, notes))
            continue
        start_ms, end_ms, step_ms = spans = spans or _spans(placed, times, channels, timing, notes)
        means = own / ((end_ms - start_ms) / HOUR) if channel.unit.kind == "energy" else own
        intervals = Intervals(start_ms, end_ms, within_limits(channel, means, timing.path, notes))
        if timing.preceding and re.fullmatch(timing.preceding, split_header(channel.header)[0]):
            notes.append(
                "Radiation is a mean over the step before its stamp, so it is moved one step earlier."
            )
            later = np.where(end_ms[:-1] == start_ms[1:], intervals.means[1:], np.nan)
            intervals = Intervals(start_ms, end_ms, np.r_[later, np.nan])
        tracks.append(Track(channel, intervals, step_ms))
    return tracks


def _without_repeats(
    placed: Placed, values: np.ndarray, times: RowTimes, timing: Timing, notes: list[str]
) -> tuple[Placed, np.ndarray]:
    """Merge rows for the same instant, as overlapping exports leave them. They must agree."""
    is_first = np.r_[True, np.diff(placed.utc_ms) > 0]
    if is_first.all():
        return placed, values
    firsts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    merged = np.fmax.reduceat(values, firsts)
    differing = np.count_nonzero(merged - np.fmin.reduceat(values, firsts) > 1e-9, axis=1)
    if placed.duration_ms is not None:
        differing[group[placed.duration_ms != placed.duration_ms[firsts][group]]] = 1
    if timing.marks == "state":  # A state can change twice in an instant, and the later one stands.
        merged = values[np.r_[firsts[1:], len(values)] - 1]
    elif differing.any():
        rows = placed.rows[group == differing.argmax()]
        is_midnight = times.stamps.wall_ms[rows[0]] % DAY == 0
        total = " If one of them is a day's total, delete such rows." * bool(is_midnight)
        raise InputError(
            f"{timing.path}, lines {' and '.join(map(str, sorted(times.lines[rows])[:3]))}: different values "
            f"for {show_time(times.stamps.wall_ms[rows[0]])}.{total} If the clock went back then, give its "
            "zone with --timezone, such as Europe/Paris. Otherwise keep one row for each time, and one meter "
            "in each file."
        )
    first_line = times.lines[placed.rows[~is_first]].min()
    notes.append(f"Left out {counted((~is_first).sum(), 'repeated row')}, the first at line {first_line}.")
    duration_ms = None if placed.duration_ms is None else placed.duration_ms[firsts]
    return Placed(placed.rows[firsts], placed.utc_ms[firsts], duration_ms), merged


def _spans(
    placed: Placed, times: RowTimes, channels: list[Channel], timing: Timing, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, int]:
    """Each row's start and end, and the step that fits them."""
    if placed.duration_ms is not None:
        start_ms, end_ms = placed.utc_ms, placed.utc_ms + placed.duration_ms
        if (overlap := end_ms[:-1] > start_ms[1:]).any():
            first, second = times.lines[placed.rows[overlap.argmax() :][:2]]
            raise InputError(
                f"{timing.path}, lines {first} and {second}: the intervals overlap. Keep one of them."
            )
        if any(channel.column not in PRICES for channel in channels):
            _require_detail(placed.duration_ms, timing.path)
        return start_ms, end_ms, common_step(start_ms, placed.duration_ms, notes)
    _require_detail(np.diff(placed.utc_ms), timing.path)
    time_ms = without_jitter(placed.utc_ms, notes)
    lengths_ms, step_ms = row_lengths(time_ms, timing.marks, notes)
    start_ms = time_ms - lengths_ms if timing.marks == "end" else time_ms
    return start_ms, start_ms + lengths_ms, step_ms


def _require_detail(spacing_ms: np.ndarray, path: Path) -> None:
    if not len(spacing_ms):
        raise InputError(
            f"{path}: has values for one time only, which gives no step. Export a longer period."
        )
    if (usual_ms := np.median(spacing_ms)) > DAY / 2:
        raise coarse_totals(path, kind_of_totals(usual_ms))


def _register_track(
    channel: Channel, placed: Placed, readings_kwh: np.ndarray, path: Path, notes: list[str]
) -> Track:
    known = ~np.isnan(readings_kwh)
    time_ms = (placed.utc_ms if placed.duration_ms is None else placed.utc_ms + placed.duration_ms)[known]
    _require_detail(np.diff(time_ms), path)
    if (np.diff(time_ms) <= 0).any():
        raise InputError(f"{path}: the intervals overlap. Name the readings' own time with --time-column.")
    if channel.unit_assumed:
        notes.append(
            f"{channel.name} states no unit, and is taken as a register in kWh. If not, give --column."
        )
    time_ms = without_jitter(time_ms, notes)
    step_ms = step_for_readings(time_ms)
    power = register_power(time_ms, readings_kwh[known], step_ms, channel.name, notes)
    speeds_kw = np.diff(readings_kwh[known]) / (np.diff(time_ms) / HOUR)
    moving_kw = speeds_kw[speeds_kw > 0]
    # One leap may be a change of meter. When most are too fast, the unit is wrong.
    if np.count_nonzero(moving_kw >= MAX_POWER_KW / 2) > len(moving_kw) / 2:
        message = f"{path}: {channel.name} moves too fast for a home's register in its unit."
        raise ColumnError(message, channel.candidate.header)
    return Track(channel, power, step_ms)
