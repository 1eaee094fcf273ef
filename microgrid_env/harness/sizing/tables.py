"""From a sweep's backtests to savings, the worth of one more kWh, and payback."""

import datetime
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.harness.comparing import statistics
from microgrid_env.harness.sizing.cases import Case
from microgrid_env.harness.sizing.purchase import DAYS_PER_YEAR, Purchase, Size, payback_years
from microgrid_env.harness.sizing.sweep import Sweep


def _daily_gain(found: Sweep, case: Case, other: Case) -> np.ndarray:
    """What `case` costs less than `other` on each day. NaN where `other` was not run."""
    totals = np.array(found.outcomes[case].days["total"])
    return (np.array(found.outcomes[other].days["total"]) if other in found.outcomes else np.nan) - totals


def _mean(name: str, daily: np.ndarray, days: np.ndarray) -> dict[str, float]:
    interval = statistics.correlated_half_width if name.endswith("_day") else statistics.yearly_half_width
    return {name: float(daily.mean()), f"{name}_ci95": interval(daily, days)}


def _yearly_gain(found: Sweep, case: Case, other: Case) -> np.ndarray:
    """Each day's gain as a year's. A part of a month pays a whole peak charge, and a year has only twelve."""
    days, gain = found.outcomes[case].days, _daily_gain(found, case, other)
    if "peak" not in days or other not in found.outcomes:
        return DAYS_PER_YEAR * gain
    on_peak = np.subtract(found.outcomes[other].days["peak"], days["peak"])
    return DAYS_PER_YEAR * (gain - on_peak) + on_peak * len(gain) * 12 / len(
        {date[:7] for date in days["date"]}
    )


def _next_smaller(case: Case, sizes: list[Size]) -> Size:
    """Of several with the same capacity, the one that is nearest in power."""
    smaller = [each for each in (Size(0.0), *sizes) if each.kwh < case.battery_kwh]
    return max(
        smaller,
        key=lambda each: (each.kwh, -abs((each.kw or 0) - (case.battery_kw or 0))),
        default=Size(math.nan),
    )


def _gains(
    found: Sweep, case: Case, sizes: list[Size], purchase: Purchase, days: np.ndarray
) -> dict[str, Any]:
    baseline, smaller = purchase.baseline(case), _next_smaller(case, sizes)
    saving = _daily_gain(found, case, baseline)
    step = _yearly_gain(found, case, case._replace(battery_kwh=smaller.kwh, battery_kw=smaller.kw))
    row = {
        "baseline_battery_kwh": 0.0,
        "baseline_pv_scale": purchase.baseline_pv_scale,
        "baseline_bill_per_day": found.outcomes[baseline].row["bill_per_day"]
        if baseline in found.outcomes
        else math.nan,
        "saving": float(saving.sum()),
        **_mean("saving_per_day", saving, days),
        **_mean("saving_per_year", _yearly_gain(found, case, baseline), days),
        **_mean("worth_per_kwh_year", step / (case.battery_kwh - smaller.kwh), days),
        "worth_from_kwh": smaller.kwh,
    }
    investment = purchase.investment(case)
    yearly, noise = row["saving_per_year"], row["saving_per_year_ci95"]
    return row | {
        "investment": investment,
        "payback_years": payback_years(investment, yearly),
        "payback_years_low": payback_years(investment, yearly + noise),
        "payback_years_high": payback_years(investment, yearly - noise),
        "net_gain": purchase.worth_of_yearly * yearly - investment,
        "net_gain_ci95": math.nan if math.isnan(investment) else purchase.worth_of_yearly * noise,
    }


def _name(case: Case) -> dict[str, Any]:
    name = {"agent": case.entrant.name, "battery_kwh": case.battery_kwh, "pv_scale": case.pv_scale}
    return name | {"battery_kw": case.battery_kw or math.nan}


def sizing_tables(
    found: Sweep, asked: list[Case], dates: Sequence[datetime.date], purchase: Purchase
) -> dict[str, pd.DataFrame]:
    """`summary`, with a row for each case that was asked for, and `days` and `pairs` for those that ran."""
    rows, days, pairs = {}, [], []
    by_size: dict[tuple[Size, float], list[Case]] = {}
    numbers = statistics.day_numbers(dates)
    for case in asked:
        rows[case] = _name(case) | {"days": len(dates)}
        if case in found.failures:
            costs = dict.fromkeys(("bill", "total", "bill_per_day"), math.nan)
            rows[case] |= costs | {"error": found.failures[case]}
            continue
        outcome = found.outcomes[case]
        sizes = [each.size for each in asked if each.entrant is case.entrant]
        rows[case] |= outcome.row | _gains(found, case, sizes, purchase, numbers) | {"error": math.nan}
        saving = _daily_gain(found, case, purchase.baseline(case))
        days.append(pd.DataFrame(_name(case) | outcome.days | {"saving": saving}))
        by_size.setdefault((case.size, case.pv_scale), []).append(case)

    for cases in by_size.values():
        totals = {case.entrant.name: np.array(found.outcomes[case].days["total"]) for case in cases}
        sums = {name: float(daily.sum()) for name, daily in totals.items()}
        scores = statistics.scores(sums, [case.entrant for case in cases])
        for case in cases:
            rows[case]["score"] = scores[case.entrant.name]
        paired = statistics.paired_rows(totals, partial(statistics.correlated_half_width, days=numbers))
        pairs += [_name(cases[0]) | row for row in paired]
    return {
        "summary": pd.DataFrame(rows.values()),
        "days": pd.concat(days, ignore_index=True) if days else pd.DataFrame(),
        "pairs": pd.DataFrame(pairs),
    }
