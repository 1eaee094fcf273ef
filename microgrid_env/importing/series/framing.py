"""From a file's channels to one frame at a constant step."""

from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.quantities.catalogue import GRID, TIDY_COLUMNS
from microgrid_env.importing.quantities.channels import Channel
from microgrid_env.importing.quantities.interval_means import Track, read_tracks
from microgrid_env.importing.series.resampling import Grid, Intervals, resample
from microgrid_env.importing.tables.cells import is_missing
from microgrid_env.importing.tables.decimals import parse_numbers
from microgrid_env.importing.times.parsing import MINUTE
from microgrid_env.importing.times.row_lengths import most_common
from microgrid_env.importing.times.row_times import RowTimes
from microgrid_env.importing.times.zone_and_end import Timing


def tidy_frame(
    channels: list[Channel], mark: str, times: RowTimes, usable: np.ndarray, timing: Timing, notes: list[str]
) -> tuple[pd.DataFrame, pd.Timedelta]:
    """The frame and its step. `usable` marks the table's rows that are to be read."""
    whole = [channel for channel in channels if channel.rows is None]
    groups = [whole] * bool(whole) + [[channel] for channel in channels if channel.rows is not None]
    tracks = []
    for group in groups:
        rows = np.arange(len(usable)) if group[0].rows is None else group[0].rows
        if (kept := usable[rows]).any():
            values = np.column_stack([_values(channel, kept, mark, timing.path) for channel in group])
            tracks += read_tracks(group, values, times[rows[kept]], timing, notes)
    if not tracks:
        raise InputError(f"{timing.path}: has no values in its period. Export it again.")
    return _frame(tracks, timing.path, notes)


def _values(channel: Channel, kept: np.ndarray, mark: str, path: Path) -> np.ndarray:
    numbers = parse_numbers(channel.cells[kept], mark, path, is_missing)
    scales = 1 if channel.scales is None else channel.scales[kept]
    return channel.unit.factor * scales * numbers + channel.unit.shift


def _frame(tracks: list[Track], path: Path, notes: list[str]) -> tuple[pd.DataFrame, pd.Timedelta]:
    grid = _grid(tracks, path)
    columns: dict[str, np.ndarray] = {}
    for track in tracks:
        column, intervals = track.channel.column, track.intervals
        if track.channel.unit.kind == "register":
            intervals = _to_whole_steps(intervals, grid, notes)
        means = resample(intervals, grid)
        columns[column] = columns.get(column, 0.0) + track.channel.weight * means
    if GRID in columns:  # A meter nets its phases before it tells import from export.
        columns |= _import_and_export(columns.pop(GRID), notes)
    frame = pd.DataFrame({name: columns[name] for name in TIDY_COLUMNS if name in columns}, index=grid.index)
    notes += [
        f"{name} has no whole step of values, and is left out." for name in frame if frame[name].isna().all()
    ]
    frame = frame.dropna(axis="columns", how="all")
    if frame.empty:
        raise InputError(f"{path}: its values do not fill one whole step. Export a longer period.")
    return frame, pd.Timedelta(milliseconds=grid.step_ms)


def _grid(tracks: list[Track], path: Path) -> Grid:
    step_ms = int(np.gcd.reduce([track.step_ms for track in tracks]))
    # Hours in India start at half past in UTC, so the grid follows the rows where they agree.
    phases_ms = tracks[0].intervals.start_ms % step_ms
    phase_ms = most_common(phases_ms)
    if phase_ms % MINUTE or (phases_ms == phase_ms).mean() <= 0.5:
        phase_ms = 0
    start_ms = min(track.intervals.start_ms[0] for track in tracks)
    end_ms = max(track.intervals.end_ms[-1] for track in tracks)
    return Grid.covering(start_ms, end_ms, step_ms, phase_ms, str(path))


def _to_whole_steps(power: Intervals, grid: Grid, notes: list[str]) -> Intervals:
    """Pad a register's first and last step, so that the total is its last reading minus its first."""
    first_ms, last_ms = power.start_ms[0], power.end_ms[-1]
    whole = Grid.covering(first_ms, last_ms, grid.step_ms, grid.first_ms, "").edges_ms
    if (whole[0], whole[-1]) == (first_ms, last_ms):
        return power
    notes.append("A register's first and last step hold only the energy between its readings.")
    return Intervals(
        np.r_[whole[0], power.start_ms, last_ms],
        np.r_[first_ms, power.end_ms, whole[-1]],
        np.r_[0, power.means, 0],
    )


def _import_and_export(grid_kw: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
    if not (grid_kw < 0).any():
        return {"import_kw": grid_kw}
    notes.append("The meter's positive values are taken as import, and its negative ones as export.")
    return {"import_kw": np.maximum(grid_kw, 0), "export_kw": np.maximum(-grid_kw, 0)}
