"""`Log`: a house's measurements hour by hour, with what acted on it at each of the home's steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import counted
from microgrid_env.importing.series.joining import join_series
from microgrid_env.importing.series.reading import Series
from microgrid_env.inputs.sunlight import sun_times, sunlight
from microgrid_env.model.home import Home

NEEDED = {
    "indoor_c": "the room's temperature",
    "outdoor_c": "the outdoor temperature",
    "heat_kw": "the heating's power",
}
SUN = ("ghi_wm2", "dhi_wm2")
OUTDOOR, WINDOW_GAIN, WALL_GAIN, HEAT = range(4)
LEAST_HOURS = 72
WHAT_TO_LOG = (
    "Log the room, the outdoors and the heating at least hourly, for two weeks or more of cold weather, with "
    "the heating turned down at night."
)


@dataclass(frozen=True, eq=False)
class Log:
    """Hours, of which some may be gaps.

    Attributes:
        times: The start of each hour, in UTC.
        indoor_c: The room at that instant.
        inputs: Shape (hours, steps in an hour, 4): the outdoors in °C, and in kW the gain through the
            windows, the gain on the walls, and the heat.
        power_kw: The highest power that the heater drew in a step.
    """

    times: pd.DatetimeIndex
    indoor_c: np.ndarray
    inputs: np.ndarray
    power_kw: float

    @cached_property
    def is_whole(self) -> np.ndarray:
        """Whether an hour has the room at both its ends, and all its inputs."""
        has_room = np.isfinite(self.indoor_c)
        return has_room & np.r_[has_room[1:], False] & np.isfinite(self.inputs).all(axis=(1, 2))

    @cached_property
    def stretches(self) -> np.ndarray:
        """A row for each run of whole hours: the instants at which it begins and ends."""
        return np.flatnonzero(np.diff(self.is_whole, prepend=False, append=False)).reshape(-1, 2)

    @cached_property
    def hourly(self) -> np.ndarray:
        return self.inputs.mean(axis=1)

    @cached_property
    def means(self) -> np.ndarray:
        return self.hourly[self.is_whole].mean(axis=0)

    def parts(self, count: int) -> list[range]:
        """Consecutive periods with equally many whole hours."""
        pieces = np.array_split(np.flatnonzero(self.is_whole), count)
        return [range(piece[0], piece[-1] + 1) for piece in pieces]

    def during(self, start: int, stop: int) -> "Log":
        """The hours from `start` to before `stop`, and the instant that ends them."""
        kept = slice(start, stop + 1)
        return replace(self, times=self.times[kept], indoor_c=self.indoor_c[kept], inputs=self.inputs[kept])


def _only(files: list[Series], columns: tuple[str, ...]) -> list[Series]:
    """A typical year is not the weather that the house met."""
    kept = [replace(file, frame=file.frame.filter(columns)) for file in files if not file.typical_year]
    return [file for file in kept if len(file.frame.columns)]


def _require_columns(files: list[Series], label: str) -> None:
    for column, meaning in NEEDED.items():
        if _only(files, (column,)):
            continue
        if any(column in file.frame for file in files):
            raise InputError(
                f"{label}: {column} is that of a typical year. Give what was measured on the log's own dates."
            )
        quantity, unit = column.split("_")[0], "kW" if column == "heat_kw" else "C"
        raise InputError(
            f"{label}: has no {column}, {meaning}. Add a file that has it, or name its column with "
            f'--column "HEADER={quantity}:{unit}".'
        )


def _readings_c(files: list[Series], times: pd.DatetimeIndex) -> np.ndarray:
    """The room at each instant: a row's own value, or one between two rows that follow each other."""
    found_c = np.full(len(times), np.nan)
    for file in _only(files, ("indoor_c",)):
        values = file.frame["indoor_c"].to_numpy(float)
        place = np.asarray((times - file.frame.index[0]) / file.step)
        own_c = np.interp(place, np.arange(len(values)), values, left=np.nan, right=np.nan)
        found_c = np.where(np.isnan(found_c), own_c, found_c)
    return found_c


def _gains_kw(files: list[Series], frame: pd.DataFrame, home: Home, notes: list[str]) -> np.ndarray:
    if "ghi_wm2" not in frame:
        return np.zeros((2, len(frame)))
    light = frame.filter(SUN)
    columns = {str(name): values.fillna(0).to_numpy(float) for name, values in light.items()}
    sun_at = sun_times(files, frame.index, pd.Timedelta(minutes=home.step_minutes))
    gains = sunlight(columns, frame, sun_at, home.replace(pv=None), notes)
    return np.where(light.isna().any(axis=1), np.nan, [gains["window_gain_kw"], gains["wall_gain_kw"]])


def _heat_kw(frame: pd.DataFrame, home: Home, notes: list[str]) -> np.ndarray:
    assert home.heater
    power_kw = frame["heat_kw"].to_numpy(float)
    if negative := int((power_kw < 0).sum()):
        notes.append(f"heat_kw: {counted(negative, 'negative step')} set to 0, as a heater cannot cool.")
    cop = home.heater.heat_pump.cop(frame["outdoor_c"].to_numpy(float)) if home.heater.heat_pump else 1.0
    return np.maximum(power_kw, 0) * cop


def _require_evidence(log: Log, label: str) -> None:
    if (hours := int(log.is_whole.sum())) < LEAST_HOURS - 1:  # The last row's hour has no reading at its end.
        raise InputError(
            f"{label}: has {counted(hours, 'whole hour')} in which the room, the weather and the heating are "
            f"all known, and a fit needs three days. {WHAT_TO_LOG}"
        )
    if log.hourly[log.is_whole, HEAT].max() < 0.02:
        raise InputError(
            f"{label}: heat_kw shows no heating, so nothing tells how much heat the house loses. "
            f"{WHAT_TO_LOG}"
        )
    room_c = log.indoor_c[log.is_whole]
    if np.ptp(np.quantile(room_c, [0.01, 0.99])) < 0.1:
        raise InputError(
            f"{label}: indoor_c is constant at {np.median(room_c):.1f} °C, so nothing tells how the house "
            f"warms and cools. It must be a measured temperature, and not the setpoint. {WHAT_TO_LOG}"
        )
    if np.allclose(room_c, log.inputs[log.is_whole, 0, OUTDOOR], atol=0.05) or (
        np.quantile(room_c - log.hourly[log.is_whole, OUTDOOR], 0.75) < 0
    ):
        raise InputError(
            f"{label}: the room is mostly no warmer than the outdoors. Check that indoor_c and outdoor_c are "
            f"not swapped. {WHAT_TO_LOG}"
        )


def make_log(files: list[Series], home: Home, label: str, notes: list[str]) -> Log:
    """The inputs are those that a backtest of `home` would see. No gap is filled."""
    _require_columns(files, label)
    notes += [f"{file.name}: {note}" for file in files for note in file.notes]
    notes += [f"{file.name}: is a typical year, and is not used." for file in files if file.typical_year]
    files = [replace(file, notes=[]) for file in _only(files, (*NEEDED, *SUN))]
    joined = join_series(files, pd.Timedelta(minutes=home.step_minutes), home.site.timezone)
    notes += joined.notes
    frame, steps = joined.frame, 60 // home.step_minutes
    # The hours begin where the room was read: at half past in UTC, in an hourly log from India.
    first = _only(files, ("indoor_c",))[0]
    hour = first.frame.index[0] if first.step >= pd.Timedelta(hours=1) else frame.index[0].floor("h")
    skipped = (hour - frame.index[0]) // joined.step % steps
    gains_kw = _gains_kw(files, frame, home, notes)
    inputs = np.column_stack([frame["outdoor_c"], *gains_kw, _heat_kw(frame, home, notes)])[skipped:]
    inputs = np.r_[inputs, np.full((-len(inputs) % steps, 4), np.nan)].reshape(-1, steps, 4)
    times = frame.index[skipped::steps]
    log = Log(times, _readings_c(files, times), inputs, float(frame["heat_kw"].max()))
    _require_evidence(log, label)
    log = log.during(log.stretches[0, 0], log.stretches[-1, 1])
    if len(log.stretches) > 1:
        notes.append(
            f"Gaps split the log into {len(log.stretches)} stretches, and cost it "
            f"{counted(int((~log.is_whole).sum()) - 1, 'hour')}. No prediction crosses a gap."
        )
    return log
