"""The tables and findings of a district."""

import math
from typing import Any

from microgrid_env.report.naming import label, shown_costs
from microgrid_env.report.standings import money, standing
from microgrid_env.report.text import counted, figure
from microgrid_env.report.text_table import TextTable, effort_cells, text_table
from microgrid_env.stored.results import Results

_MEASURES = {
    "bill": ("bill", 2),
    "emissions kg": ("emissions_kg", 2),
    "ramping kW": ("ramping_kw", 2),
    "1 − load factor": ("one_minus_load_factor", 4),
}


def is_steered(results: Results) -> bool:
    return any(results.run["objective"].values())


def _daily(row: Any, column: str) -> str:
    return figure(row[f"{column}_per_day"], 3, row[f"{column}_per_day_ci95"])


def district_tables(results: Results) -> list[TextTable]:
    rows, currency = results.summary.to_dict("records"), results.currency
    daily = [
        {
            "agent": label(row),
            "total": _daily(row, "total"),
            "objective": _daily(row, "objective") if is_steered(results) else "-",
            "lower bound": figure(row["lower_bound"] / row["days"]),
            "sharing saves": _daily(row, "sharing_saving"),
            "coordinating saves": _daily(row, "coordination_saving"),
        }
        for row in rows
    ]
    bare = {"agent": "no battery"} | {
        header: figure(rows[0][f"baseline_{name}"], digits) for header, (name, digits) in _MEASURES.items()
    }
    measures = [
        {"agent": label(row)}
        | {header: figure(row[name], digits) for header, (name, digits) in _MEASURES.items()}
        | {"score": figure(row["citylearn_score"])}
        for row in rows
    ]
    has_score = any(row["score"] != "-" for row in measures)
    has_limit = results.run["home"]["grid"]["import_limit_kw"] != "inf"
    parts = [
        {"agent": label(row)}
        | {name: figure(row[name], 2) for name in (*shown_costs(results, results.summary), "total")}
        | {"peak kW": figure(row["peak_import_kw"], 1)}
        | {"hours above limit": figure(row["hours_above_limit"], 0) if has_limit else "-"}
        for row in rows
    ]
    homes, days = counted(len(results.run["homes"]), "home"), counted(rows[0]["days"], "day")
    return [
        text_table(f"{homes}: cost per day in {currency}, ± 95% interval", daily),
        text_table(f"Cost in {currency} over all {days}, and the connection", parts),
        text_table("CityLearn's measures", [bare | {"score": figure(1.0) if has_score else "-"}, *measures]),
        text_table("Effort", [{"agent": row["agent"]} | effort_cells(row) for row in rows]),
    ]


def _saves(row: Any, column: str, currency: str) -> str:
    saving, noise = row[f"{column}_per_day"], row[f"{column}_per_day_ci95"]
    amount = f"{'saves' if saving >= 0 else 'costs'} {money(abs(saving), currency, noise)} a day"
    return f"makes no clear difference: it {amount}" if abs(saving) <= noise else amount


def district_findings(results: Results) -> list[str]:
    summary, currency = results.summary, results.currency
    by_objective = summary.assign(total=summary["objective"], total_per_day=summary["objective_per_day"])
    lead = standing(results, by_objective, results.pairs, "so few days")
    row, by_name = summary.set_index("agent").loc[lead.row["agent"]], summary.set_index("agent")
    counting = ", and counting the objective's prices" * is_steered(results)
    homes, days = counted(len(results.run["homes"]), "home"), counted(row["days"], "day")
    sentences = [f"For {homes} over {days}{counting}, {lead.clause}."]
    alone = row["coordinated_against"] if isinstance(row["coordinated_against"], str) else row.name
    if len(results.run["homes"]) > 1 and math.isfinite(by_name.loc[alone, "sharing_saving"]):
        sentences.append(
            f"Under {alone}, sharing the meter {_saves(by_name.loc[alone], 'sharing_saving', currency)}."
        )
    if math.isfinite(row["coordination_saving"]):
        sentences.append(
            f"On top of that, {row.name} {_saves(row, 'coordination_saving', currency)} against {alone}"
            + (", in the total alone." if is_steered(results) else ".")
        )
    if math.isfinite(row["citylearn_score"]):
        sentences.append(
            f"The CityLearn score of {row.name} is {row['citylearn_score']:.3f}, where no battery is 1 and "
            "lower is better."
        )
    for name, each in by_name.dropna(subset="lower_bound").iterrows():
        who = (
            "even knowing the future, no controller could"
            if each["is_bound"]
            else "no controller can expect to"
        )
        bound = money(each["lower_bound"] / each["days"], currency)
        sentences.append(f"By the bound of {name}, {who} cost less than {bound} a day.")
    return sentences
