"""A three-person household's day, built from occupants, appliance cycles and taps.

Each occupant gets up, may go out, and goes to bed. Appliances and taps are used while someone is up and in.
What runs past midnight wraps to the early hours. The figures are our own, chosen so that the daily
statistics come near those of a StROBe household (Baetens and Saelens): see docs/model.md.
"""

from typing import NamedTuple

import numpy as np

from microgrid_env.jit import inlined, uniform
from microgrid_env.jit.decorators import deferred
from microgrid_env.model.names import HOT_WATER, LOAD
from microgrid_env.scenarios.streams import around, between

OCCUPANTS = 3
STANDBY_KW = 0.105
FRIDGE_KW = 0.10
FRIDGE_CYCLES = 12
PRESENCE_KW = 0.04
EVENING_KW = 0.05
TAP_KWH = 0.052
TAPS_PER_HOUR = 1.45


class Habits(NamedTuple):
    """What differs from one day of the year to another. The defaults are those of the built-in weekday."""

    up_hours: float = 8.2
    stay_in_chance: float = 0.5
    dusk_hours: float = 17.5


WEEKDAY = Habits()


class _Day(NamedTuple):
    """One day under construction."""

    random: np.ndarray
    load_change_kw: np.ndarray  # its running sum is the load, so a long event costs no more than a short one
    hot_water_kw: np.ndarray
    steps_per_hour: float


@inlined
def _switch(day: _Day, hours: float, change_kw: float) -> None:
    """Change the load from `hours` on. The step in which it happens takes its share."""
    if hours >= 24:
        hours -= 24
        day.load_change_kw[0] -= change_kw  # an event that ends after midnight is running at 00:00
    position = hours * day.steps_per_hour
    step = np.uint32(position)
    late = position - step
    day.load_change_kw[step] += change_kw * (1 - late)
    day.load_change_kw[step + np.uint32(1)] += change_kw * late


@inlined
def _run(day: _Day, start_hours: float, length_hours: float, power_kw: float) -> None:
    _switch(day, start_hours, power_kw)
    _switch(day, start_hours + max(length_hours, 0.0), -power_kw)


@inlined
def _draw(day: _Day, hours: float, heat_kwh: float) -> None:
    step = np.uint32((hours - 24 if hours >= 24 else hours) * day.steps_per_hour)
    day.hot_water_kw[step] += heat_kwh * day.steps_per_hour


@inlined
def _at_home(day: _Day, habits: Habits, start_hours: float, end_hours: float) -> None:
    """One occupant, up and in: small loads, the kettle, short taps, and light after dusk."""
    random, length_hours = day.random, end_hours - start_hours
    _run(day, start_hours, length_hours, PRESENCE_KW)
    dusk_hours = max(start_hours, habits.dusk_hours)
    _run(day, dusk_hours, end_hours - dusk_hours, EVENING_KW * between(random, 0.4, 1.6))
    if uniform(random) < 0.5:
        _run(day, between(random, start_hours, end_hours), 0.05, 2.0)
    for _ in range(int(length_hours * TAPS_PER_HOUR + uniform(random))):
        # The leading and the trailing digits of one number give the time and the size.
        chance = uniform(random)
        size = chance * 4096 - int(chance * 4096)
        _draw(day, start_hours + chance * length_hours, TAP_KWH * (0.25 + 3 * size * size * size))


@inlined
def _occupant(day: _Day, habits: Habits) -> bool:
    """Add one occupant's day, and tell whether they are in at noon."""
    random = day.random
    up_hours, bed_hours = around(random, habits.up_hours, 3.0), around(random, 23.3, 2.4)
    out_hours = up_hours + between(random, 0.7, 2.5)
    back_hours = around(random, 17.0, 2.5)
    stays = uniform(random) < habits.stay_in_chance
    if stays:
        out_hours = back_hours
    _at_home(day, habits, up_hours, out_hours)
    _at_home(day, habits, back_hours, bed_hours)
    if uniform(random) < 0.55:
        morning = uniform(random) < 0.6
        shower_hours = between(random, up_hours, out_hours) if morning else between(random, back_hours, 22.0)
        half_kwh = between(random, 0.2, 1.15)
        _draw(day, shower_hours, half_kwh)
        _draw(day, shower_hours + 0.11, half_kwh)
    return stays


@inlined
def _meal(day: _Day, start_hours: float) -> None:
    random = day.random
    _run(day, start_hours, between(random, 0.2, 0.8), between(random, 0.6, 2.1))
    _draw(day, start_hours + between(random, 0.7, 1.5), between(random, 0.05, 0.3))


@inlined
def _wash(day: _Day, start_hours: float) -> None:
    """A washing machine or a dishwasher: it heats, then turns."""
    _run(day, start_hours, 0.3, 1.8)
    _run(day, start_hours, 1.5, 0.18)


@inlined
def _household(day: _Day, habits: Habits) -> None:
    random = day.random
    day.load_change_kw[0] += STANDBY_KW
    cycle_hours = 24 / FRIDGE_CYCLES
    phase_hours = between(random, 0.0, cycle_hours)
    for cycle in range(FRIDGE_CYCLES):
        _run(day, phase_hours + cycle * cycle_hours, 0.45 * cycle_hours, FRIDGE_KW)
    in_at_noon = False
    for _ in range(OCCUPANTS):
        in_at_noon |= _occupant(day, habits)
    _run(day, around(random, 19.8, 1.5), between(random, 1.5, 4.0), 0.15)  # television
    if in_at_noon and uniform(random) < 0.8:
        _meal(day, around(random, 12.2, 1.8))
    if uniform(random) < 0.65:
        _meal(day, around(random, 18.6, 2.0))
    if uniform(random) < 0.4:
        _wash(day, around(random, 21.3, 2.5))
    if uniform(random) < 0.5:
        laundry_hours = between(random, 9.5, 16.0) if in_at_noon else between(random, 17.0, 20.0)
        _wash(day, laundry_hours)
        if uniform(random) < 0.5:
            _run(day, laundry_hours + between(random, 1.5, 3.0), 0.9, 1.8)  # dryer
    if uniform(random) < 0.13:
        bath_hours = between(random, 10.0 if in_at_noon else 17.0, 22.0)
        _draw(day, bath_hours, between(random, 2.2, 3.6))
        _draw(day, bath_hours + 0.25, 0.4)  # topped up


@deferred
def _fill(keys: np.ndarray, homes: np.ndarray, uncertain_kw: np.ndarray, day: _Day, habits: Habits) -> None:
    steps_per_day = len(day.hot_water_kw) - 1
    for index in range(len(homes)):
        day.random[0] = keys[index]
        for first in range(0, len(uncertain_kw), steps_per_day):
            day.load_change_kw[:] = 0
            day.hot_water_kw[:] = 0
            _household(day, habits)
            load_kw = 0.0
            for step in range(min(steps_per_day, len(uncertain_kw) - first)):
                load_kw += day.load_change_kw[step]
                uncertain_kw[first + step, homes[index], LOAD] = load_kw
                uncertain_kw[first + step, homes[index], HOT_WATER] = day.hot_water_kw[step]


def fill_demand(
    keys: np.ndarray, homes: np.ndarray, uncertain_kw: np.ndarray, step_minutes: int, habits: Habits = WEEKDAY
) -> None:
    """Write load and hot water into `uncertain_kw[:, homes]`, one home per key, starting at midnight."""
    steps = 24 * 60 // step_minutes
    day = _Day(np.zeros(1, np.uint64), np.zeros(steps + 2), np.zeros(steps + 1), 60 / step_minutes)
    _fill(keys, homes, uncertain_kw, day, habits)
