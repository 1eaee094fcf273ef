"""Generated car sessions and outages, as spans of hours after the first day's midnight.

Each day has a key that alone decides what may begin on it. Arrays of keys have shape (homes, days).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, pdtr

from microgrid_env.jit import kernel, uniform
from microgrid_env.model.devices.car import Car, session_series
from microgrid_env.model.devices.outages import Outages
from microgrid_env.model.home import Home

MOST_SESSIONS_A_DAY = 3
# The middle three of each row are the quantiles of 5,428 sessions of 56 private drivers in Trondheim
# (Sørensen, Lindberg, Sartori and Andresen, 2021). The ends, and how the rows go together, are our own.
_SHARES = (0.0, 0.1, 0.5, 0.9, 1.0)
_ARRIVAL_HOUR = (7.0, 12.3, 17.2, 21.8, 24.0)
_DEPARTURE_HOUR = {False: (5.5, 6.8, 7.9, 13.5, 18.0), True: (6.5, 8.5, 11.9, 16.9, 21.0)}  # by weekend
_ENERGY_KWH = (1.0, 2.6, 8.2, 22.0, 45.0)
_SHORT_STAY_HOURS = (0.3, 0.7, 2.2, 5.0, 8.0)
_STAYS_THE_NIGHT = (11.0, 15.0, 19.0, 21.0), (0.2, 0.48, 0.7, 0.92)  # the chance, by the hour of arrival
_RATE_SPREAD = 0.72  # of the logarithm of the sessions a week, from one month to another
_ARRIVALS_PER_SESSION = 1.3  # an arrival is dropped where the car is there already


class Spans(NamedTuple):
    """By home and span. One that does not happen ends where it starts."""

    start_hours: np.ndarray
    end_hours: np.ndarray
    energy_kwh: np.ndarray


@kernel
def _fill_chances(keys: np.ndarray, random: np.ndarray, chances: np.ndarray) -> None:
    for row, key in enumerate(keys):
        random[0] = key
        for place in range(chances.shape[1]):
            chances[row, place] = uniform(random)


def _chances(keys: np.ndarray, salt: int, *shape: int) -> np.ndarray:
    """Uniform numbers, of shape (*keys.shape, *shape). Another `salt` gives others."""
    chances = np.empty((keys.size, int(np.prod(shape))))
    _fill_chances(
        keys.ravel() ^ np.uint64(salt * 0x2545F4914F6CDD1D % 2**64), np.zeros(1, np.uint64), chances
    )
    return chances.reshape(*keys.shape, *shape)


def sessions(car: Car, keys: np.ndarray, month_keys: np.ndarray, is_eve_of_weekend: np.ndarray) -> Spans:
    """Days with the same `month_keys` share how much the car is used."""
    use = np.exp(_RATE_SPREAD * ndtri(np.clip(_chances(month_keys, 1, 1), 0.02, 0.98)))
    mean = _ARRIVALS_PER_SESSION * car.sessions_per_week / 7 * use
    happens = _chances(keys, 2, 1) > pdtr(np.arange(MOST_SESSIONS_A_DAY), mean)
    when, stays, until, much = np.moveaxis(_chances(keys, 3, MOST_SESSIONS_A_DAY, 4), -1, 0)
    arrival = np.interp(when, _SHARES, _ARRIVAL_HOUR)
    next_day = np.where(
        is_eve_of_weekend[:, None],
        *(np.interp(until, _SHARES, _DEPARTURE_HOUR[each]) for each in (True, False)),
    )
    is_night = stays < np.interp(arrival, *_STAYS_THE_NIGHT)
    departure = np.where(is_night, 24 + next_day, arrival + np.interp(until, _SHARES, _SHORT_STAY_HOURS))
    energy_kwh = np.interp(much ** np.where(is_night, 0.85, 1.1), _SHARES, _ENERGY_KWH)
    midnight, order = 24 * np.arange(keys.shape[1])[:, None], np.argsort(arrival)
    start, end, energy_kwh, is_due = (
        np.take_along_axis(each, order, -1).reshape(len(keys), -1)
        for each in (midnight + arrival, midnight + departure, energy_kwh, happens)
    )
    away_from = np.zeros(len(keys))
    for span in range(start.shape[1]):
        is_kept = np.logical_and(is_due[:, span], start[:, span] >= away_from)
        away_from = np.where(is_kept, end[:, span], away_from)
        end[:, span] = np.where(is_kept, end[:, span], start[:, span])
    return Spans(start, end, energy_kwh)


def outages(grid: Outages, keys: np.ndarray, step_hours: float) -> Spans:
    """At most one begins on a day, at any time of it. Lengths are exponential, and at least one step."""
    happens, when, how_long = np.moveaxis(_chances(keys, 4, 3), -1, 0)
    start = (np.floor(24 * when / step_hours) * step_hours) + 24 * np.arange(keys.shape[1])
    steps = np.maximum(np.round(-grid.mean_hours * np.log1p(-how_long) / step_hours), 1)
    return Spans(start, start + steps * step_hours * (happens < grid.per_year / 365), 0 * start)


def episode_events(home: Home, keys: np.ndarray, steps: int) -> dict[str, np.ndarray]:
    """For weekday episodes from midnight, one per key: each series, of shape (homes, steps).

    Most sessions cross a midnight, so one that crosses the episode's edge is cut there, with its energy.
    """
    hours, step = home.step_hours, np.arange(steps)
    events: dict[str, Any] = {}
    days = 2 + int(steps * hours // 24)  # from the day before
    day_keys = (_chances(keys, 5, days) * 2.0**53).astype(np.uint64)

    def in_steps(spans: Spans) -> tuple[np.ndarray, np.ndarray]:
        first, end = ((each - 24) / hours for each in spans[:2])
        return np.ceil(first - 1e-9), np.floor(end + 1e-9)

    if home.grid.outages:
        first, end = in_steps(outages(home.grid.outages, day_keys, hours))
        events["grid_up"] = 1.0 - ((first[..., None] <= step) & (step < end[..., None])).any(axis=1)
    if home.car:
        spans = sessions(home.car, day_keys, keys[:, None], np.zeros(days, bool))
        (first, end), (wanted_kwh, steps_left) = in_steps(spans), np.zeros((2, len(keys), steps))
        per_step_kwh = np.minimum(spans.energy_kwh / np.maximum(end - first, 1), home.car.charge_kw * hours)
        first, end = np.clip([first, end], 0, steps)
        for span in range(first.shape[1]):
            is_there = (first[:, [span]] <= step) & (step < end[:, [span]])
            wanted_kwh += is_there * (per_step_kwh * (end - first))[:, [span]]
            steps_left += is_there * (end[:, [span]] - step)
        events |= session_series(wanted_kwh, steps_left, hours)
    return events
