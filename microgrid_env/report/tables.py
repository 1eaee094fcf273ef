"""Results as tables of text, which the terminal and the report page both show."""

import math
from typing import Any, NamedTuple

import pandas as pd

from microgrid_env.harness.comparing.agent_rows import devices_record
from microgrid_env.report.text import counted, figure, percent, printable
from microgrid_env.stored.home_file import home_from_tables
from microgrid_env.stored.results import Results


class TextTable(NamedTuple):
    """The first cell of each row names it."""

    title: str
    headers: list[str]
    rows: list[list[str]]


def _table(title: str, rows: list[dict[str, str]]) -> TextTable:
    return TextTable(
        printable(title), [*map(printable, rows[0])], [[*map(printable, row.values())] for row in rows]
    )


def named(row: Any) -> str:
    """The agent, with the controller that it picked if it picks one."""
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


def _outage_tables(rows: list[Any], title: str, more: Any = lambda _: {}) -> list[TextTable]:
    columns = {
        "hours down": "outage_hours",
        "hours ridden out": "ridden_out_hours",
        "kWh unserved": "unserved_kwh",
    }
    cells = [
        {"agent": label(row), **more(row)}
        | {header: figure(row[name], 2) for header, name in columns.items()}
        for row in rows
        if "outage_hours" in row
    ]
    return [_table(title, cells)] if cells else []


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
            | {name: figure(row[name], 3, row[f"{name}_ci95"]) for name in shown_costs(results, summary)}
            for row in rows
        ]
        scenarios = counted(rows[0]["scenarios"], "scenario")
        title = f"{day}: mean cost in {results.currency} over {scenarios}, ± 95% interval"
        tables += [_table(title, totals), _table(f"{day}: the parts of that cost", parts)]
        tables += _outage_tables(rows, f"{day}: outages in a mean scenario")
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
        {"agent": label(row)}
        | {name: figure(row[name], 2) for name in (*shown_costs(results, summary), "total")}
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
        _table(f"{run['start']} to {run['end']}: cost per day in {currency}, ± 95% interval", daily),
        _table(f"Cost in {currency} over all {rows[0]['days']} days", parts),
        _table("The battery's saving against the same home with none, and the grid", energy),
        _table(f"Total by month, in {currency}", by_month("total")),
        *(
            [_table("Highest import by month, in kW", by_month("peak_import_kw"))]
            if "peak" in summary
            else []
        ),
        *_outage_tables(rows, "Outages"),
        _table("Effort", [{"agent": row["agent"]} | _effort(row) for row in rows]),
    ]


def finished(results: Results) -> pd.DataFrame:
    """The cases of a sizing that did not fail."""
    cases = results.summary[results.summary["error"].isna()]
    return cases.astype({"is_bound": bool}) if len(cases) else cases


def size_name(row: Any) -> str:
    pv = f"PV ×{row['pv_scale']:g}"
    return f"{row['battery_kwh']:g} kWh with {pv}" if row["battery_kwh"] else f"{pv} with no battery"


def baseline_name(results: Results) -> str:
    return f"no battery and PV ×{results.run['baseline_pv_scale']:g}"


def _payback(row: Any) -> dict[str, str]:
    years, low, high = (
        f"{each:.1f}" if math.isfinite(each) else "never"
        for each in (row["payback_years"], row["payback_years_low"], row["payback_years_high"])
    )
    is_known = row["investment"] > 0 and math.isfinite(row["saving_per_year"])
    return {
        "price": figure(row["investment"], 0),
        "payback years": years if is_known else "-",
        "range": f"{low} to {high}" if math.isfinite(row["payback_years_low"]) else "-",
    }


def _size(row: Any) -> dict[str, str]:
    return {"kWh": f"{row['battery_kwh']:g}", "PV": f"×{row['pv_scale']:g}"}


def _gains_table(results: Results, cases: pd.DataFrame) -> TextTable:
    """Of one agent."""
    rows = cases.to_dict("records")
    gains = [
        _size(row)
        | {
            "saving": figure(row["saving_per_year"], 0, row["saving_per_year_ci95"]),
            "one more kWh": figure(row["worth_per_kwh_year"], 1, row["worth_per_kwh_year_ci95"]),
        }
        | (_payback(row) if cases["investment"].notna().any() else {})
        for row in rows
    ]
    title = f"{label(rows[0])}: {results.currency} a year against {baseline_name(results)}, ± 95% interval"
    return _table(title, gains)


def _case_costs(row: Any) -> dict[str, str]:
    if isinstance(row["error"], str):
        blank = dict.fromkeys(("bill", "self-sufficient", "cycles"), "-")
        return {"agent": row["agent"], **_size(row), "total": "failed", **blank}
    return {
        "agent": label(row),
        **_size(row),
        "total": figure(row["total_per_day"], 3, row["total_per_day_ci95"]),
        "bill": figure(row["bill_per_day"]),
        "self-sufficient": percent(row["self_sufficiency"]),
        "cycles": figure(row["battery_cycles"], 1),
    }


def _sizing_tables(results: Results) -> list[TextTable]:
    run, by_size = results.run, results.summary.sort_values(["pv_scale", "battery_kwh"], kind="stable")
    title = f"{run['start']} to {run['end']}: cost per day in {results.currency}, ± 95% interval"
    return [
        *(_gains_table(results, cases) for _, cases in finished(results).groupby("agent", sort=False)),
        _table(title, [_case_costs(row) for row in by_size.to_dict("records")]),
        *_outage_tables(by_size[by_size["error"].isna()].to_dict("records"), "Outages", _size),
    ]


def text_tables(results: Results) -> list[TextTable]:
    by_kind = {"compare": _comparison_tables, "backtest": _backtest_tables, "size": _sizing_tables}
    return by_kind[results.kind](results)
