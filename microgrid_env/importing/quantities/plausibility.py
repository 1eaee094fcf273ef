"""Catching values that cannot be what their header says."""

from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.importing.choices import ColumnError
from microgrid_env.importing.messages import counted
from microgrid_env.importing.quantities.catalogue import (
    GRID,
    IRRADIANCES,
    POWERS,
    PRICES,
    TEMPERATURES,
    Unit,
    currency_named,
    parse_unit,
)
from microgrid_env.importing.quantities.channels import Channel
from microgrid_env.importing.quantities.column_option import example_entry
from microgrid_env.importing.quantities.courses import Course
from microgrid_env.importing.quantities.registers import MAX_POWER_KW
from microgrid_env.importing.times.parsing import DAY, show_duration
from microgrid_env.model.currencies import PER_EURO

# A home's usual mean power, and the bounds beyond which a mean is absurd for one.
USUAL_KW, LEAST_KW, MOST_KW = 0.5, 0.004, MAX_POWER_KW / 2
# Beyond these, a value is a logger's mark for "missing", such as -999 or 9999.
_LIMITS = {
    **dict.fromkeys((*POWERS, GRID), (-900.0, 900.0)),
    "grid_up": (0.0, 1.0),
    "carbon_kg_per_kwh": (0.0, 2.0),
    **dict.fromkeys(IRRADIANCES, (-50.0, 2000.0)),
    **dict.fromkeys(PRICES, (-1e6, 1e6)),
    **dict.fromkeys(TEMPERATURES, (-90.0, 65.0)),
    "wind_ms": (0.0, 120.0),
}


def unit_name(unit: Unit) -> str:
    """Of a power or an energy."""
    power = {1e-3: "W", 1e3: "MW"}.get(abs(unit.factor), "kW")
    return power + {"mean": "", "energy": "h", "register": "h-register"}[unit.kind]


def _doubt(channel: Channel, cause: str, path: Path) -> ColumnError:
    return ColumnError(f"{path}: {channel.name} {cause}", channel.candidate.header)


def check_kind(
    channel: Channel, time_ms: np.ndarray, values: np.ndarray, path: Path, notes: list[str]
) -> None:
    """Refuse a running total that is taken as each row's own, the reverse, and an absurd given unit."""
    if channel.column in PRICES and channel.given_unit:
        _check_given_price(channel, values, path, notes)
    if channel.column not in (*POWERS, GRID):
        return
    known = ~np.isnan(values)
    course = Course(time_ms[known], values[known])
    if channel.unit.kind == "register":
        _require_rising(channel, course.values, path)
    elif channel.unit.kind == "energy" or channel.given_unit:
        _require_not_rising(channel, course, path, notes)
    if channel.given_unit:
        _check_given_unit(channel, course, path, notes)


def _require_rising(channel: Channel, readings_kwh: np.ndarray, path: Path) -> None:
    before, after = readings_kwh[:-1], readings_kwh[1:]
    # A fall to near zero is a reset, and a very small one is a dip.
    falls = np.count_nonzero((after < before - 0.02 * np.abs(before)) & (after > before / 5))
    if falls > max(3 if channel.given_unit else 1, np.count_nonzero(after > before) / 4):
        raise _doubt(channel, f"falls {falls:,} times, so it is not a running total of energy.", path)


def _require_not_rising(channel: Channel, course: Course, path: Path, notes: list[str]) -> None:
    # In the file's own numbers, so that a wrong unit cannot hide it.
    raw = Course(course.time_ms, course.values / channel.unit.factor)
    stated = parse_unit(channel.candidate.stated_unit, channel.column)
    is_contradicted = channel.given_unit and stated and stated.kind != channel.unit.kind
    is_proven = raw.stands_high and raw.mostly_rises and raw.is_register
    is_likely = course.is_register and channel.column != GRID
    if is_proven or (is_likely and (is_contradicted or not channel.given_unit)):
        course_words = "keeps rising" if raw.keeps_rising else "rises until it restarts"
        raise _doubt(channel, f"{course_words}, like a meter's running total.", path)
    if course.mostly_rises and channel.unit.kind == "energy" and channel.column != GRID:
        as_register = example_entry(channel.header, channel.column, f"{unit_name(channel.unit)}-register")
        notes.append(
            f"{channel.name} is read as each row's energy, but it mostly rises, like a counter. If it is "
            f"one, give {as_register}."
        )


def _mean_kw(course: Course, unit: Unit, read_as: Unit) -> float:
    """The mean size of the power, were the values that were read in one unit in another."""
    flow = np.maximum(np.diff(course.values), 0) if read_as.kind == "register" else np.abs(course.values)
    # A few marks for "missing", such as 9999, must not count.
    usual = np.quantile(flow[flow > 0], 0.9, method="lower") if (flow > 0).any() else 0
    size = float(np.minimum(flow, 5 * usual).mean()) if usual else 0.0
    is_mean = unit.kind == "mean" and read_as.kind != "register"
    return size * abs(unit.factor / read_as.factor) / (1 if is_mean else course.step_hours)


def _check_given_unit(channel: Channel, course: Course, path: Path, notes: list[str]) -> None:
    given, stated = channel.unit, parse_unit(channel.candidate.stated_unit, channel.column)
    if not (given_kw := _mean_kw(course, given, given)):
        return
    as_given = f"As {unit_name(given)}, it comes to {_daily(given_kw)}"
    if stated is None:
        is_tiny = given_kw < LEAST_KW and channel.column in ("load_kw", GRID) and abs(given.factor) < 1
        if given_kw > MOST_KW or is_tiny:
            raise _doubt(channel, f"cannot be in that unit. {as_given}, which no home has.", path)
        return
    stated_kw = _mean_kw(course, stated, given)
    if np.isclose(given_kw, stated_kw, rtol=0.01):
        return
    both = f"is in {unit_name(stated)} by the file, which comes to {_daily(stated_kw)}. {as_given}."
    is_rescaled = abs(given.factor) != stated.factor
    if is_rescaled and abs(np.log(stated_kw / USUAL_KW)) < abs(np.log(given_kw / USUAL_KW)):
        raise _doubt(channel, both, path)
    notes.append(f"{channel.name} {both} It is read as given: check that the file is wrong.")


def _daily(mean_kw: float) -> str:
    daily_kwh = 24 * mean_kw
    return f"{daily_kwh:,.0f} kWh a day" if daily_kwh >= 100 else f"{daily_kwh:.3g} kWh a day"


def _check_given_price(channel: Channel, prices: np.ndarray, path: Path, notes: list[str]) -> None:
    given, stated = channel.unit, parse_unit(channel.candidate.stated_unit, channel.column)
    named = stated.currency if stated else currency_named(channel.candidate.header)
    if named and given.currency and named != given.currency:
        raise _doubt(channel, f"is in {named} by the file, and not in {given.currency}.", path)
    size = float(np.nanmean(np.abs(prices)))
    as_given = f"As {channel.given_unit}, it is about {size:.3g} per kWh"
    if not size or (stated and stated.factor == abs(given.factor)):
        return
    is_absurd = not 0.001 < size / PER_EURO.get(given.currency or named or "", 1) < 10
    if is_absurd and (given.currency or stated):
        raise _doubt(channel, f"cannot be in that unit. {as_given}, which no tariff is.", path)
    said = f"is in {channel.candidate.stated_unit} by the file" if stated else "states no whole unit"
    notes.append(f"{channel.name} {said}. {as_given}. Check that against a bill.")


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
        raise _doubt(channel, "is mostly negative. Its sign is turned, or it is a meter's net flow.", path)
    return means


def _require_fitting_unit(channel: Channel, means: np.ndarray, impossible: np.ndarray, path: Path) -> None:
    sizes = np.abs(means[~np.isnan(means) & (means != 0)])
    # One impossible value that recurs is a mark for "missing". Many different ones are a wrong unit.
    mostly_impossible = impossible.sum() > len(sizes) / 2 and len(np.unique(means[impossible])) > 1
    # The building that is fitted may be larger than a home.
    is_power = channel.column in (*POWERS, GRID) and channel.column != "heat_kw"
    too_large = is_power and not channel.given_unit and len(sizes) and np.median(sizes) > MOST_KW
    if mostly_impossible or too_large:
        cause = f"gives {channel.column} of about {np.median(sizes):,.5g}, which no home has."
        raise _doubt(channel, f"{cause} That cannot be its true unit.", path)


def describe_given_units(channels: list[Channel], frame: pd.DataFrame) -> list[str]:
    """Where only the user's word gives the unit, the total that follows from it."""
    columns = {
        channel.column: channel.given_unit
        for channel in channels
        if channel.given_unit and parse_unit(channel.candidate.stated_unit, channel.column) is None
    }
    if GRID in columns:
        columns |= dict.fromkeys(("import_kw", "export_kw"), columns[GRID])
    return [
        f"The file states no unit for {column}. As {unit}, it comes to {_daily(frame[column].mean())}. "
        "Check that against a bill."
        for column, unit in columns.items()
        if column in POWERS and column in frame
    ]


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
