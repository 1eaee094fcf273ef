"""The tables of a sizing."""

import math
from functools import partial
from typing import Any

import pandas as pd

from microgrid_env.report.naming import all_cases, baseline_name, finished, label, life_and_rate, scales_pv
from microgrid_env.report.standings import picking
from microgrid_env.report.text import figure, percent
from microgrid_env.report.text_table import TextTable, outage_tables, text_table
from microgrid_env.stored.results import Results


def _size(results: Results, row: Any) -> dict[str, str]:
    return {
        "kWh": f"{row['battery_kwh']:g}",
        "kW": f"{row['battery_kw']:g}" if row["battery_kw"] > 0 else "-",
        "PV": f"×{row['pv_scale']:g}" if scales_pv(results) else "-",
    }


def _payback(row: Any) -> str:
    if not (row["investment"] > 0 and math.isfinite(row["saving_per_year"])):
        return "-"
    years, low, high = (
        f"{each:.1f}" if math.isfinite(each) else "never"
        for each in (row["payback_years"], row["payback_years_low"], row["payback_years_high"])
    )
    return years + f" ({low} to {high})" * math.isfinite(row["payback_years_low"])


def _gains_table(results: Results, cases: pd.DataFrame) -> TextTable:
    """Of one agent."""
    is_baseline = (cases["battery_kwh"] == 0) & (cases["pv_scale"] == results.run["baseline_pv_scale"])
    rows = (cases if is_baseline.all() else cases[~is_baseline]).to_dict("records")
    gains = [
        _size(results, row)
        | {
            "net gain": figure(row["net_gain"], 0, row["net_gain_ci95"], "+"),
            "saving a year": figure(row["saving_per_year"], 0, row["saving_per_year_ci95"]),
            "price": figure(row["investment"], 0),
            "payback years": _payback(row),
            "one more kWh": figure(row["worth_per_kwh_year"], 1, row["worth_per_kwh_year_ci95"]),
        }
        for row in rows
    ]
    life = f", over {life_and_rate(results)[0]:g} years" * bool(cases["net_gain"].notna().any())
    title = f"{label(rows[0])}: {results.currency} against {baseline_name(results)}{life}, ± 95% interval"
    return text_table(title, gains)


def _case_costs(results: Results, row: Any) -> dict[str, str]:
    if isinstance(row["error"], str):
        blank = dict.fromkeys(("bill", "self-sufficient", "cycles"), "-")
        return {"agent": row["agent"], **_size(results, row), "total": "failed", **blank}
    return {
        "agent": label(row),
        **_size(results, row),
        "total": figure(row["total_per_day"], 3, row["total_per_day_ci95"]),
        "bill": figure(row["bill_per_day"]),
        "self-sufficient": percent(row["self_sufficiency"]),
        "cycles": figure(row["battery_cycles"], 1) if row["battery_kwh"] else "-",
    }


def sizing_tables(results: Results) -> list[TextTable]:
    run = results.run
    by_size = all_cases(results).sort_values(["pv_scale", "battery_kwh", "battery_kw"], kind="stable")
    title = f"{run['start']} to {run['end']}: cost per day in {results.currency}, ± 95% interval"
    return [
        *(
            _gains_table(results, cases)
            for _, cases in sorted(
                finished(results).groupby("agent", sort=False), key=lambda each: not len(picking(each[1]))
            )
            if cases[["saving_per_year", "worth_per_kwh_year"]].notna().any(axis=None)
        ),
        text_table(title, [_case_costs(results, row) for row in by_size.to_dict("records")]),
        *outage_tables(
            by_size[by_size["error"].isna()].to_dict("records"), "Outages", partial(_size, results)
        ),
    ]
