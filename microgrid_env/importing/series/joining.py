"""Joining series from several files on one time grid."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import counted
from microgrid_env.importing.quantities.catalogue import FORECASTS, HOUSE_LOG, TIDY_COLUMNS
from microgrid_env.importing.series.meter_balance import with_load
from microgrid_env.importing.series.reading import Series
from microgrid_env.importing.series.resampling import Grid, Intervals, resample
from microgrid_env.importing.times.parsing import DAY, show_duration, show_time
from microgrid_env.importing.times.zone_names import parse_timezone

_YEAR_MS = 365 * DAY


def join_series(series: Sequence[Series], step: pd.Timedelta, timezone: str) -> Series:
    """One series over the period that all the columns share, on a grid through midnight in `timezone`.

    Energy is conserved, and a long interval's value is held, never interpolated. Gaps and partly covered
    steps are NaN. Typical years are laid over the other files' period. Load is derived if no file has it.
    """
    if not series:
        raise InputError("No data file was given. Name at least one.")
    notes = [f"{_name(one)}: {note}" for one in series for note in one.notes]
    currency = _currency(series)
    holders = _holders(series, notes)
    grid = _common_grid(holders, _milliseconds(step), timezone, notes)
    notes += [note for one in series for note in _resampling_notes(one, grid)]
    frame = pd.DataFrame({column: _merged(column, own, grid) for column, own in holders.items()}, grid.index)
    peaks_kw = {one.pv_peak_kw for one in holders.get("pv_kw", [])}
    if len(peaks_kw) > 1:
        names = " and ".join(map(_name, holders["pv_kw"]))
        raise InputError(f"{names}: their PV is not for the same array. Use files for one array.")
    pv_peak_kw = peaks_kw.pop() if peaks_kw else None
    frame = with_load(frame, pv_peak_kw is None, notes)
    return Series(
        frame[[column for column in TIDY_COLUMNS if column in frame]],
        pd.Timedelta(step),
        " + ".join(dict.fromkeys(one.source for one in series)),
        notes,
        currency=currency,
        typical_year=all(one.typical_year for one in series),
        pv_peak_kw=pv_peak_kw,
        name=", ".join(map(_name, series)),
    )


def _name(series: Series) -> str:
    return series.name or series.source


def _milliseconds(step: pd.Timedelta) -> int:
    return round(step.total_seconds() * 1000)


def _span_ms(series: Series) -> tuple[int, int]:
    first_ms = round(series.frame.index[0].timestamp() * 1000)
    return first_ms, first_ms + len(series.frame) * _milliseconds(series.step)


def _currency(series: Sequence[Series]) -> str | None:
    stated = {one.currency: _name(one) for one in series if one.currency}
    if len(stated) > 1:
        found = " and ".join(f"{name} is in {currency}" for currency, name in stated.items())
        raise InputError(f"The prices have different currencies: {found}. Convert them to one.")
    return next(iter(stated), None)


def _holders(series: Sequence[Series], notes: list[str]) -> dict[str, list[Series]]:
    """The files to take each column from. A typical year gives way to measurements."""
    holders = {}
    for column in TIDY_COLUMNS:
        own = [one for one in series if column in one.frame]
        if measured := [one for one in own if not one.typical_year]:
            notes += [
                f"{_name(one)}: its {column} gives way to measured values." for one in own if one.typical_year
            ]
        if own:
            holders[column] = measured or own
    return holders


def _common_grid(holders: dict[str, list[Series]], step_ms: int, timezone: str, notes: list[str]) -> Grid:
    # A backtest can do without forecasts and a house's log, so they never shorten the period.
    optional = (*FORECASTS, *HOUSE_LOG)
    holders = {column: own for column, own in holders.items() if column not in optional} or holders
    dated = {column: own for column, own in holders.items() if not own[0].typical_year} or holders
    spans = np.array(
        [(min(_span_ms(s)[0] for s in own), max(_span_ms(s)[1] for s in own)) for own in dated.values()]
    )
    start_ms, end_ms = int(spans[:, 0].max()), int(spans[:, 1].min())
    if start_ms >= end_ms:
        periods = dict.fromkeys(_contents(one) for own in dated.values() for one in own)
        raise InputError(
            f"The files have no period in common: {'; '.join(periods)}. Give files for the same dates."
        )
    if (spans != (start_ms, end_ms)).any():
        notes.append(
            f"Only the period that all columns share is used: {show_time(start_ms)} to {show_time(end_ms)} "
            "UTC."
        )
    local = pd.Timestamp(start_ms, unit="ms", tz="UTC").to_pydatetime().astimezone(parse_timezone(timezone))
    midnight = local.replace(hour=0, minute=0, second=0, microsecond=0)
    return Grid.covering(start_ms, end_ms, step_ms, round(midnight.timestamp() * 1000), "The joined data")


def _contents(series: Series) -> str:
    start, end = map(show_time, _span_ms(series))
    return f"{_name(series)} has {', '.join(series.frame)} from {start} to {end} UTC"


def _resampling_notes(series: Series, grid: Grid) -> list[str]:
    notes = []
    step_ms = _milliseconds(series.step)
    if step_ms != grid.step_ms or (_span_ms(series)[0] - grid.first_ms) % step_ms:
        verb = "held" if step_ms > grid.step_ms else "averaged"
        notes.append(
            f"Its steps of {show_duration(step_ms)} are {verb} over the "
            f"home's steps of {show_duration(grid.step_ms)}."
        )
    if series.typical_year:
        notes.append("The typical year is laid over the period by month, day and hour.")
    return [f"{_name(series)}: {note}" for note in notes]


def _intervals(series: Series, column: str, grid: Grid) -> Intervals:
    first_ms, end_ms = _span_ms(series)
    step_ms = _milliseconds(series.step)
    means = series.frame[column].to_numpy(float)
    if not series.typical_year:
        edges_ms = np.arange(first_ms, end_ms + 1, step_ms)
        return Intervals(edges_ms[:-1], edges_ms[1:], means)
    edges_ms = Grid.covering(grid.first_ms, grid.edges_ms[-1], step_ms, first_ms, _name(series)).edges_ms
    rows = (_into_year_ms(edges_ms[:-1]) - _into_year_ms(np.array([first_ms]))) % _YEAR_MS // step_ms
    return Intervals(edges_ms[:-1], edges_ms[1:], np.r_[means, np.nan][np.minimum(rows, len(means))])


def _into_year_ms(time_ms: np.ndarray) -> np.ndarray:
    """The time since New Year in a year of 365 days. 29 February repeats the 28th."""
    times = pd.DatetimeIndex(time_ms.astype("datetime64[ms]"))
    days = times.day_of_year.to_numpy(np.int64) - 1
    return (days - (times.is_leap_year & (days >= 59))) * DAY + time_ms % DAY


def _merged(column: str, holders: list[Series], grid: Grid) -> np.ndarray:
    merged, owner = np.full(grid.steps, np.nan), np.zeros(grid.steps, int)
    pieces = [_intervals(one, column, grid) for one in holders]
    for number, intervals in enumerate(pieces):
        means = resample(intervals, grid)
        # Two exports of one meter may be rounded differently.
        if (clash := np.abs(means - merged) > 1e-4 + 1e-3 * np.abs(merged)).any():
            row = clash.argmax()
            other = holders[owner[row]]
            header = holders[number].origins.get(column, [column])[0]
            raise InputError(
                f"{_name(other)} and {_name(holders[number])} disagree on {column} in "
                f"{counted(clash.sum(), 'step')}, first at {show_time(grid.edges_ms[row])} UTC "
                f"({merged[row]:.4g} and {means[row]:.4g}). Leave out "
                f'one file, or one column with --column "{_name(holders[number])}:{header}=ignore".'
            )
        new = np.isnan(merged) & ~np.isnan(means)
        merged[new], owner[new] = means[new], number
    return merged if len(pieces) == 1 else np.where(np.isnan(merged), _across_seams(pieces, grid), merged)


def _across_seams(pieces: list[Intervals], grid: Grid) -> np.ndarray:
    """The means of steps that begin in one file and end in the next."""
    starts, ends, means = [], [], []
    reached_ms = grid.first_ms
    for piece in sorted(pieces, key=lambda piece: piece.start_ms[0]):
        later = piece.end_ms > reached_ms
        starts.append(np.maximum(piece.start_ms[later], reached_ms))
        ends.append(piece.end_ms[later])
        means.append(piece.means[later])
        reached_ms = max(reached_ms, piece.end_ms[-1])
    return resample(Intervals(np.concatenate(starts), np.concatenate(ends), np.concatenate(means)), grid)
