"""Whether the data and the home can support the answer: a refusal where not, a warning where it is shaky."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.harness.backtesting.data_warnings import data_warnings, takes_import_as_load
from microgrid_env.harness.backtesting.default_effects import default_effects
from microgrid_env.harness.sizing.cases import Case
from microgrid_env.harness.sizing.purchase import DAYS_PER_YEAR, Purchase, payback_years
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.inputs.schedule import Schedule

# The most that an array gives of its rating, in cold sun at the edge of a cloud, and what any array reaches.
MOST_OF_RATING, LEAST_OF_RATING = 1.25, 0.4


def _highest_pv_kw(measured: Measurements) -> float:
    return float(np.quantile(measured.actual.pv_kw, 0.999))


def _buys_pv(scales: Sequence[float], purchase: Purchase) -> bool:
    return purchase.pv_price_per_kw is not None and max(scales) > purchase.baseline_pv_scale


def require_whole_load(measured: Measurements) -> None:
    """An import that stops whenever the sun is high is not the load."""
    load_kw, pv_kw = measured.actual.load_kw[0], measured.actual.pv_kw[0]
    if not (takes_import_as_load(measured) and pv_kw.any()):
        return
    by_sun_kw, by_night_kw = load_kw[pv_kw >= np.quantile(pv_kw, 0.9)], load_kw[pv_kw <= np.median(pv_kw)]
    if np.median(by_sun_kw) < 0.1 * np.median(by_night_kw):
        raise InputError(
            "The meter's import falls to nothing when the PV is high, so the PV was behind it, and the data "
            "does not show how much was used at home. Add the meter's export, or the load, with --data."
        )


def require_scalable_pv(measured: Measurements, scales: Sequence[float], purchase: Purchase) -> None:
    tried = {*scales, purchase.baseline_pv_scale}
    if len(tried) > 1 and not (purchase.peak_kw and measured.actual.pv_kw.any()):
        raise InputError("There is no PV to scale. Give the home a [pv], and data with PV or irradiance.")
    if tried != {1} and purchase.peak_kw and measured.metered and measured.metered.pv_is_export:
        raise InputError(
            "The data has only the meter's import and export. It does not show the PV that was used at home, "
            "so it cannot tell what more or less PV would save. Add the inverter's file with --data, or "
            "leave --pv-scale and --baseline-pv-scale at 1 to size a battery alone."
        )
    # A rating that was left out is named with its effect instead, as other defaults are.
    if (
        _buys_pv(scales, purchase)
        and not (measured.home.pv and measured.home.pv.leaves_out("peak_kw"))
        and (highest_kw := _highest_pv_kw(measured)) > MOST_OF_RATING * purchase.peak_kw
    ):
        raise InputError(
            f"The data's PV reaches {highest_kw:.1f} kW, which an array of {purchase.peak_kw:g} kWp cannot "
            "give, so its price would be too low. Set pv.peak_kw in the home file to the array's true size."
        )


def _array_warnings(
    measured: Measurements, scales: Sequence[float], purchase: Purchase
) -> Iterator[tuple[str, str]]:
    if (pv := measured.home.pv) and _buys_pv(scales, purchase):
        highest_kw = _highest_pv_kw(measured)
        priced = f"The PV in the data, which reaches {highest_kw:.1f} kW, is priced as {pv.peak_kw:g} kWp"
        if pv.leaves_out("peak_kw"):
            effect = "The PV's price and payback grow in step with it"
            if highest_kw > pv.peak_kw:
                more = highest_kw / pv.peak_kw - 1
                effect = f"At {highest_kw:.1f} kWp, the PV's price and payback would be {more:.0%} more"
            yield "pv.peak_kw", f"{priced}, as pv.peak_kw is not set. {effect}."
        elif highest_kw < LEAST_OF_RATING * pv.peak_kw:
            yield (
                "pv.peak_kw",
                f"{priced}. If the array is smaller, lower pv.peak_kw: its price and payback go with it.",
            )


def _leading(summary: pd.DataFrame, asked: Sequence[Case]) -> tuple[Case, Any] | None:
    """The battery that the advice is most likely to name, and its row."""
    ran = summary[summary["error"].isna()]
    if not len(ran):
        return None
    ranks = ran.assign(empty=ran["battery_kwh"] == 0, loss=-ran["net_gain"], picks=ran["controller"].isna())
    place = ranks.sort_values(["empty", "is_bound", "picks", "loss", "total"], kind="stable").index[0]
    return asked[place], summary.loc[place]


def warnings_of(
    schedule: Schedule, summary: pd.DataFrame, asked: Sequence[Case], purchase: Purchase, seed: int
) -> dict[str, str]:
    """By the key of the home that each is about. `summary` has a row for each of `asked`."""
    warnings = dict(data_warnings(schedule.measured, schedule.period))
    warnings |= _array_warnings(schedule.measured, [case.pv_scale for case in asked], purchase)
    if np.ptp(schedule.period.problem.import_price) and all(
        each.entrant.kind == "heuristic" for each in asked
    ):
        warnings["--agents"] = (
            "The price varies, and only the plain rule was run, which never buys cheap power to store. A "
            "battery that does may save much more: add auto to --agents."
        )
    if not (leading := _leading(summary, asked)):
        return warnings
    (case, row), currency = leading, schedule.period.home.tariff.currency
    resized = replace(schedule, measured=case.of(schedule.measured), period=case.of(schedule.period))
    for effect in default_effects(resized, [each.entrant for each in asked], seed):
        outcome, yearly = "", DAYS_PER_YEAR * effect.change_per_day
        # Where PV is bought too, its own saving moves as well.
        if (
            effect.is_saving
            and case.pv_scale == purchase.baseline_pv_scale
            and math.isfinite(row["net_gain"])
        ):
            years = payback_years(row["investment"], row["saving_per_year"] + yearly)
            gain = row["net_gain"] + purchase.worth_of_yearly * yearly
            pays = "never pay back" if math.isnan(years) else f"pay back in {years:.1f} years"
            kind = "gain" if gain >= 0 else "loss"
            outcome = f", and {pays}, for a net {kind} of {abs(gain):,.0f} {currency}" * bool(
                row["investment"]
            )
        warnings[effect.key] = effect.sentence(currency, outcome, str(case.size))
    return warnings
