"""From the readings of a cumulative meter register to power.

A register that falls by half or more counts on from zero, and one that dips by up to 1 kWh counts again once
it is back. Readings that leap and come back are left out, and a leap that stays leaves its interval empty. A
gap's energy is spread over up to 3 hours. A longer gap is left empty, unless the register was at rest.
"""

import numpy as np

from microgrid_env.importing.messages import counted
from microgrid_env.importing.series.resampling import Intervals
from microgrid_env.importing.times.parsing import DAY, HOUR, show_duration, show_time

MAX_DIP_KWH = 1.0
MAX_POWER_KW = 200.0  # Several times what any home's connection carries.
LONGEST_FILLED_HOURS = 3
_GLITCH_READINGS = 100  # How soon a register must come back for its excursion to be a glitch.


def register_power(
    time_ms: np.ndarray, readings_kwh: np.ndarray, step_ms: int, name: str, notes: list[str]
) -> Intervals:
    """The mean power between readings, of which there are at least two and none is NaN."""
    sound = ~_glitches(time_ms, readings_kwh)
    if not sound.all():
        notes.append(
            f"{name}: left out {counted((~sound).sum(), 'reading')} where the register leapt and came "
            f"back, the first at {show_time(time_ms[sound.argmin()])} UTC."
        )
        time_ms, readings_kwh = time_ms[sound], readings_kwh[sound]
    energy_kwh, events = _increments(time_ms, readings_kwh)
    for event, flags in events.items():
        if flags.any():
            first = show_time(time_ms[1:][flags.argmax()])
            notes.append(f"{name}: {event} ({counted(flags.sum(), 'time')}, first at {first} UTC).")
    spacing_ms = np.diff(time_ms)
    longest_ms = max(LONGEST_FILLED_HOURS * HOUR, 1.5 * step_ms)
    resting, lost = _silences(time_ms, energy_kwh, np.diff(readings_kwh), longest_ms)
    if lost.any():
        spells = int(np.sum(np.diff(lost, prepend=False) & lost))
        notes.append(
            f"{name}: the register was silent or stuck for more than {LONGEST_FILLED_HOURS} h "
            f"({counted(spells, 'time')}, first at {show_time(time_ms[lost.argmax()])} UTC). When its "
            f"{np.nansum(energy_kwh[lost]):,.3f} kWh flowed is unknown, so that gap is left empty."
        )
    if (gaps := (spacing_ms > 1.5 * step_ms) & ~resting & ~lost).any():
        notes.append(
            f"{name}: {np.nansum(energy_kwh[gaps]):,.3f} kWh is spread evenly over "
            f"{counted(gaps.sum(), 'gap')} between readings, the longest of "
            f"{show_duration(spacing_ms[gaps].max())}."
        )
    if resting.any():
        notes.append(
            f"{name}: the register hardly moved over {counted(resting.sum(), 'long gap')}, so it is taken to "
            f"have stood still until the last step of each, which gets its {energy_kwh[resting].sum():,.3f} "
            "kWh."
        )
    places = np.flatnonzero(resting)
    time_ms = np.insert(time_ms, places + 1, time_ms[places + 1] - step_ms)
    energy_kwh = np.insert(np.where(lost, np.nan, energy_kwh), places, 0.0)
    return Intervals(time_ms[:-1], time_ms[1:], energy_kwh / (np.diff(time_ms) / HOUR))


def _silences(
    time_ms: np.ndarray, energy_kwh: np.ndarray, changes_kwh: np.ndarray, longest_ms: float
) -> tuple[np.ndarray, np.ndarray]:
    """The long intervals in which the register rested, and the intervals whose energy has no known time.

    Spreading a long gap's energy would put PV in the night, and let a later reading change earlier steps.
    But a log of changes is silent whenever its register rests, as PV's does each night, and then wakes with
    an ordinary increment. A sensor that is stuck repeats its reading, and then catches up in one leap.
    """
    count, is_long = len(energy_kwh), np.diff(time_ms) > longest_ms
    moved = changes_kwh != 0
    # For each interval, the reading since which the register had stood still.
    since = np.r_[0, np.maximum.accumulate(np.where(moved, np.arange(1, count + 1), 0))[:-1]]
    wakes = moved & (time_ms[:-1] - time_ms[since] > longest_ms)
    usual_kwh = energy_kwh[(energy_kwh > 0) & ~is_long & ~wakes]
    tick_kwh, ordinary_kwh = np.quantile(usual_kwh, [0, 0.99]) if len(usual_kwh) else (0.0, 0.0)
    resting = is_long & (energy_kwh <= usual_kwh.max(initial=0) + 1e-9)
    # What a register counted before a reset is unknown, unless it rests like this every night.
    was_reset = changes_kwh < 0
    resting &= ~(was_reset & (np.diff(time_ms) > DAY))
    if resting.sum() < max(2, (time_ms[-1] - time_ms[0]) / (14 * DAY)):  # too rare to be its habit
        resting &= (energy_kwh <= 2 * tick_kwh + 1e-9) & ~was_reset
    lost = is_long & ~resting
    leap_kwh = np.maximum(3 * np.fmax(ordinary_kwh, np.r_[energy_kwh[1:], 0]), MAX_DIP_KWH)
    for last in np.flatnonzero(wakes & ~is_long & (changes_kwh > leap_kwh) & (len(usual_kwh) > 0)):
        lost[since[last] : last + 1] = True
    return resting & ~lost, lost


def _too_fast(energy_kwh: np.ndarray, spacing_ms: np.ndarray) -> np.ndarray:
    # Coarse registers tick a whole kWh at once, and a sensor that was cut off catches up at once.
    return energy_kwh > MAX_POWER_KW * np.maximum(spacing_ms / HOUR, 0.25)


def _glitches(time_ms: np.ndarray, readings_kwh: np.ndarray) -> np.ndarray:
    """Readings that leave the register's course and return to it in one leap, as a sensor's zero does."""
    changes, spacing_ms = np.diff(readings_kwh), np.diff(time_ms)
    glitch = np.zeros(len(readings_kwh), bool)
    usual_kwh = np.median(changes[changes > 0]) if (changes > 0).any() else 0.0
    too_fast = _too_fast(changes, spacing_ms)
    for last in np.flatnonzero((changes < -MAX_DIP_KWH) | too_fast):
        if glitch[last] or glitch[last + 1]:
            continue
        level, leap = readings_kwh[last], changes[last]
        ahead = slice(last + 1, last + 1 + _GLITCH_READINGS)
        reached = readings_kwh[1:][ahead]
        back = (reached >= level) & (changes[ahead] / -leap >= 0.9)
        if leap > 0:
            back &= reached < level + leap / 2
        elif readings_kwh[last + 1] < level / 2:  # After a true reset, it climbs back at its usual pace.
            back &= (changes[ahead] > 10 * usual_kwh) | too_fast[ahead]
        if back.any():
            glitch[last + 1 : last + 2 + back.argmax()] = True
    return glitch


def _increments(time_ms: np.ndarray, readings_kwh: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    changes = np.diff(readings_kwh)
    reset = (changes < 0) & (readings_kwh[1:] <= readings_kwh[:-1] / 2)
    fall = (changes < -MAX_DIP_KWH) & ~reset
    # What a dip takes away must not be counted a second time when the register climbs back.
    climbed_kwh = np.maximum.accumulate(np.r_[0, np.cumsum(np.where(reset | fall, 0, changes))])
    energy_kwh = np.where(reset, np.maximum(readings_kwh[1:], 0), np.diff(climbed_kwh))
    unknown = fall | _too_fast(energy_kwh, np.diff(time_ms))
    events = {
        "the register was reset, and is counted on from zero": reset & ~unknown,
        "the register dipped, and counts again once it is back": (changes < 0) & ~reset & ~fall,
        "the register leapt to another level, and that interval is left empty": unknown,
    }
    return np.where(unknown, np.nan, energy_kwh), events
