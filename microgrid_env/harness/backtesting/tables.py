"""From a backtest's step records to its tables."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.harness.backtesting.period_play import Run
from microgrid_env.harness.comparing import statistics
from microgrid_env.harness.comparing.agent_rows import effort_fields, effort_notes
from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.harness.playing.rollout import outage_totals, step_frame
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.model.names import GRID_FLOWS
from microgrid_env.stored.results import Results


def _daily(period: Measurements, steps: pd.DataFrame, bare: Run | None) -> pd.DataFrame:
    def by_day(values: Any) -> np.ndarray:
        return np.add.reduceat(np.asarray(values), period.day_edges[:-1])

    parts = period.problem.parts
    days = pd.DataFrame(
        {"date": [str(date) for date in period.dates], **{name: by_day(steps[name]) for name in parts.costs}}
    )
    days["total"] = days[list(parts.costs)].sum(axis=1)
    days["saving"] = by_day(bare.rollout.costs(parts)[0].sum(axis=1)) - days["total"] if bare else np.nan
    power_kw = {name: steps[name] for name in (*GRID_FLOWS, "pv_kw", "unserved_kw") if name in steps}
    used = [flow.control for flow in parts.flows if flow.role in ("thermostat", "refill", "fill")]
    power_kw["consumption_kw"] = sum((steps[name] for name in used), steps["load_kw"])
    for name, values in power_kw.items():
        days[f"{name}h"] = by_day(values) * period.home.step_hours
    return days


def _day_numbers(period: Measurements) -> np.ndarray:
    return statistics.day_numbers(period.dates)


def _bill_per_day(period: Measurements, run: Run) -> float:
    parts = period.problem.parts
    return float(run.rollout.costs(parts)[0, :, parts.costs.index("bill")].sum() / len(period.dates))


def _battery_cycles(period: Measurements, steps: pd.DataFrame) -> float:
    """The energy drawn from the battery, in multiples of its capacity."""
    battery = period.home.battery
    if not battery or not battery.capacity_kwh:
        return 0.0
    delivered_kwh = np.maximum(-steps["battery_kw"].to_numpy(), 0).sum() * period.home.step_hours
    return float(delivered_kwh / battery.discharge_efficiency / battery.capacity_kwh)


def _row(period: Measurements, run: Run, steps: pd.DataFrame, days: pd.DataFrame) -> dict[str, Any]:
    sums = days.drop(columns="date").sum(skipna=False)
    row = {"days": len(days), **sums}
    for name in ("bill", "total", "saving"):
        row[f"{name}_per_day"] = sums[name] / len(days)
        row[f"{name}_per_day_ci95"] = statistics.correlated_half_width(
            days[name].to_numpy(), _day_numbers(period)
        )
    consumption_kwh = sums["consumption_kwh"]
    return row | {
        "worst_5_percent": statistics.worst_mean(days["total"].to_numpy()),
        "score": np.nan,
        "self_sufficiency": np.maximum(
            0.0, 1 - (sums["import_kwh"] + sums.get("unserved_kwh", 0)) / consumption_kwh
        )
        if consumption_kwh
        else np.nan,
        "peak_import_kw": steps["import_kw"].max(),
        "battery_cycles": _battery_cycles(period, steps),
        **outage_totals(run.rollout.records, period.problem, period.actual),
        **effort_fields(run.rollout.tally, len(steps), run.is_bound, run.controller),
    }


def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["agent"]).reset_index(level=0).reset_index(drop=True)


def backtest_results(
    period: Measurements,
    entrants: list[Entrant],
    played: dict[str, Run],
    bare: dict[str, Run],
    record: dict[str, Any],
    notes: list[str],
) -> Results:
    """`bare` has the runs with no battery, for the agents that had one."""
    steps, days = {}, {}
    rows: dict[str, dict[str, Any]] = {}
    times = period.times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")
    for name, run in played.items():
        steps[name] = step_frame(run.rollout.records, period.problem, period.actual)
        days[name] = _daily(period, steps[name], bare.get(name))
        steps[name].insert(0, "date", np.repeat(days[name]["date"].to_numpy(), np.diff(period.day_edges)))
        steps[name].insert(0, "time", times)
        rows[name] = {"agent": name} | _row(period, run, steps[name], days[name])
        rows[name]["baseline_bill_per_day"] = _bill_per_day(period, bare[name]) if name in bare else np.nan
        notes += [f"{name}: {note}." for note in run.notes] + effort_notes(rows[name], name)
        if (other := bare.get(name, run)) is not run:
            effort = effort_fields(other.rollout.tally, 1, other.is_bound, "") | {"stand_in_steps": 0}
            who = f"{name} with no battery"
            notes += [f"{who}: {note}." for note in other.notes] + effort_notes(effort, who)
    for name, score in statistics.scores(
        {name: row["total"] for name, row in rows.items()}, entrants
    ).items():
        rows[name]["score"] = score
    totals = {name: table["total"].to_numpy() for name, table in days.items()}
    daily, interval = stacked(days), partial(statistics.correlated_half_width, days=_day_numbers(period))
    by_month = (
        daily.assign(month=daily["date"].str[:7], days=1)
        .drop(columns="date")
        .groupby(["agent", "month"], sort=False)
    )
    months, all_steps = by_month.sum(min_count=1).reset_index(), stacked(steps)
    peaks = all_steps.groupby(["agent", all_steps["date"].str[:7]], sort=False)["import_kw"].max()
    return Results(
        "backtest",
        pd.DataFrame(rows.values()),
        record,
        tuple(dict.fromkeys(notes)),
        pairs=pd.DataFrame(statistics.paired_rows(totals, interval)),
        days=daily,
        months=months.assign(peak_import_kw=peaks.to_numpy()),
        steps=all_steps,
    )
