"""Catching values that cannot be what their header says."""

from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import counted
from microgrid_env.importing.quantities.catalogue import (
    GRID,
    IRRADIANCES,
    POWERS,
    PRICES,
    TEMPERATURES,
    usual_units,
)
from microgrid_env.importing.quantities.channels import Channel
from microgrid_env.importing.quantities.column_option import example_entry
from microgrid_env.importing.quantities.registers import MAX_POWER_KW
from microgrid_env.importing.times.parsing import DAY, show_duration

# Beyond these, a value is a logger's mark for "missing", such as -999 or 9999.
_LIMITS = {
    **dict.fromkeys((*POWERS, GRID), (-900.0, 900.0)),
    "grid_up": (0.0, 1.0),
    **dict.fromkeys(IRRADIANCES, (-50.0, 2000.0)),
    **dict.fromkeys(PRICES, (-1e6, 1e6)),
    **dict.fromkeys(TEMPERATURES, (-90.0, 65.0)),
    "wind_ms": (0.0, 120.0),
}


def _entry(channel: Channel, unit: str) -> str:
    return example_entry(channel.header, channel.column, unit)


def _unit_name(channel: Channel) -> str:
    power = {1e-3: "W", 1e3: "MW"}.get(abs(channel.unit.factor), "kW")
    return power + {"mean": "", "energy": "h", "register": "h-register"}[channel.unit.kind]


def check_kind(
    channel: Channel, time_ms: np.ndarray, values: np.ndarray, path: Path, notes: list[str]
) -> None:
    """Refuse a running total that is headed as energy for each row, and the reverse."""
    known = values[~np.isnan(values)]
    if channel.unit.kind == "register":
        _require_rising(channel, known, path)
    elif channel.unit.kind == "energy" and channel.column in POWERS and not channel.unit_given:
        _require_not_rising(channel, known, time_ms[-1] - time_ms[0], path, notes)


def _require_rising(channel: Channel, readings_kwh: np.ndarray, path: Path) -> None:
    before, after = readings_kwh[:-1], readings_kwh[1:]
    # A fall to near zero is a reset, and a very small one is a dip.
    falls = np.count_nonzero((after < before - 0.02 * np.abs(before)) & (after > before / 10))
    if falls > max(3 if channel.unit_given else 1, np.count_nonzero(after > before) / 4):
        raise InputError(
            f"{path}: {channel.name} falls {falls:,} times, so it is not a running total of energy. "
            f"Give its unit, as in {_entry(channel, 'W')}."
        )


def _require_not_rising(
    channel: Channel, energy_kwh: np.ndarray, span_ms: int, path: Path, notes: list[str]
) -> None:
    changes = np.diff(energy_kwh)
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    for_days = span_ms > DAY and rises >= 10
    from_high = rises > 0 and np.median(energy_kwh) > 20 * max(1, changes.max())
    as_register = _entry(channel, f"{_unit_name(channel)}-register")
    if falls <= rises / 50 and (for_days or from_high):
        raise InputError(
            f"{path}: {channel.name} keeps rising, like a meter's running total. If it is one, give "
            f"{as_register}. If it is each row's energy, give {_entry(channel, _unit_name(channel))}."
        )
    if rises >= 6 and falls <= rises / 5:
        notes.append(
            f"{channel.name} is read as each row's energy, but it mostly rises, like a counter that "
            f"restarts every day. If it is one, give {as_register}."
        )


def within_limits(channel: Channel, means: np.ndarray, path: Path, notes: list[str]) -> np.ndarray:
    """`means` without impossible values. Refuses a channel whose unit or sign must be wrong."""
    low, high = _LIMITS[channel.column]
    impossible = (means < low) | (means > high)
    _require_fitting_unit(channel, means, impossible, path)
    if impossible.any():
        count = counted(impossible.sum(), "impossible value")
        notes.append(f"{channel.name}: left empty {count}, beyond {low:g} to {high:g}.")
    means = np.where(impossible, np.nan, means)
    if channel.column in POWERS and np.nansum(means) < 0 and np.nanmin(means) < -0.05:
        raise InputError(
            f"{path}: {channel.name} is mostly negative. To turn its sign, give "
            f"{_entry(channel, '-' + _unit_name(channel))}. If it is import minus export, name it as grid."
        )
    return means


def _require_fitting_unit(channel: Channel, means: np.ndarray, impossible: np.ndarray, path: Path) -> None:
    sizes = np.abs(means[~np.isnan(means) & (means != 0)])
    # One impossible value that recurs is a mark for "missing". Many different ones are a wrong unit.
    mostly_impossible = impossible.sum() > len(sizes) / 2 and len(np.unique(means[impossible])) > 1
    is_power = channel.column in (*POWERS, GRID)
    too_large = is_power and not channel.unit_given and len(sizes) and np.median(sizes) > MAX_POWER_KW / 2
    if mostly_impossible or too_large:
        units = ("W", "Wh", "kWh-register") if is_power else usual_units(channel.column)[::-1]
        raise InputError(
            f"{path}: {channel.name} gives {channel.column} of about {np.median(sizes):,.5g}, which no home "
            f"has. Give its true unit, as in {_entry(channel, units[0])} (or {', '.join(units[1:])})."
        )


def describe_doubts(frame: pd.DataFrame, step: pd.Timedelta) -> list[str]:
    """Notes on gaps, and on values that are kept but deserve a look."""
    step_ms = step.total_seconds() * 1000
    gaps: dict[str, list[str]] = {}
    notes = []
    for column, values in frame.items():
        if (missing := values.isna()).any():
            gaps.setdefault(_spells(missing, step_ms, "gap"), []).append(column)
        if column in POWERS and (negative := int((values < 0).sum())):
            notes.append(
                f"{column}: kept {counted(negative, 'negative value')}, down to {values.min():.3g} kW."
            )
        if column in PRICES and values.median() > 10:
            notes.append(
                f"{column} is about {values.median():.4g} per kWh. Check that it is not cents or per MWh."
            )
    if "load_kw" in frame:
        idle = frame["load_kw"] == 0
        if _runs(idle)[1].max(initial=0) * step_ms >= DAY / 2:
            notes.append(
                f"load_kw is zero for {_spells(idle, step_ms, 'spell')}. The meter may have been off."
            )
    return [f"{', '.join(columns)}: no value for {gap}." for gap, columns in gaps.items()] + notes


def _spells(flags: pd.Series, step_ms: float, noun: str) -> str:
    starts, lengths = _runs(flags)
    return (
        f"{counted(lengths.sum(), 'step')} in {counted(len(starts), noun)}, the longest of "
        f"{show_duration(lengths.max() * step_ms)} from "
        f"{flags.index[starts[lengths.argmax()]]:%Y-%m-%d %H:%M} UTC"
    )


def _runs(flags: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of true flags starts, and its length."""
    edges = np.flatnonzero(np.diff(flags.to_numpy(), prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]
