"""The tables and findings of a fitted house."""

import math
from typing import Any

from microgrid_env.report.text import counted, figure, percent
from microgrid_env.report.text_table import TextTable, text_table
from microgrid_env.stored.results import Results, nan_if_null


def _watts(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else "-"


def _range(row: Any) -> str:
    low, high = row["heat_loss_low_w_per_k"], row["heat_loss_high_w_per_k"]
    return f"{_watts(low)} to {_watts(high)}" if math.isfinite(low) else "-"


def house_fit_tables(results: Results) -> list[TextTable]:
    rows = results.summary.to_dict("records")
    errors = [
        {"model": row["model"]}
        | {f"{hours} h ahead": figure(row[f"rmse_{hours}h_k"], 2) for hours in (1, 6, 24)}
        for row in rows
    ]
    losses = [
        {"model": row["model"], "heat loss": _watts(row["heat_loss_w_per_k"]), "95% range": _range(row)}
        for row in rows[1:]
    ]
    thirds = [
        {
            "from": third["start"],
            "days": figure(third["days"], 1),
            "heated": percent(third["heated_share"]),
            "heat loss": _watts(nan_if_null(third["heat_loss_w_per_k"])),
        }
        for third in results.run["fit"]["thirds"]
    ]
    tests = rows[0]["predictions"]
    return [
        *[text_table(f"Error (RMSE) in K on the last third, from {counted(tests, 'start')}", errors)]
        * bool(tests),
        text_table("Heat loss in W/K, fitted on all of the log", losses),
        text_table("Two nodes fitted on each third alone, in W/K", thirds),
    ]


def house_fit_findings(results: Results) -> list[str]:
    persistence, one_node, house = results.summary.to_dict("records")
    sentences = [
        f"The house loses {_watts(house['heat_loss_w_per_k'])} W/K, with a 95% range of {_range(house)}."
    ]
    if house["predictions"]:
        sentences.append(
            f"On days that it was not fitted to, it predicts the room 24 h ahead with an error of "
            f"{house['rmse_24h_k']:.2f} K. That of persistence is {persistence['rmse_24h_k']:.2f} K, and "
            f"that of one node {one_node['rmse_24h_k']:.2f} K."
        )
    return sentences
