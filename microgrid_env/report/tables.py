"""The tables of a comparison and of a backtest."""

import math
from typing import Any

import pandas as pd

from microgrid_env.report.district import district_tables
from microgrid_env.report.house_fit import house_fit_tables
from microgrid_env.report.naming import battery_kwh_of, cheapest_controller, episode_of, label, shown_costs
from microgrid_env.report.size_tables import sizing_tables
from microgrid_env.report.text import counted, figure, percent
from microgrid_env.report.text_table import TextTable, effort_cells, outage_tables, text_table
from microgrid_env.stored.results import Results


def _against_cheapest(summary: pd.DataFrame, pairs: pd.DataFrame) -> list[dict[str, str]]:
    """For each row: its paired difference from the cheapest controller, and how often it beats that one."""
    if len(summary) == 1:
        return [{}]
    best = cheapest_controller(summary)
    found = pairs[pairs["other"] == best].set_index("agent").reindex(summary["agent"])
    return [
        {
            f"extra over {best}": figure(pair.difference, 3, pair.difference_ci95, "+"),
            "wins": percent(pair.win_rate),
        }
        for pair in found.itertuples()
    ]


def _seed_range(row: Any) -> str:
    if not row.get("seeds", math.nan) > 1:
        return "-"
    return f"{figure(row['best_seed_total'])} to {figure(row['worst_seed_total'])}"


def _comparison_tables(results: Results) -> list[TextTable]:
    tables, is_weekly = [], episode_of(results) == "week"
    for day, summary in results.summary.groupby("day", sort=False):
        rows = summary.to_dict("records")
        pairs = results.pairs[results.pairs["day"] == day] if len(results.pairs) else results.pairs
        totals = [
            {
                "agent": label(row),
                "total": figure(row["total"], 3, row["total_ci95"]),
                "score": figure(row["score"]),
                "regret": figure(row.get("regret", math.nan), 4, row.get("regret_ci95", math.nan)),
            }
            | paired
            | {"worst 5%": figure(row["worst_5_percent"]), "seeds": _seed_range(row)}
            for row, paired in zip(rows, _against_cheapest(summary, pairs), strict=True)
        ]
        parts = [
            {"agent": label(row)}
            | {name: figure(row[name], 3, row[f"{name}_ci95"]) for name in shown_costs(results, summary)}
            for row in rows
        ]
        scenarios = counted(rows[0]["scenarios"], "test week" if is_weekly else "scenario")
        title = f"{day}: mean cost in {results.currency} over {scenarios}, ± 95% interval"
        if math.isfinite(optimum := rows[0].get("optimum", math.nan)):
            title += f". The optimum is {figure(optimum, 4)}"
        tables += [text_table(title, totals), text_table(f"{day}: the parts of that cost", parts)]
        tables += outage_tables(rows, f"{day}: outages in a mean scenario")
    effort = results.summary.groupby("agent", sort=False).agg(
        {"offline_seconds": "mean", "online_ms": "mean", "fallbacks": "sum"}
    )
    return [
        *tables,
        text_table(
            "Effort, over all the weeks" if is_weekly else "Effort, on a mean day",
            [{"agent": row["agent"]} | effort_cells(row) for row in effort.reset_index().to_dict("records")],
        ),
    ]


def _battery_cells(row: Any) -> dict[str, str]:
    return {
        "saves": figure(row["saving_per_day"], 3, row["saving_per_day_ci95"]),
        "bill with it": figure(row["bill_per_day"]),
        "without": figure(row.get("baseline_bill_per_day", math.nan)),
        "cycles": figure(row["battery_cycles"], 1),
    }


def _backtest_tables(results: Results) -> list[TextTable]:
    summary, run, currency = results.summary, results.run, results.currency
    rows = summary.to_dict("records")
    daily = [
        {
            "agent": label(row),
            "total": figure(row["total_per_day"], 3, row["total_per_day_ci95"]),
            "score": figure(row["score"]),
        }
        | paired
        for row, paired in zip(rows, _against_cheapest(summary, results.pairs), strict=True)
    ]
    parts = [
        {"agent": label(row)}
        | {name: figure(row[name], 2) for name in (*shown_costs(results, summary), "total")}
        for row in rows
    ]
    battery_kwh = battery_kwh_of(results)
    energy = [
        {"agent": label(row)}
        | (_battery_cells(row) if battery_kwh else {})
        | {"self-sufficient": percent(row["self_sufficiency"]), "peak kW": figure(row["peak_import_kw"], 1)}
        for row in rows
    ]
    battery = f"The {battery_kwh:g} kWh battery, in {currency} a day, and the grid"

    def by_month(column: str) -> list[dict[str, str]]:
        return [
            {"month": f"{month} ({counted(part['days'].iloc[0], 'day')})"}
            | {
                f"{agent} ": figure(value, 2)
                for agent, value in zip(part["agent"], part[column], strict=True)
            }
            for month, part in results.months.groupby("month")
        ]

    return [
        text_table(f"{run['start']} to {run['end']}: cost per day in {currency}, ± 95% interval", daily),
        text_table(f"Cost in {currency} over all {rows[0]['days']} days", parts),
        text_table(battery if battery_kwh else "The grid", energy),
        text_table(f"Total by month, in {currency}", by_month("total")),
        *(
            [text_table("Highest import by month, in kW", by_month("peak_import_kw"))]
            if "peak" in summary
            else []
        ),
        *outage_tables(rows, "Outages"),
        text_table("Effort", [{"agent": row["agent"]} | effort_cells(row) for row in rows]),
    ]


def text_tables(results: Results) -> list[TextTable]:
    by_kind = {
        "compare": _comparison_tables,
        "backtest": _backtest_tables,
        "size": sizing_tables,
        "district": district_tables,
        "fit-house": house_fit_tables,
    }
    return by_kind[results.kind](results)
