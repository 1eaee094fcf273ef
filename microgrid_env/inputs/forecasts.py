"""Day-ahead forecasts for a backtest: those in the data, and simulated ones."""

import numpy as np
import pandas as pd

from microgrid_env.inputs.measurements import Measurements
from microgrid_env.model.names import UNCERTAINTIES
from microgrid_env.scenarios.streams import Stream

GAINS = ("window_gain_kw", "wall_gain_kw")
WEATHER = ("outdoor_c", *GAINS)
MODES = ("weather", "none", "typical", "perfect")

# Elia's day-ahead forecasts of Belgian PV in 2024 have an error share of 0.4 for the country and 0.5 for a
# province, and a single roof does worse. The temperature's figures are a Danish weather station's.
# Correlations are of errors an hour apart.
SUN_ERROR_SHARE = 0.55  # of the error with no forecast
SUN_ERROR_CORRELATION = 0.8
OUTDOOR_ERROR_K = 1.35
OUTDOOR_ERROR_CORRELATION = 0.94
CLIMATE_DAYS = 28
SUN_MEMORY_DAYS = 7


def true_series(measured: Measurements) -> dict[str, np.ndarray]:
    """What happened, by step, for everything that can be forecast."""
    weather = {name: getattr(measured.conditions, name) for name in WEATHER}
    return weather | {name: getattr(measured.actual, name)[0] for name in UNCERTAINTIES}


def _weather_from_the_past(measured: Measurements) -> dict[str, np.ndarray]:
    """Yesterday's temperatures and the past week's sun. Day one has its first temperature and no sun."""
    truth, guesses = true_series(measured), {}
    day = np.repeat(np.arange(len(measured.dates)), np.diff(measured.day_edges))
    for name in WEATHER:
        memory, first = (SUN_MEMORY_DAYS, 0.0) if name in GAINS else (1, truth[name][0])
        by_day = pd.DataFrame(truth[name][measured.step_by_slot]).rolling(memory, min_periods=1).mean()
        guesses[name] = by_day.shift(fill_value=first).to_numpy()[
            day, measured.clock.minute // measured.home.step_minutes
        ]
    return guesses


def _noise(measured: Measurements, hourly_correlation: float, *entropy: int) -> np.ndarray:
    """An AR(1) of variance 1. A date's noise depends on that date and the seed alone."""
    from scipy.signal import lfilter  # it takes a second to import

    memory = hourly_correlation**measured.home.step_hours
    days = []
    for date, steps in zip(measured.dates, np.diff(measured.day_edges), strict=True):
        shocks = np.random.default_rng([*entropy, Stream.FORECAST, date.toordinal()]).normal(size=steps)
        shocks[1:] *= np.sqrt(1 - memory**2)
        days.append(lfilter([1.0], [1.0, -memory], shocks))
    return np.concatenate(days)


def _sun_forecast(measured: Measurements, truth: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """A forecast that is right on average, and whose error is a set share s of the recent spread σ:

        mean + (1 − s²) · (truth − mean) + s · √(1 − s²) · σ · noise

    The mean and σ are those of the same time of day, over the days up to this one.
    """
    recent = pd.Series(truth).groupby(measured.clock.minute).rolling(CLIMATE_DAYS, min_periods=1)
    mean, spread = (each.droplevel(0).sort_index().to_numpy() for each in (recent.mean(), recent.std(ddof=0)))
    known = 1 - SUN_ERROR_SHARE**2
    return np.maximum(mean + known * (truth - mean) + SUN_ERROR_SHARE * np.sqrt(known) * spread * noise, 0)


def simulated_forecasts(measured: Measurements, seed: int) -> dict[str, np.ndarray]:
    """Of PV and the weather. The solar gains share PV's noise, so they tell no more of it."""
    truth, clouds = true_series(measured), _noise(measured, SUN_ERROR_CORRELATION, seed, 0)
    forecasts = {name: _sun_forecast(measured, truth[name], clouds) for name in ("pv_kw", *GAINS)}
    error_k = OUTDOOR_ERROR_K * _noise(measured, OUTDOOR_ERROR_CORRELATION, seed, 1)
    return forecasts | {"outdoor_c": truth["outdoor_c"] + error_k * bool(measured.home.house)}


def day_ahead_forecasts(measured: Measurements, mode: str, seed: int) -> dict[str, np.ndarray]:
    """By quantity and step, as known at the midnight before. NaN, or no entry, where there is none."""
    if mode == "none":
        return _weather_from_the_past(measured)
    if mode == "typical":
        forecasts = simulated_forecasts(measured, seed)
    else:
        truth = true_series(measured)
        forecasts = truth if mode == "perfect" else {name: truth[name] for name in WEATHER}
    for name, column in measured.forecasts.items():
        forecasts[name] = np.where(np.isnan(column), forecasts.get(name, np.nan), column)
    return forecasts
