"""From a sweep's backtests to savings, the worth of one more kWh, and payback."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.harness.comparing import statistics
from microgrid_env.harness.sizing.cases import Case
from microgrid_env.harness.sizing.sweep import Sweep

DAYS_PER_YEAR = 365


@dataclass(frozen=True)
class Purchase:
    """What equipment costs, beyond the baseline: no battery, and PV at `baseline_pv_scale`."""

    battery_price_per_kwh: float | None
    battery_fixed_price: float
    pv_price_per_kw: float | None
    baseline_pv_scale: float
    peak_kw: float

    @property
    def is_priced(self) -> bool:
        return self.battery_price_per_kwh is not None or self.pv_price_per_kw is not None

    def investment(self, case: Case) -> float:
        """NaN where a price is missing, or the case has less PV than the baseline."""
        added_kw = (case.pv_scale - self.baseline_pv_scale) * self.peak_kw
        if not self.is_priced or added_kw < 0:
            return math.nan
        parts = (
            (case.battery_kwh, self.battery_price_per_kwh, self.battery_fixed_price),
            (added_kw, self.pv_price_per_kw, 0.0),
        )
        return float(
            sum(math.nan if price is None else size * price + fixed for size, price, fixed in parts if size)
        )


def _daily_gain(found: Sweep, case: Case, other: Case) -> np.ndarray:
    """What `case` costs less than `other` on each day. NaN where `other` was not run."""
    totals = np.array(found.outcomes[case].days["total"])
    return (np.array(found.outcomes[other].days["total"]) if other in found.outcomes else np.nan) - totals


def _mean(name: str, daily: np.ndarray) -> dict[str, float]:
    return {name: float(daily.mean()), f"{name}_ci95": statistics.correlated_half_width(daily)}


def _years(investment: float, saving_per_year: float) -> float:
    """NaN where it never pays back, or nothing was bought."""
    pays = investment > 0 and saving_per_year > statistics.TIE * DAYS_PER_YEAR
    return investment / saving_per_year if pays else math.nan


def _yearly_gain(found: Sweep, case: Case, other: Case) -> np.ndarray:
    """Each day's gain as a year's. A part of a month pays a whole peak charge, and a year has only twelve."""
    days, gain = found.outcomes[case].days, _daily_gain(found, case, other)
    if "peak" not in days or other not in found.outcomes:
        return DAYS_PER_YEAR * gain
    on_peak = np.subtract(found.outcomes[other].days["peak"], days["peak"])
    return DAYS_PER_YEAR * (gain - on_peak) + on_peak * len(gain) * 12 / len(
        {date[:7] for date in days["date"]}
    )


def _saving(found: Sweep, case: Case, purchase: Purchase) -> np.ndarray:
    return _daily_gain(found, case, Case(case.entrant, 0.0, purchase.baseline_pv_scale))


def _gains(found: Sweep, case: Case, sizes_kwh: list[float], purchase: Purchase) -> dict[str, Any]:
    saving = _saving(found, case, purchase)
    row = {"baseline_battery_kwh": 0.0, "baseline_pv_scale": purchase.baseline_pv_scale}
    row |= {"saving": float(saving.sum()), **_mean("saving_per_day", saving)}
    row |= _mean(
        "saving_per_year", _yearly_gain(found, case, Case(case.entrant, 0.0, purchase.baseline_pv_scale))
    )

    from_kwh = max((each for each in (0.0, *sizes_kwh) if each < case.battery_kwh), default=math.nan)
    step = _yearly_gain(found, case, case._replace(battery_kwh=from_kwh))
    row |= _mean("worth_per_kwh_year", step / (case.battery_kwh - from_kwh))
    row["worth_from_kwh"] = from_kwh

    investment = purchase.investment(case)
    yearly, noise = row["saving_per_year"], row["saving_per_year_ci95"]
    return row | {
        "investment": investment,
        "payback_years": _years(investment, yearly),
        "payback_years_low": _years(investment, yearly + noise),
        "payback_years_high": _years(investment, yearly - noise),
    }


def _name(case: Case) -> dict[str, Any]:
    return {"agent": case.entrant.name, "battery_kwh": case.battery_kwh, "pv_scale": case.pv_scale}


def sizing_tables(
    found: Sweep, asked: list[Case], day_count: int, purchase: Purchase
) -> dict[str, pd.DataFrame]:
    """`summary`, with a row for each case that was asked for, and `days` and `pairs` for those that ran."""
    rows, days, pairs = {}, [], []
    by_size: dict[tuple[float, float], list[Case]] = {}
    for case in asked:
        rows[case] = _name(case) | {"days": day_count}
        if case in found.failures:
            costs = dict.fromkeys(("bill", "total", "bill_per_day"), math.nan)
            rows[case] |= costs | {"error": found.failures[case]}
            continue
        outcome = found.outcomes[case]
        sizes_kwh = [each.battery_kwh for each in asked if each.entrant is case.entrant]
        rows[case] |= outcome.row | _gains(found, case, sizes_kwh, purchase) | {"error": math.nan}
        days.append(pd.DataFrame(_name(case) | outcome.days | {"saving": _saving(found, case, purchase)}))
        by_size.setdefault((case.battery_kwh, case.pv_scale), []).append(case)

    for cases in by_size.values():
        totals = {case.entrant.name: np.array(found.outcomes[case].days["total"]) for case in cases}
        sums = {name: float(daily.sum()) for name, daily in totals.items()}
        scores = statistics.scores(sums, [case.entrant for case in cases])
        for case in cases:
            rows[case]["score"] = scores[case.entrant.name]
        paired = statistics.paired_rows(totals, statistics.correlated_half_width)
        pairs += [_name(cases[0]) | row for row in paired]
    return {
        "summary": pd.DataFrame(rows.values()),
        "days": pd.concat(days, ignore_index=True) if days else pd.DataFrame(),
        "pairs": pd.DataFrame(pairs),
    }
