"""`Weather`, and the three built-in days."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from microgrid_env.errors import InputError, brief
from microgrid_env.jit.remembering import remembered
from microgrid_env.model.assembly import Conditions
from microgrid_env.model.home import Home, Site


@dataclass(frozen=True, eq=False)
class Weather:
    """One day's known conditions and its PV. `clear_pv_kw` is the PV under a clear sky, where known."""

    name: str
    conditions: Conditions
    pv_kw: np.ndarray
    clear_pv_kw: np.ndarray | None = None

    @property
    def month(self) -> int:
        """That of the built-in day of this name, or 0."""
        return int(_RECIPES[self.name].date[5:7]) if self.name in _RECIPES else 0


class _Recipe(NamedTuple):
    date: str
    mean_c: float
    min_c: float
    max_c: float
    coldest_hours: float
    warmest_hours: float
    clearness: float  # global irradiance, as a share of the clear sky's at noon
    haze: float  # how much more a low sun is dimmed
    diffuse: float  # share of the global irradiance


# Synthetic days, set to the paper's Table I and to the solar gains of its measured days.
_RECIPES = {
    "winter": _Recipe("2015-02-19", 3.3, -0.1, 8.0, 5.5, 12.5, 0.754, 0.8, 0.433),
    "spring": _Recipe("2015-04-01", 10.1, 6.0, 13.7, 2.0, 12.0, 0.769, 0.15, 0.362),
    "summer": _Recipe("2015-05-31", 14.1, 7.9, 19.5, 3.0, 13.0, 0.983, 0.15, 0.15),
}
DAY_NAMES = tuple(_RECIPES)
_CLEAR_DIFFUSE = 0.15


def _outdoor_c(recipe: _Recipe, hours: np.ndarray) -> np.ndarray:
    """Half a cosine up and half a cosine down, bent by the power that gives the day its mean."""
    from scipy.optimize import brentq

    rise_hours = recipe.warmest_hours - recipe.coldest_hours
    phase = np.interp((hours - recipe.coldest_hours) % 24, [0, rise_hours, 24], [0, np.pi, 2 * np.pi])
    wave = (1 - np.cos(phase)) / 2
    span_k = recipe.max_c - recipe.min_c
    bend = brentq(lambda power: recipe.min_c + span_k * np.mean(wave**power) - recipe.mean_c, 0.2, 5)
    return recipe.min_c + span_k * wave**bend


@lru_cache(maxsize=32)
def built_in_weather(name: str, home: Home) -> Weather:
    """A synthetic day in Paris on the UTC clock, whatever the home's site, with this home's PV and gains."""
    if name not in _RECIPES:
        raise InputError(f"There is no day {brief(name)}. Choose from {', '.join(DAY_NAMES)}.")
    *conditions, pv_kw, clear_pv_kw = _series(name, home)
    return Weather(name, Conditions(*conditions), pv_kw, clear_pv_kw)


# Importing pvlib takes longer than all the rest of an env's start.
@remembered(modules=["microgrid_env.scenarios.solar", "pvlib", "scipy"])
def _series(name: str, home: Home) -> np.ndarray:
    """Rows of outdoor temperature, window gain, wall gain, PV and the clear sky's PV."""
    import pandas as pd

    from microgrid_env.scenarios.solar import clear_ghi_wm2, make_sky

    recipe, paris = _RECIPES[name], Site(albedo=home.site.albedo)
    hours = (np.arange(24 * 60 // home.step_minutes) + 0.5) * home.step_hours
    times = pd.Timestamp(recipe.date, tz="UTC") + pd.to_timedelta(hours * 60, unit="min")
    clear_wm2 = clear_ghi_wm2(paris, times)
    ghi_wm2 = recipe.clearness * clear_wm2 * (clear_wm2 / clear_wm2.max()) ** recipe.haze
    sky = make_sky(paris, times, ghi_wm2, recipe.diffuse * ghi_wm2)
    clear_sky = make_sky(paris, times, clear_wm2, _CLEAR_DIFFUSE * clear_wm2)
    return np.array(
        [_outdoor_c(recipe, hours), *sky.gains_kw(home.house), sky.pv_kw(home.pv), clear_sky.pv_kw(home.pv)]
    )
