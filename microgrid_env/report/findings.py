"""What a run found, in sentences. The first stands alone."""

import math
from typing import Any, NamedTuple

import pandas as pd

from microgrid_env.harness.comparing.statistics import TIE
from microgrid_env.report.tables import baseline_name, finished, named, ranked, size_name
from microgrid_env.report.text import counted, figure, listed, printable
from microgrid_env.stored.results import Results


class _Lead(NamedTuple):
    """How a controller stands against the cheapest of the others."""

    best: str
    clause: str
    is_clear: bool


def _money(value: float, currency: str, half_width: float = math.nan, digits: int | None = None) -> str:
    """With enough digits that a small amount does not read as none."""
    if digits is None:
        digits = 3 if abs(value) >= 0.002 or abs(value) <= TIE else 5
    return f"{figure(value, digits, half_width)} {currency}"


def _picking(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of the first agent that picks its own controller, as `auto` does. Findings lead with it."""
    names = summary.loc[summary["controller"].notna(), "agent"] if "controller" in summary else []
    return summary[summary["agent"].isin(list(names)[:1])]


def _lead(summary: pd.DataFrame, pairs: pd.DataFrame, currency: str, sample: str, first: Any = ()) -> _Lead:
    """Of the agent in `first`, or else of the cheapest."""
    best, *rest = dict.fromkeys([*first, *ranked(summary)])
    if not (rivals := [name for name in rest if name in set(summary.loc[~summary["is_bound"], "agent"])]):
        return _Lead(best, "", True)
    pair = pairs[(pairs["agent"] == rivals[0]) & (pairs["other"] == best)].iloc[0]
    gap, noise = pair["difference"], pair["difference_ci95"]
    if abs(gap) <= TIE:
        return _Lead(best, f", the same as {rivals[0]}", False)
    clause = (
        f", which is {_money(abs(gap), currency, noise)} {'less' if gap > 0 else 'more'} than {rivals[0]}"
    )
    if math.isnan(noise):
        return _Lead(best, f"{clause}, but {sample} cannot tell that from noise", False)
    if abs(gap) <= noise:
        return _Lead(best, f"{clause}, but that difference is within the noise", False)
    return _Lead(best, clause, True)


def _standing(summary: pd.DataFrame, lead: _Lead, column: str, currency: str) -> str:
    row = summary[summary["agent"] == lead.best].iloc[0]
    cost = _money(row[column], currency)
    if isinstance(row.get("controller"), str):
        return f"{named(row)} costs {cost} a day{lead.clause}"
    if not lead.clause:
        return f"{lead.best}{', a bound and not a controller,' * bool(row['is_bound'])} costs {cost} a day"
    return f"{lead.best} is the cheapest at {cost} a day{lead.clause}"


def _room_left(summary: pd.DataFrame, best: str, column: str, currency: str) -> list[str]:
    costs, bounds = summary.set_index("agent")[column], summary.loc[summary["is_bound"], "agent"]
    if not len(bounds) or best in set(bounds):
        return []
    bound = costs[bounds].idxmin()
    return [
        f"Knowing the future would bring that to {_money(costs[bound], currency)} a day ({bound}, a bound)."
    ]


def _days(names: list[str]) -> str:
    return f"the {listed(names)} day{'s' * (len(names) > 1)}"


def _comparison(results: Results) -> list[str]:
    leads, sentences = {}, []
    for day, summary in results.summary.groupby("day", sort=False):
        pairs = results.pairs[results.pairs["day"] == day] if len(results.pairs) else results.pairs
        leads[day] = lead = _lead(summary, pairs, results.currency, "one scenario")
        sentences.append(f"On {_days([day])}, {_standing(summary, lead, 'total', results.currency)}.")
    if len(leads) == 1:
        return sentences + _room_left(summary, lead.best, "total", results.currency)
    if not any(lead.clause for lead in leads.values()):
        return [" ".join(sentences)]
    days_won: dict[str, list[str]] = {}
    for day, lead in leads.items():
        days_won.setdefault(lead.best, []).append(day)
    (first, won), *others = days_won.items()
    headline = f"{first} is the cheapest on {_days(won)}"
    headline += "".join(f", and {name} on {_days(days)}" for name, days in others)
    if unclear := [day for day, lead in leads.items() if not lead.is_clear]:
        where = "each day" if len(unclear) == len(leads) else _days(unclear)
        headline += f", but on {where} the lead over the next controller is within the noise"
    return [f"{headline}.", *sentences]


def _doubt(value: float, noise: float) -> str:
    return ", which is within the noise" if abs(value) <= noise else ""


def _backtest(results: Results) -> list[str]:
    summary, currency = results.summary, results.currency
    days = counted(summary["days"].iloc[0], "day")
    lead = _lead(summary, results.pairs, currency, days, _picking(summary)["agent"])
    sentences = [f"Over {days}, {_standing(summary, lead, 'total_per_day', currency)}."]
    row = summary[summary["agent"] == lead.best].iloc[0]
    saving, noise = row["saving_per_day"], row["saving_per_day_ci95"]
    if abs(saving) > 0:
        sentences.append(
            f"Under {lead.best}, the battery {'saves' if saving > 0 else 'loses'} "
            f"{_money(abs(saving), currency, noise)} a day against the same home with none"
            f"{_doubt(saving, noise)}."
        )
    return sentences + _room_left(summary, lead.best, "total_per_day", currency)


def _case(row: Any) -> str:
    return f"{size_name(row)} under {named(row)}{' (a bound)' * bool(row['is_bound'])}"


def _yearly(row: Any, results: Results) -> str:
    saving, noise = row["saving_per_year"], row["saving_per_year_ci95"]
    doubt = _doubt(saving, noise)
    if math.isnan(noise):
        doubt = f", but {counted(row['days'], 'day')} cannot tell that from noise"
    amount = _money(saving, results.currency, noise, 0 if abs(saving) >= 10 else 2)
    return f"{amount} a year against {baseline_name(results)}{doubt}"


def _last_kwh(row: Any, currency: str) -> list[str]:
    worth, noise = row["worth_per_kwh_year"], row["worth_per_kwh_year_ci95"]
    if math.isnan(worth):
        return []
    return [
        f"From {row['worth_from_kwh']:g} to {row['battery_kwh']:g} kWh, each kWh saves "
        f"{_money(worth, currency, noise, 1)} a year{_doubt(worth, noise)}."
    ]


def _other_controllers(results: Results, cases: pd.DataFrame, row: Any) -> list[str]:
    def alike(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["battery_kwh"] == row["battery_kwh"]) & (table["pv_scale"] == row["pv_scale"])]

    if len(same := alike(cases)) < 2:
        return []
    lead = _lead(
        same, alike(results.pairs), results.currency, counted(row["days"], "day"), _picking(same)["agent"]
    )
    return [f"At that size, {_standing(same, lead, 'total_per_day', results.currency)}."]


def _sizing(results: Results) -> list[str]:
    if not len(cases := finished(results)):
        return ["Every case failed, so there is nothing to compare."]
    # No one can buy a bound, so it speaks only where nothing else was run.
    cases = cases if cases["is_bound"].all() else cases[~cases["is_bound"]]
    # Savings are each against the agent's own baseline, so one agent stands for a size: the one that picks
    # its controller, or else the cheapest.
    best = picking if len(picking := _picking(cases)) else cases
    best = best.sort_values("total", kind="stable").drop_duplicates(["battery_kwh", "pv_scale"])
    row = best.iloc[0]
    if math.isnan(row["saving_per_day"]):
        sentences = [
            f"{_case(row)} has the lowest cost, {_money(row['total_per_day'], results.currency)} a day."
        ]
    elif row["saving_per_day"] <= TIE:
        sentences = [f"No case that was tried saves anything against {baseline_name(results)}."]
    else:
        sentences = [f"{_case(row)} has the lowest cost, and saves {_yearly(row, results)}."]
    sentences += _last_kwh(row, results.currency) + _other_controllers(results, cases, row)
    if len(paying := best.dropna(subset="payback_years")):
        soonest = paying.loc[paying["payback_years"].idxmin()]
        payback = f"{_case(soonest)} pays back soonest, in {soonest['payback_years']:.1f} years"
        sentences.insert(0, f"{payback}: it saves {_yearly(soonest, results)}.")
    elif (best["investment"] > 0).any():
        sentences.append("No case pays back.")
    if failed := results.run["sweep"]["failed"]:
        sentences.append(f"{counted(len(failed), 'case')} failed, and the notes say why.")
    return sentences


def findings(results: Results) -> list[str]:
    """The finding in one sentence, and then a few that add to it."""
    writer = {"compare": _comparison, "backtest": _backtest, "size": _sizing}[results.kind]
    return [printable(sentence) for sentence in writer(results)]
