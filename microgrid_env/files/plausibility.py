"""Catching values that cannot be what their header says."""

from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.files.channels import Channel, example_entry
from microgrid_env.files.grid import runs
from microgrid_env.files.quantities import GRID, IRRADIANCES, POWERS, PRICES, usual_units
from microgrid_env.files.registers import MAX_POWER_KW
from microgrid_env.files.stamps import DAY, show_duration
from microgrid_env.files.text import counted

# Beyond these, a value is a logger's mark for "missing", such as -999 or 9999.
_LIMITS = {
    **dict.fromkeys((*POWERS, GRID), (-900.0, 900.0)),
    **dict.fromkeys(IRRADIANCES, (-50.0, 2000.0)),
    **dict.fromkeys(PRICES, (-1e6, 1e6)),
    "outdoor_c": (-90.0, 65.0),
    "wind_ms": (0.0, 120.0),
}


def check_kind(
    channel: Channel, time_ms: np.ndarray, values: np.ndarray, path: Path, notes: list[str]
) -> None:
    """Refuse a running total that is headed as energy for each row, and the reverse."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    if channel.unit.kind == "register":
        restarts = int(((changes < 0) & (known[1:] <= known[:-1] / 10)).sum())
        if falls - restarts > max(2 * channel.unit_given + 1, rises / 4):
            raise InputError(
                f"{path}: {channel.name} falls {falls:,} times, so it is not a running total of energy. "
                f"Give its unit, as in {example_entry(channel.header, channel.column, 'W')}."
            )
    elif channel.unit.kind == "energy" and channel.column in (*POWERS, GRID) and not channel.unit_given:
        register = example_entry(channel.header, channel.column, f"{_energy_unit(channel)}-register")
        long, high = (
            time_ms[-1] - time_ms[0] > DAY and rises >= 10,
            rises and np.median(known) > 20 * changes.max(),
        )
        if falls <= rises / 50 and (long or (high and np.median(known) > 20)):
            raise InputError(
                f"{path}: {channel.name} keeps rising, like a meter's running total. If it is one, give {register}. "
                f"If it is each row's energy, give {example_entry(channel.header, channel.column, _energy_unit(channel))}."
            )
        if long and falls <= rises / 5:
            notes.append(
                f"{channel.name} is read as each row's energy, but it mostly rises, like a counter that "
                f"restarts every day. If it is one, give {register}."
            )


def _energy_unit(channel: Channel) -> str:
    return {1e-3: "Wh", 1e3: "MWh"}.get(abs(channel.unit.factor), "kWh")


def within_limits(channel: Channel, means: np.ndarray, path: Path, notes: list[str]) -> np.ndarray:
    """`means` without impossible values. Refuses a channel whose unit or sign must be wrong."""
    low, high = _LIMITS[channel.column]
    impossible = (means < low) | (means > high)
    active = means[~np.isnan(means) & (means != 0)]
    is_power = channel.column in POWERS
    if len(active) and (is_power or channel.column == GRID) and np.median(np.abs(active)) > MAX_POWER_KW / 2:
        raise InputError(
            f"{path}: {channel.name} comes to about {np.median(np.abs(active)):,.4g} kW, far more than a home's. "
            f"Give its true unit, as in {example_entry(channel.header, channel.column, 'W')} (or Wh, kWh-register)."
        )
    if impossible.sum() > len(active) / 2 and len(np.unique(means[impossible])) > 1:
        example = example_entry(channel.header, channel.column, usual_units(channel.column)[-1])
        raise InputError(
            f"{path}: most of {channel.name} is beyond {low:g} to {high:g}. Give its true unit, as in {example}."
        )
    if impossible.any():
        notes.append(
            f"{channel.name}: left empty {counted(int(impossible.sum()), 'impossible value')}, beyond {low:g} to {high:g}."
        )
    means = np.where(impossible, np.nan, means)
    if is_power and np.nansum(means) < 0 and np.nanmin(means) < -0.05:
        flipped = "-" + (
            _energy_unit(channel)
            if channel.unit.kind != "mean"
            else "kW"
            if abs(channel.unit.factor) == 1
            else "W"
        )
        raise InputError(
            f"{path}: {channel.name} is mostly negative. To turn its sign, give "
            f"{example_entry(channel.header, channel.column, flipped)}. If it is import minus export, name it as grid."
        )
    return means


def describe_doubts(frame: pd.DataFrame, step: pd.Timedelta) -> list[str]:
    """Notes on gaps, and on values that are kept but deserve a look."""
    step_ms = step.total_seconds() * 1000
    gaps: dict[str, list[str]] = {}
    notes = []
    for column, values in frame.items():
        starts, lengths = runs(values.isna().to_numpy())
        if len(starts):
            gap = (
                f"{counted(int(lengths.sum()), 'step')} missing in {counted(len(starts), 'gap')}, the longest of "
                f"{show_duration(lengths.max() * step_ms)} from {frame.index[starts[lengths.argmax()]]:%Y-%m-%d %H:%M} UTC."
            )
            gaps.setdefault(gap, []).append(column)
        if column in POWERS and (negative := int((values < 0).sum())):
            notes.append(
                f"{column}: kept {counted(negative, 'negative value')}, down to {values.min():.3g} kW."
            )
    if "load_kw" in frame:
        starts, lengths = runs((frame["load_kw"] == 0).to_numpy())
        if (long := lengths * step_ms >= DAY / 2).any():
            notes.append(
                f"load_kw is exactly zero for {show_duration(lengths[long].sum() * step_ms)} in "
                f"{counted(int(long.sum()), 'long spell')}, the first from {frame.index[starts[long][0]]:%Y-%m-%d %H:%M} "
                "UTC. The zeros are kept, but the meter may have been off."
            )
    return [f"{', '.join(columns)}: {gap}" for gap, columns in gaps.items()] + notes
