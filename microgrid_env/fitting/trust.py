"""How far a fit can be trusted: its errors on hours that it did not see, its range, and warnings."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from microgrid_env.fitting.log import HEAT, WHAT_TO_LOG, WINDOW_GAIN, Log
from microgrid_env.fitting.predicting import Origins
from microgrid_env.fitting.searching import Fitted, origins_of

CONFIDENCE = 0.95
BLOCKS = 6
SETTLING_HOURS = 6  # after a gap, before the wall's temperature is known well enough to test from


def held_out(log: Log, first_hour: int) -> Origins:
    """Every hour from `first_hour` on that has a whole day ahead of it."""
    hours = np.flatnonzero(log.is_whole)
    every = Origins(log, hours[hours >= first_hour])
    return Origins(log, every.hours[every.is_reached[:, -1] & (every.age_hours >= SETTLING_HOURS)])


def _sampling_margin(fitted: Fitted, origins: Origins) -> float:
    """A jackknife on the logarithm. It leaves out days at a time, as neighbouring errors are alike."""
    fits = [fitted.refitted(replace(origins, left_out=block))[1] for block in origins.log.parts(BLOCKS)]
    variance = (BLOCKS - 1) * np.log([fit.heat_loss_w_per_k for fit in fits]).var()
    return stdtrit(BLOCKS - 1, (1 + CONFIDENCE) / 2) * np.sqrt(variance)


def _sun_margin(fitted: Fitted, origins: Origins) -> float:
    """Ri : Rs is only assumed, and it shares the sun between wall and room. So refit at half and twice it."""
    if not origins.log.means[WINDOW_GAIN]:
        return 0.0
    given, shifts = fitted.shape.given, []
    for factor in (0.5, 2.0):
        other = given.replace(indoor_surface_k_per_kw=factor * given.indoor_surface_k_per_kw)
        _, fit = replace(fitted, shape=replace(fitted.shape, given=other)).refitted(origins)
        shifts.append(abs(np.log(fit.heat_loss_w_per_k / fitted.heat_loss_w_per_k)))
    return max(shifts)


def heat_loss_range_w_per_k(fitted: Fitted, log: Log) -> tuple[float, float]:
    origins = origins_of(log)
    factor = np.exp(np.hypot(_sampling_margin(fitted, origins), _sun_margin(fitted, origins)))
    return fitted.heat_loss_w_per_k / factor, fitted.heat_loss_w_per_k * factor


def heated_share(log: Log, hours: range) -> float:
    """Of the whole hours among `hours`: those with over a twentieth of the log's usual highest heat."""
    heat_kw = log.hourly[:, HEAT]
    least_kw = np.quantile(heat_kw[log.is_whole & (heat_kw > 0)], 0.95) / 20
    return float((heat_kw[hours][log.is_whole[hours]] > least_kw).mean())


def warnings_of(log: Log, rows: dict[str, dict[str, Any]], thirds: list[dict[str, Any]]) -> dict[str, str]:
    """Each by the words with which the findings point to it."""
    found, house, heat_kw = {}, rows["two-node"], log.hourly[log.is_whole, HEAT]
    error_k, low, high = house["rmse_24h_k"], house["heat_loss_low_w_per_k"], house["heat_loss_high_w_per_k"]
    if not house["predictions"]:
        found["the missing test"] = (
            "The last third of the log has no whole day without a gap, so the house is not tested. "
            f"{WHAT_TO_LOG}"
        )
    elif error_k >= rows["persistence"]["rmse_24h_k"]:
        found["persistence"] = (
            "The fitted house does not beat persistence, which says that the room will be as it was a day "
            "before. A thermostat that repeats each day makes that hard to beat. Otherwise something heats "
            "or cools the house that the log lacks, such as the sun, a stove or open windows."
        )
    elif thirds[-1]["heated_share"] < 0.5 * np.mean([each["heated_share"] for each in thirds[:-1]]):
        found["the test days"] = (
            f"The heating ran in only {thirds[-1]['heated_share']:.0%} of the test's hours, so the test says "
            "more of how the house drifts than of how it answers its heating."
        )
    if heat_kw.std() < 0.2 * heat_kw.mean() or heated_share(log, range(len(log.times))) < 0.05:
        found["the heating"] = f"The heating hardly varied, so the capacities are poorly known. {WHAT_TO_LOG}"
    if high > 1.5 * low:
        found["the range"] = (
            f"The log fixes the heat loss only loosely, between {low:,.0f} and {high:,.0f} W/K, and a "
            "heating bill is as uncertain. A longer log in colder weather narrows it."
        )
    losses = [each["heat_loss_w_per_k"] for each in thirds if each["heat_loss_w_per_k"]]
    if len(losses) > 1 and max(losses) > 1.3 * min(losses):
        found["the thirds"] = (
            f"Fitted on each third alone, the heat loss runs from {min(losses):,.0f} to {max(losses):,.0f} "
            "W/K. The house or its use changed, or a third says too little."
        )
    if (days := log.is_whole.sum() / 24) < 6.9:
        found["the short log"] = (
            f"The log has only {days:.1f} days, and a wall takes about as long to cool, so the test and the "
            "range are both rough. Two weeks or more are better."
        )
    return found
