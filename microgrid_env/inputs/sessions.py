"""Laying a car's sessions on measured steps."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from microgrid_env.importing.messages import counted
from microgrid_env.model.devices.car import HOURS_LEFT, WANTED, Car, session_series


def lay_sessions(
    sessions: pd.DataFrame, times: pd.DatetimeIndex, step_hours: float, car: Car, notes: list[str]
) -> dict[str, np.ndarray]:
    """The car's series at `times`. It charges in the steps that lie wholly within a session."""
    step = pd.Timedelta(hours=step_hours)
    numbers = np.round((times - times[0]) / step).astype(int)  # a day that is left out leaves a jump
    first = np.ceil((sessions["plug_in"] - times[0]) / step - 1e-9).to_numpy(int)
    end = np.maximum(np.floor((sessions["plug_out"] - times[0]) / step + 1e-9).to_numpy(int), first)
    at, asked_kwh = np.searchsorted(numbers, first), sessions["energy_kwh"].to_numpy()
    present = np.searchsorted(numbers, end) - at
    is_whole = (present == end - first) & (first >= 0) & (end <= numbers[-1] + 1)
    energy_kwh = np.minimum(asked_kwh, car.charge_kw * step_hours * (end - first))
    wanted_kwh, steps_left = np.zeros((2, len(times)))
    for place, count, kwh in zip(at[is_whole], present[is_whole], energy_kwh[is_whole], strict=True):
        wanted_kwh[place : place + count], steps_left[place : place + count] = kwh, np.arange(count, 0, -1)
    notes.append(
        f"The car has {counted(is_whole.sum(), 'session')} on the data's days, and wants "
        f"{energy_kwh[is_whole].sum():,.0f} kWh in them, on top of the measured load."
    )
    if (is_cut := is_whole & (asked_kwh > energy_kwh + 1e-9)).any():
        notes.append(
            f"In {is_cut.sum()} of those, {car.charge_kw:g} kW over the session's whole steps is too little, "
            f"so {(asked_kwh - energy_kwh)[is_cut].sum():,.1f} kWh are left out."
        )
    if (is_broken := ~is_whole & (present > 0)).any():
        notes.append(
            f"Left out {counted(is_broken.sum(), 'car session')} of {asked_kwh[is_broken].sum():,.1f} kWh, "
            "for crossing an end of the data or a gap in it."
        )
    return session_series(wanted_kwh, steps_left, step_hours)


def sessions_within(
    events: Mapping[str, np.ndarray], steps: np.ndarray, step_hours: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """On each row of `steps`: the session's energy, its steps left within the row, and its share that is."""
    left, place = np.round(events[HOURS_LEFT] / step_hours), np.arange(steps.shape[1])
    begins = np.diff(left, prepend=0) >= 0
    first = np.maximum.accumulate(np.where(begins, np.arange(len(left)), 0))[steps]
    left_within = np.minimum(left[steps], steps.shape[1] - place)
    share = (np.minimum(steps - first, place) + left_within) / np.maximum(left[first], 1)
    return events[WANTED][steps], left_within, share


def cut_sessions(
    events: Mapping[str, np.ndarray], steps: np.ndarray, step_hours: float
) -> dict[str, np.ndarray]:
    """A session that crosses an end of its row is cut there, with its energy."""
    wanted_kwh, left, share = sessions_within(events, steps, step_hours)
    return session_series(wanted_kwh * share, left, step_hours)


def whole_sessions(
    events: Mapping[str, np.ndarray], steps: np.ndarray, step_hours: float
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """A session that crosses an end of its row is left out. Also returns the energy of each such."""
    wanted_kwh, left, share = sessions_within(events, steps, step_hours)
    return session_series(wanted_kwh, left * (share == 1), step_hours), wanted_kwh[(left == 1) & (share < 1)]
