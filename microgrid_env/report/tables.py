"""Results as tables of text, which the terminal and the report page both show."""

from typing import Any, NamedTuple

import pandas as pd

from microgrid_env.harness.results import Results
from microgrid_env.model.names import COSTS
from microgrid_env.report.text import figure, percent, printable


class TextTable(NamedTuple):
    """The first cell of each row names it."""

    title: str
    headers: list[str]
    rows: list[list[str]]


def _table(title: str, rows: list[dict[str, str]]) -> TextTable:
    return TextTable(
        printable(title), [*map(printable, rows[0])], [[*map(printable, row.values())] for row in rows]
    )


def label(row: Any) -> str:
    return str(row["agent"]) + (
        " (relaxed bound)" if row["relaxed"] else " (bound)" if row["is_bound"] else ""
    )


def cheapest_controller(summary: pd.DataFrame) -> str:
    """The agent with the lowest total. A bound counts only where nothing else was run."""
    return str(summary.sort_values(["is_bound", "total"], kind="stable")["agent"].iloc[0])


def _shown_costs(summary: pd.DataFrame) -> list[str]:
    return [name for name in COSTS if name == "bill" or summary[name].abs().max() >= 5e-4]


def _against_cheapest(summary: pd.DataFrame, pairs: pd.DataFrame) -> list[dict[str, str]]:
    """For each row: its paired difference from the cheapest controller, and how often it beats that one."""
    if len(summary) == 1:
        return [{}]
    best = cheapest_controller(summary)
    found = pairs[pairs["other"] == best].set_index("agent").reindex(summary["agent"])
    return [
        {
            f"less {best}": figure(pair.difference, 3, pair.difference_ci95, "+"),
            "wins": percent(pair.win_rate),
        }
        for pair in found.itertuples()
    ]


def _effort(row: Any) -> dict[str, str]:
    return {
        "train s": figure(row["offline_seconds"], 2),
        "act ms": figure(row["online_ms"]),
        "fallbacks": str(row["fallbacks"]),
    }


def _comparison_tables(results: Results) -> list[TextTable]:
    tables = []
    for day, summary in results.summary.groupby("day", sort=False):
        rows = summary.to_dict("records")
        pairs = results.pairs[results.pairs["day"] == day] if len(results.pairs) else results.pairs
        totals = [
            {
                "agent": label(row),
                "total": figure(row["total"], 3, row["total_ci95"]),
                "score": figure(row["score"]),
            }
            | paired
            | {"worst 5%": figure(row["worst_5_percent"])}
            for row, paired in zip(rows, _against_cheapest(summary, pairs), strict=True)
        ]
        parts = [
            {"agent": label(row)}
            | {name: figure(row[name], 3, row[f"{name}_ci95"]) for name in _shown_costs(summary)}
            for row in rows
        ]
        title = (
            f"{day}: mean cost in {results.currency} over {rows[0]['scenarios']} scenarios, ± 95% interval"
        )
        tables += [_table(title, totals), _table(f"{day}: the parts of that cost", parts)]
    effort = results.summary.groupby("agent", sort=False).agg(
        {"offline_seconds": "mean", "online_ms": "mean", "fallbacks": "sum"}
    )
    return [
        *tables,
        _table(
            "Effort, on a mean day",
            [{"agent": row["agent"]} | _effort(row) for row in effort.reset_index().to_dict("records")],
        ),
    ]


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
        {"agent": label(row)} | {name: figure(row[name], 2) for name in (*_shown_costs(summary), "total")}
        for row in rows
    ]
    energy = [
        {
            "agent": label(row),
            f"saves {currency}/day": figure(row["saving_per_day"], 3, row["saving_per_day_ci95"]),
            "self-sufficient": percent(row["self_sufficiency"]),
            "peak kW": figure(row["peak_import_kw"], 1),
            "cycles": figure(row["battery_cycles"], 1),
        }
        for row in rows
    ]
    months = [
        {"month": f"{month} ({part['days'].iloc[0]} days)"}
        | {f"{row.agent} ": figure(row.total, 2) for row in part.itertuples()}
        for month, part in results.months.groupby("month")
    ]
    return [
        _table(f"{run['start']} to {run['end']}: cost per day in {currency}, ± 95% interval", daily),
        _table(f"Cost in {currency} over all {rows[0]['days']} days", parts),
        _table("The battery's saving against the same home with none, and the grid", energy),
        _table(f"Total by month, in {currency}", months),
        _table("Effort", [{"agent": row["agent"]} | _effort(row) for row in rows]),
    ]


def text_tables(results: Results) -> list[TextTable]:
    return {"compare": _comparison_tables, "backtest": _backtest_tables}[results.kind](results)
