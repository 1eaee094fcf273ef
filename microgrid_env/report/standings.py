"""How the controllers of a run stand against each other. A tie is called before any lead."""

import math
from typing import Any, NamedTuple

import pandas as pd

from microgrid_env.harness.comparing.statistics import TIE
from microgrid_env.report.naming import episode_of, named, ranked
from microgrid_env.report.text import figure
from microgrid_env.stored.results import Results


class Standing(NamedTuple):
    """Of the agent that the findings lead with, whose `row` this is, against the cheapest of the others."""

    row: Any
    rival: str | None
    is_clear: bool
    clause: str


def money(value: float, currency: str, half_width: float = math.nan, digits: int | None = None) -> str:
    """With enough digits that a small amount does not read as none."""
    if digits is None:
        digits = 3 if abs(value) >= 0.002 or abs(value) <= TIE else 5
    return f"{figure(value, digits, half_width)} {currency}"


def picking(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of the first agent that picks its own controller, as `auto` does."""
    names = summary.loc[summary["controller"].notna(), "agent"] if "controller" in summary else []
    return summary[summary["agent"].isin(list(names)[:1])]


def _cost_column(results: Results) -> str:
    return "total" if results.kind == "compare" else "total_per_day"


def standing(
    results: Results, summary: pd.DataFrame, pairs: pd.DataFrame, sample: str, first: Any = ()
) -> Standing:
    """Of the agent in `first`, or else of the cheapest."""
    column, currency, per = _cost_column(results), results.currency, f"a {episode_of(results)}"
    rows = {row["agent"]: row for row in summary.to_dict("records")}
    best, *rest = (rows[name] for name in dict.fromkeys([*first, *ranked(summary)]))
    name, cost = named(best), money(best[column], currency)
    if not (rivals := [row for row in rest if not row["is_bound"]]):
        bound = ", a bound and not a controller," * bool(best["is_bound"])
        return Standing(best, None, True, f"{name}{bound} costs {cost} {per}")
    rival, other = rivals[0], named(rivals[0])
    pair = pairs[(pairs["agent"] == rival["agent"]) & (pairs["other"] == best["agent"])].iloc[0]
    gap, noise = pair["difference"], pair["difference_ci95"]
    both = f"{figure(best[column])} and {money(rival[column], currency)} {per}"
    if abs(gap) <= TIE:
        clause = f"{name} and {other} tie, at {cost} {per} each"
    elif math.isnan(noise):
        clause = f"{name} and {other} cannot be ranked on {sample}: they cost {both}"
    elif abs(gap) <= noise:
        difference = money(abs(gap), currency, noise)
        clause = f"{name} and {other} tie, at {both}: the difference, {difference}, is within the noise"
    else:
        verb, than = ("is the cheapest at", "less") if gap > 0 else ("costs", "more")
        clause = (
            f"{name} {verb} {cost} {per}, which is {money(abs(gap), currency, noise)} {than} than {other}"
        )
    return Standing(best, rival["agent"], bool(abs(gap) > TIE and abs(gap) > noise), clause)


def room_left(results: Results, summary: pd.DataFrame, lead: Standing) -> list[str]:
    column, currency, per = _cost_column(results), results.currency, f"a {episode_of(results)}"
    bounds = summary[summary["is_bound"]]
    if not len(bounds) or lead.row["is_bound"]:
        return []
    bound = bounds.loc[bounds[column].idxmin()]
    cost = money(bound[column], currency)
    return [f"Even knowing the future, no controller could cost less than {cost} {per} ({bound['agent']})."]
