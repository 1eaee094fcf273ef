"""The built-in household through a year. The figures are our own.

At weekends people get up later, and more of them stay in. The lights follow the sunset, and hot water takes
more heat when the mains are cold.
"""

import numpy as np

from microgrid_env.model.home import Site
from microgrid_env.model.names import HOT_WATER, UNCERTAINTIES
from microgrid_env.scenarios.demand import WEEKDAY, fill_demand
from microgrid_env.scenarios.streams import Stream, scenario_keys

DAYS = 365
WEEKEND = WEEKDAY._replace(up_hours=9.0, stay_in_chance=0.8)
LIGHTS_BEFORE_SUNSET_HOURS = 1.0
HOT_WATER_SWING = 0.15
COLDEST_MAINS_DAY = 45  # north of the equator


def _sunset_hours(site: Site, utc_offset_hours: float) -> np.ndarray:
    """On each day of the year, to within a quarter of an hour."""
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (np.arange(DAYS) + 10) / DAYS)
    half_day = np.arccos(np.clip(-np.tan(np.radians(site.latitude_deg)) * np.tan(declination), -1, 1))
    return 12 + utc_offset_hours - site.longitude_deg / 15 + np.degrees(half_day) / 15


def yearly_demand_kw(
    site: Site, utc_offset_hours: float, step_minutes: int, seed: int, years: int
) -> np.ndarray:
    """Shape (steps, years, 3), for years that begin on a Monday. Year i does not depend on `years`."""
    keys = scenario_keys(seed, Stream.YEARS, years * DAYS).reshape(years, DAYS).T.copy()
    demand_kw = np.zeros((DAYS, 24 * 60 // step_minutes, years, len(UNCERTAINTIES)))
    dusk_hours = _sunset_hours(site, utc_offset_hours) - LIGHTS_BEFORE_SUNSET_HOURS
    for day in range(DAYS):
        habits = (WEEKEND if day % 7 >= 5 else WEEKDAY)._replace(dusk_hours=float(dusk_hours[day]))
        fill_demand(keys[day], np.arange(years), demand_kw[day], step_minutes, habits)
        mains = np.cos(2 * np.pi * (day - COLDEST_MAINS_DAY) / DAYS)
        demand_kw[day, ..., HOT_WATER] *= 1 + HOT_WATER_SWING * mains
    return demand_kw.reshape(-1, years, len(UNCERTAINTIES))
