"""From a district's step records to its tables."""

import math
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.district.measures import MEASURES, citylearn_score, grid_measures
from microgrid_env.district.playing import Played
from microgrid_env.district.trials import MeasuredTrial, Trial
from microgrid_env.harness.backtesting.tables import stacked
from microgrid_env.harness.comparing import statistics
from microgrid_env.harness.comparing.agent_rows import effort_fields


def _day_lengths(trial: Trial) -> np.ndarray:
    return np.concatenate([np.diff(each.day_edges) for each in trial.episodes])


def _daily(trial: Trial, played: Played) -> pd.DataFrame:
    problem, lengths = trial.episodes[0].problem, _day_lengths(trial)

    def by_day(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, np.cumsum(lengths) - lengths)

    days = pd.DataFrame({name: by_day(played.column(name)) for name in problem.costs})
    days["total"] = days.sum(axis=1)
    days["objective"] = days["total"] + by_day(played.column("steering"))
    carbon = np.concatenate([each.problem.carbon_kg_per_kwh for each in trial.episodes])
    emitted_kg = by_day(carbon * played.column("own_import_kw")) * problem.connection.step_hours
    days["emissions_kg"] = emitted_kg if trial.has_carbon else math.nan
    for name in ("import_kw", "export_kw", "curtailed_kw"):
        days[f"{name}h"] = by_day(played.column(name)) * problem.connection.step_hours
    days["sharing_saving"] = math.nan if played.apart is None else by_day(played.apart) - days["total"]
    if played.unreached:  # what was played belongs to another, dearer plan
        objective = days["objective"] - played.unreached / len(days)
        days[:] = math.nan
        days["objective"], days["total"] = objective, math.nan if problem.objective.steers else objective
    return days


def _steps(trial: Trial, played: Played) -> pd.DataFrame:
    problems = [each.problem.connection for each in trial.episodes]
    steps = pd.DataFrame(played.records * (math.nan if played.unreached else 1), columns=played.recorded)
    steps.insert(0, "clock_hours", np.concatenate([each.clock_hours for each in problems]))
    steps.insert(0, "date", np.repeat(trial.labels, _day_lengths(trial)))
    if isinstance(trial, MeasuredTrial):
        steps.insert(0, "time", trial.meter.period.times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"))
    return steps


def _totals(trial: Trial, days: pd.DataFrame, steps: pd.DataFrame) -> dict[str, float]:
    connection, net_kw = trial.episodes[0].problem.connection, steps["net_kw"].to_numpy()
    above = np.where(np.isnan(net_kw), np.nan, net_kw > connection.import_limit_kw + 1e-4)
    return {
        **days.sum(skipna=False),
        **grid_measures(net_kw, connection.step_hours),
        "peak_import_kw": float(np.maximum(net_kw, 0).max()),
        "hours_above_limit": float(above.sum() * connection.step_hours),
    }


def district_tables(trial: Trial, played: dict[str, Played], baseline: Played) -> dict[str, pd.DataFrame]:
    """Coordination is measured against the cheapest of the agents that ran in each home alone."""
    days = {name: _daily(trial, each) for name, each in played.items()}
    steps = {name: _steps(trial, each) for name, each in played.items()}
    bare = _totals(trial, _daily(trial, baseline), _steps(trial, baseline))
    lone = [name for name, each in played.items() if each.apart is not None and not each.is_bound]
    best_alone = min(lone, key=lambda name: days[name]["total"].sum(), default=None)
    rows, has_neighbours = [], len(trial.episodes[0].problem.homes) > 1
    for name, each in played.items():
        own, is_coordinated = (
            days[name],
            best_alone and has_neighbours and each.apart is None and not each.is_bound,
        )
        own["coordination_saving"] = (
            days[str(best_alone)]["total"] - own["total"] if is_coordinated else math.nan
        )
        row: dict[str, Any] = {"agent": name, "days": len(own), **_totals(trial, own, steps[name])}
        for column in ("bill", "total", "objective", "sharing_saving", "coordination_saving"):
            row[f"{column}_per_day"] = row[column] / len(own)
            row[f"{column}_per_day_ci95"] = trial.interval(own[column].to_numpy())
        rows.append(
            row
            | {"citylearn_score": citylearn_score(row, bare), "lower_bound": each.lower_bound}
            | {"coordinated_against": best_alone if is_coordinated else math.nan}
            | {f"baseline_{measure}": bare[measure] for measure in MEASURES}
            | effort_fields(each.tally, len(each.records), each.is_bound, "")
        )
    objectives = {name: table["objective"].to_numpy() for name, table in days.items()}
    for table in days.values():
        table.insert(0, "date", trial.labels)
    return {
        "summary": pd.DataFrame(rows),
        "pairs": pd.DataFrame(statistics.paired_rows(objectives, trial.interval)),
        "days": stacked(days),
        "steps": stacked(steps),
    }
