"""Picking out of `Results` what a figure shows."""

from collections.abc import Iterable, Sequence

import pandas as pd

from microgrid_env.errors import InputError, brief
from microgrid_env.stored.results import Results


class NothingToPlotError(InputError):
    """These results do not have what this figure shows. The page lists the reason in the figure's place."""


def require_kind(results: Results, *kinds: str) -> None:
    if results.kind not in kinds:
        raise InputError(f"This figure is for the results of {' or '.join(kinds)}, not of {results.kind}.")


def chosen(given: object, among: Iterable[object], what: str) -> str:
    """`given`, which must be one of `among`, or else the first of those."""
    names = list(dict.fromkeys(map(str, among)))
    if given is not None and str(given) not in names:
        listed = ", ".join(names) if len(names) <= 12 else f"{names[0]} to {names[-1]}"
        raise InputError(f"These results have no {what} {brief(given)}. They have {listed}.")
    return names[0] if given is None else str(given)


def chosen_agents(given: Sequence[str] | str | None, table: pd.DataFrame) -> list[str]:
    among = list(table["agent"].unique())
    return [chosen(name, among, "agent") for name in ([given] if isinstance(given, str) else given or among)]


def chosen_day(results: Results, day: str | None) -> str:
    require_kind(results, "compare")
    return chosen(day, results.summary["day"], "day")


def on_day(table: pd.DataFrame, day: str) -> pd.DataFrame:
    return table[table["day"] == day] if len(table) else table


def step_hours(results: Results) -> float:
    return float(results.run["home"]["step_minutes"]) / 60


def episodes(results: Results, day: str | None) -> pd.DataFrame:
    """The stored steps, with an `episode` (a scenario, or a backtest's date) and the `hours` into it.

    A relaxed bound has no states or flows, and is left out.
    """
    require_kind(results, "compare", "backtest")
    if results.kind == "backtest":
        if day is not None:
            raise InputError("`day` chooses among the days of a comparison. A backtest has none.")
        steps = results.steps.assign(episode=results.steps["date"], hours=results.steps["clock_hours"])
    else:
        steps = on_day(results.trajectories, chosen_day(results, day))
        if not len(steps):
            raise NothingToPlotError("No trajectories were kept.")
        steps = steps.assign(episode=steps["scenario"].astype(str), hours=steps["step"] * step_hours(results))
    steps = steps[~steps["agent"].isin(steps.loc[steps["import_kw"].isna(), "agent"])]
    if not len(steps):
        raise NothingToPlotError("A relaxed bound has no flows.")
    return steps


def by_hour(steps: pd.DataFrame, column: str) -> pd.DataFrame:
    """A row per time of day and a column per episode. An hour that the clock repeats is averaged."""
    return steps.pivot_table(column, "hours", "episode", sort=False).sort_index()
