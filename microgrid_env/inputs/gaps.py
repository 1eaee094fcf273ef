"""Cutting a series to whole local days: short gaps are filled, and days with a long one are left out."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import counted
from microgrid_env.importing.quantities.registers import LONGEST_FILLED_HOURS

LONGEST_FILLED = pd.Timedelta(hours=LONGEST_FILLED_HOURS)


def steps_of_days(first: pd.Timestamp, last: pd.Timestamp, step: pd.Timedelta) -> pd.DatetimeIndex:
    """Every step of the local days from `first`'s to `last`'s, on `first`'s grid."""
    margin = step * (pd.Timedelta(hours=26) // step)
    times = pd.date_range(first.tz_convert("UTC") - margin, last.tz_convert("UTC") + margin, freq=step)
    times = times.tz_convert(first.tz)
    dates = times.tz_localize(None).normalize()
    return times[
        (dates >= first.tz_localize(None).normalize()) & (dates <= last.tz_localize(None).normalize())
    ]


def _fill_short(column: pd.Series, longest_steps: int) -> pd.Series:
    """Hold the last value. Interpolating would let a later reading change an earlier decision."""
    missing = column.isna()
    gap_steps = missing.groupby((~missing).cumsum()).transform("sum")
    return column.ffill().bfill().where(~missing | (gap_steps <= longest_steps))


def spans_of(dates: Sequence[datetime.date]) -> str:
    runs = np.split(np.array(dates), np.flatnonzero(np.diff([date.toordinal() for date in dates]) > 1) + 1)
    texts = [f"{run[0]}" if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs]
    return ", ".join(texts[:8]) + (f" and {len(texts) - 8} more spans" if len(texts) > 8 else "")


def left_out_notes(dates: Sequence[datetime.date]) -> list[str]:
    gap = f"a gap of more than {LONGEST_FILLED_HOURS} h"
    return [f"{len(dates)} of the days have {gap} and are left out: {spans_of(dates)}."] if dates else []


def whole_days(
    frame: pd.DataFrame, step: pd.Timedelta, label: str, notes: list[str]
) -> tuple[pd.DataFrame, tuple[datetime.date, ...]]:
    """`frame`, in the home's zone, over the whole days on which every column is known, and the rest."""
    known = frame.index[frame.notna().all(axis=1)]
    if not len(known):
        raise InputError(f"{label}: there is no time at which {', '.join(frame.columns)} are all known.")
    if outside := int(((frame.index < known[0]) | (frame.index > known[-1])).sum()):
        notes.append(f"{outside} steps at the ends lack some of {', '.join(frame.columns)}.")
    frame = frame.reindex(steps_of_days(known[0], known[-1], step))
    filled = frame.apply(_fill_short, longest_steps=LONGEST_FILLED // step)
    dates = frame.index.tz_localize(None).normalize()
    lost = dates[filled.isna().any(axis=1)].unique()
    kept = ~dates.isin(lost)
    hours = LONGEST_FILLED_HOURS
    if not kept.any():
        raise InputError(f"{label}: no day is whole. Each has a gap of more than {hours:g} hours.")
    for name, count in frame[kept].isna().sum().items():
        if count:
            notes.append(
                f"{name}: {counted(count, 'missing step')}, in gaps of up to {hours:g} h, "
                f"{'was' if count == 1 else 'were'} filled from a neighbour."
            )
    notes += left_out_notes(list(lost.date))
    return filled[kept], tuple(lost.date)
