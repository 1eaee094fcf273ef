"""A typical year: months that were picked from different years, and stand for any."""

import numpy as np

from microgrid_env.importing.times.parsing import DAY, HOUR, Stamps

NOMINAL_YEAR = 2019  # Typical years are laid on this one, which has no 29 February.


def on_nominal_year(stamps: Stamps, marks_end: bool) -> tuple[Stamps, np.ndarray]:
    """The same months, days and hours in `NOMINAL_YEAR`, and which stamps are not on 29 February."""
    # An interval that ends at midnight belongs to the day before.
    times = (stamps.wall_ms - marks_end).astype("datetime64[ms]")
    months = times.astype("datetime64[M]")
    nominal = np.datetime64(f"{NOMINAL_YEAR}-01") + months.astype(np.int64) % 12
    moved = nominal + (times - months)
    kept = moved.astype("datetime64[M]") == nominal
    return Stamps(moved.astype(np.int64) + marks_end, stamps.offset_ms), kept


def is_typical_year(stamps: Stamps, marks_end: bool) -> bool:
    """Whether the rows leap between years, and yet join up, once each, when the years are taken away."""
    wall_ms = np.unique(stamps.wall_ms)
    spacing_ms = np.diff(wall_ms)
    leaps_ms = spacing_ms[spacing_ms > 27 * DAY]
    # A measured year that lacks only its January would join up too.
    if len(leaps_ms) < 2 and leaps_ms.sum() < 300 * DAY:
        return False
    moved, kept = on_nominal_year(Stamps(wall_ms, wall_ms), marks_end)
    joints_ms = np.diff(np.sort(moved.wall_ms[kept]))
    return bool(len(joints_ms) >= 23 and joints_ms.min() > 0 and joints_ms.max() <= DAY + HOUR)
