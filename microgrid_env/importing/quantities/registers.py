"""From the readings of a cumulative meter register to power."""

import numpy as np

from microgrid_env.importing.messages import counted
from microgrid_env.importing.series.resampling import Intervals
from microgrid_env.importing.times.parsing import HOUR, show_duration, show_time

MAX_DIP_KWH = 1.0
MAX_POWER_KW = 200.0  # Several times what any home's connection carries.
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
    if (gaps := spacing_ms > 1.5 * step_ms).any():
        notes.append(
            f"{name}: {np.nansum(energy_kwh[gaps]):,.3f} kWh is spread evenly over "
            f"{counted(gaps.sum(), 'gap')} between readings, the longest of "
            f"{show_duration(spacing_ms.max())}."
        )
    return Intervals(time_ms[:-1], time_ms[1:], energy_kwh / (spacing_ms / HOUR))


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
