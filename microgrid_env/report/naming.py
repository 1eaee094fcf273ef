"""What tables, findings and figures call the agents and sizes of a run, and the order they are in."""

import math
from typing import Any

import pandas as pd

from microgrid_env import defaults
from microgrid_env.harness.comparing.agent_rows import devices_record
from microgrid_env.harness.sizing.purchase import Size, present_worth
from microgrid_env.stored.home_file import home_from_tables
from microgrid_env.stored.results import Results


def named(row: Any) -> str:
    """The agent, with the controller that it picked, or the number of policies that its row stands for."""
    if row.get("seeds", math.nan) > 1:
        return f"{row['agent']} ({row['seeds']:g} seeds)"
    picked = row.get("controller")
    return f"{row['agent']} ({picked})" if isinstance(picked, str) else str(row["agent"])


def label(row: Any) -> str:
    return named(row) + (" (relaxed bound)" if row["relaxed"] else " (bound)" if row["is_bound"] else "")


def ranked(summary: pd.DataFrame) -> list[str]:
    """The controllers from the lowest total up, and then the bounds."""
    return list(summary.sort_values(["is_bound", "total"], kind="stable")["agent"])


def cheapest_controller(summary: pd.DataFrame) -> str:
    return ranked(summary)[0]


def devices_of(results: Results) -> dict[str, Any]:
    """As `devices_record` gives them. Results that lack the record have only devices that we know."""
    run = results.run
    return run.get("devices") or devices_record(home_from_tables(run["home"], "the results' home"))


def shown_costs(results: Results, summary: pd.DataFrame) -> list[str]:
    return [
        name for name in devices_of(results)["costs"] if name == "bill" or summary[name].abs().max() >= 5e-4
    ]


def episode_of(results: Results) -> str:
    """What a cost is per: a `day`, or a climate's `week`."""
    return str(results.run.get("episode", "day"))


def battery_kwh_of(results: Results) -> float:
    return float((results.run["home"].get("battery") or {}).get("capacity_kwh", 0))


def life_and_rate(results: Results) -> tuple[float, float]:
    run = results.run
    return (
        run.get("battery_life_years", defaults.BATTERY_LIFE_YEARS),
        run.get("discount_rate", defaults.DISCOUNT_RATE),
    )


def all_cases(results: Results) -> pd.DataFrame:
    """A sizing's summary. One that was stored with no net gain gets it, for the default life and rate."""
    cases = results.summary
    if "investment" in cases and "net_gain" not in cases:
        worth, price = present_worth(*life_and_rate(results)), cases["investment"]
        cases = cases.assign(
            net_gain=worth * cases["saving_per_year"] - price,
            net_gain_ci95=(worth * cases["saving_per_year_ci95"]).where(price.notna()),
        )
    return cases if "battery_kw" in cases else cases.assign(battery_kw=math.nan)


def finished(results: Results) -> pd.DataFrame:
    """The cases of a sizing that did not fail."""
    cases = all_cases(results)
    cases = cases[cases["error"].isna()]
    return cases.astype({"is_bound": bool}) if len(cases) else cases


def scales_pv(results: Results) -> bool:
    return {*results.run["pv_scale"], results.run["baseline_pv_scale"]} != {1}


def pv_name(scale: float) -> str:
    return f"PV ×{scale:g}" if scale else "no PV"


def size_name(row: Any, results: Results) -> str:
    battery = str(Size(row["battery_kwh"], row["battery_kw"] if row["battery_kw"] > 0 else None))
    if not scales_pv(results):
        return battery if row["battery_kwh"] else "no battery"
    pv = pv_name(row["pv_scale"])
    return f"{battery} with {pv}" if row["battery_kwh"] else f"{pv} with no battery"


def baseline_name(results: Results) -> str:
    return "no battery" + f" and {pv_name(results.run['baseline_pv_scale'])}" * scales_pv(results)
