"""Where data and a home fit together, and still may not mean what the user takes them to."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from microgrid_env.importing.series.reading import Series
from microgrid_env.model.home import Home

FEWEST_CHANGES = 7  # in a day, before their regular spacing can be more than chance


def _held_steps(values: np.ndarray) -> int:
    """For how many steps at a time a day's values are held. 1 if they are not."""
    changes = np.flatnonzero(~np.isclose(values[1:], values[:-1], rtol=1e-6, atol=1e-9))
    return int(np.gcd.reduce(np.diff(changes))) if len(changes) >= FEWEST_CHANGES else 1


def coarse_data_notes(files: list[Series], frame: pd.DataFrame, home: Home) -> Iterator[str]:
    """A value that is held over several steps lets the last step's reading give away the next one's.

    A file's step is that of its finest part, so the values are looked at too, day by day.
    """
    if home.sees_current_step:
        return
    metered = ["load_kw", "import_kw", "pv_kw", "hot_water_kw"]
    if home.pv and "pv_kw" not in frame:
        metered += ["ghi_wm2", "poa_wm2"]
    steps = [each.step for each in files if each.frame.columns.isin(metered).any()]
    minutes, scope = max(steps, default=pd.Timedelta(0)) / pd.Timedelta(minutes=1), ""
    if minutes <= home.step_minutes:
        days = frame.filter(metered).groupby(frame.index.date)
        held = np.array([max(map(_held_steps, day.to_numpy().T), default=1) for _, day in days])
        if not (held > 1).any():
            return
        minutes = home.step_minutes * np.bincount(held[held > 1]).argmax()
        scope = f" on {np.count_nonzero(held > 1)} of the {len(held)} days"
    yield (
        f"Load or PV changes only every {minutes:g} min{scope}, so the last step's reading mostly gives away "
        "the coming one. That flatters controllers that must guess. If the inverter follows the meter, as a "
        "home battery's does, set sees_current_step = true. Otherwise use finer data: a longer step alone "
        f"would model an inverter that is {minutes:g} min late."
    )


def clock_notes(home: Home, read_in: str | None) -> Iterator[str]:
    """`read_in` is the zone that was given for the files' stamps."""
    zone, tariff = home.site.timezone, home.tariff
    schedules = tariff.import_price, tariff.export_price, home.house and home.comfort
    if read_in and read_in != zone:
        yield f"Days, prices and setpoints follow the home's clock, {zone}, not {read_in}."
    elif (
        not read_in and home.site.leaves_out("timezone") and any(each and each.periods for each in schedules)
    ):
        yield "site.timezone is not set, so the hours of the home's prices and setpoints are in UTC."
