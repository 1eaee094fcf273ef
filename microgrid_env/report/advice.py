"""A sizing's answer to "should I buy?", in sentences."""

import math
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.harness.comparing import statistics
from microgrid_env.harness.sizing.purchase import DAYS_PER_YEAR, present_worth
from microgrid_env.report.naming import baseline_name, finished, life_and_rate, named, size_name
from microgrid_env.report.standings import money, picking, standing
from microgrid_env.report.text import counted
from microgrid_env.stored.results import Results

EQUIPMENT = ["battery_kwh", "battery_kw", "pv_scale"]


def _sum(value: float, results: Results, half_width: float = math.nan) -> str:
    digits = 0 if abs(value) >= 10 else 2
    interval = f" ±{half_width:,.{digits}f}" if math.isfinite(half_width) else ""
    return f"{round(value, digits) + 0.0:,.{digits}f}{interval} {results.currency}"


def _alike(table: pd.DataFrame, row: Any) -> pd.DataFrame:
    """The rows of `table` that have the same equipment."""
    equipment = table.reindex(columns=EQUIPMENT).fillna(0).to_numpy(float)
    return table[(equipment == np.nan_to_num([row[name] for name in EQUIPMENT])).all(axis=1)]


def _offers(results: Results, cases: pd.DataFrame) -> pd.DataFrame:
    """A row for each size but the baseline.

    Savings are each against the agent's own baseline, so one agent stands for a size: the one that picks its
    controller, unless only another makes a purchase pay. Or else it is the cheapest.
    """
    cases = cases[(cases["battery_kwh"] > 0) | (cases["pv_scale"] != results.run["baseline_pv_scale"])]
    # A saved policy has no baseline, and so no saving.
    cases = cases.dropna(subset="saving_per_year") if cases["saving_per_year"].notna().any() else cases
    cheapest, own = cases.sort_values("total", kind="stable").drop_duplicates(EQUIPMENT), picking(cases)
    serves = len(own) and ((own["net_gain"] > 0).any() or not (cheapest["net_gain"] > 0).any())
    return own if serves else cheapest


def _gap_noise(results: Results, row: Any, other: Any) -> float:
    """The interval of the difference between two cases' net gains, on the same days."""
    ours, theirs = (
        _alike(results.days[results.days["agent"] == each["agent"]], each) for each in (row, other)
    )
    yearly = DAYS_PER_YEAR * (ours["saving"].to_numpy() - theirs["saving"].to_numpy())
    noise = statistics.yearly_half_width(yearly, statistics.day_numbers(ours["date"]))
    return present_worth(*life_and_rate(results)) * noise


def _verdict(results: Results, best: Any, second: Any) -> str:
    name, years = size_name(best, results), f"{life_and_rate(results)[0]:g} years"
    gain, noise = best["net_gain"], best["net_gain_ci95"]
    amount = _sum(abs(gain), results, noise)
    if gain <= 0:
        if -gain <= noise:
            return f"Do not buy: at best, {name} ties with buying nothing, as it loses {amount} over {years}"
        subject = name if second is None else f"even the best size, {name},"
        return f"Do not buy: {subject} loses {amount} over {years}"
    if gain <= noise:
        return f"{name} ties with buying nothing: its net gain over {years}, {amount}, is within the noise"
    if second is not None and second["net_gain"] > 0:
        gap, gap_noise = gain - second["net_gain"], _gap_noise(results, best, second)
        if gap <= gap_noise:
            return (
                f"{name} ties with {size_name(second, results)} as the best buy: its net gain over {years} "
                f"is {amount}, and its lead of {_sum(gap, results, gap_noise)} is within the noise"
            )
    if best["is_bound"]:
        return f"{name} could gain up to {amount} over {years}"
    standing_as = "pays" if second is None else "is the best buy"
    return f"{name} {standing_as}, with a net gain of {amount} over {years}"


def _caveat(results: Results, row: Any) -> str:
    """What a reader of the headline alone must know."""
    is_short = row["days"] < statistics.FEWEST_DAYS_FOR_A_YEAR
    caveats = [
        f"on only {counted(row['days'], 'day')} of data" * is_short,
        "on data that lacks some months" * (not is_short and not results.run.get("fills_a_year", True)),
        "under a bound that knows the future" * bool(row["is_bound"]),
        "on inputs that may not fit your home" * bool(results.run.get("warnings")),
        "with some cases failed" * bool(results.run["sweep"]["failed"]),
    ]
    return f" ({', and '.join(filter(None, caveats))})" * any(caveats)


def _yearly(row: Any, results: Results) -> str:
    saving = row["saving_per_year"]
    amount = _sum(abs(saving), results, row["saving_per_year_ci95"])
    return f"{'saves' if saving >= 0 else 'loses'} {amount} a year against {baseline_name(results)}"


def _priced(results: Results, offers: pd.DataFrame) -> tuple[Any, list[str]]:
    best, *rest = offers.sort_values(["net_gain", "investment"], ascending=[False, True]).to_dict("records")
    years = best["payback_years"]
    payback = "never pays back" if math.isnan(years) else f"pays back in {years:.1f} years"
    sentences = [
        f"{_verdict(results, best, rest[0] if rest else None)}{_caveat(results, best)}.",
        f"It costs {_sum(best['investment'], results)}. Under {named(best)}, it {_yearly(best, results)}"
        + f", and {payback}" * (best["investment"] > 0)
        + ".",
    ]
    if best["net_gain"] <= 0 < best["saving_per_year"]:
        sentences.append(
            f"It would be worth buying below {_sum(best['investment'] + best['net_gain'], results)}."
        )
    elif best["net_gain"] > 0 and rest and best["battery_kwh"] == offers["battery_kwh"].max() > 0:
        sentences.append("No larger battery was tried, and one may gain more.")
    return best, sentences


def _unpriced(results: Results, offers: pd.DataFrame) -> tuple[Any, list[str]]:
    best = offers.sort_values(["total", "battery_kwh"], kind="stable").to_dict("records")[0]
    name, saving, noise = size_name(best, results), best["saving_per_year"], best["saving_per_year_ci95"]
    under, caveat = f"under {named(best)}", _caveat(results, best)
    if math.isnan(saving):
        cost = money(best["total_per_day"], results.currency)
        return best, [f"{name} {under} has the lowest cost, {cost} a day{caveat}."]
    if best["saving_per_day"] <= statistics.TIE:
        return best, [f"No size that was tried saves anything against {baseline_name(results)}{caveat}."]
    if saving <= noise:
        tie = f"{name} ties with {baseline_name(results)}: {under}, it saves {_sum(saving, results, noise)}"
        return best, [f"{tie} a year, which is within the noise{caveat}."]
    years, rate = life_and_rate(results)
    flag = "--battery-price-per-kwh" if best["battery_kwh"] else "--pv-price-per-kw"
    if best["battery_kwh"] and best["pv_scale"] > results.run["baseline_pv_scale"]:
        flag += " and --pv-price-per-kw"
    return best, [
        f"{name}{' has the lowest cost, and' * (len(offers) > 1)} {_yearly(best, results)}, {under}{caveat}.",
        f"Over {years:g} years, that makes it worth buying below "
        f"{_sum(present_worth(years, rate) * saving, results)}. Give {flag} to find the best buy.",
    ]


def _other_controllers(results: Results, cases: pd.DataFrame, row: Any) -> list[str]:
    if len(same := _alike(cases, row)) < 2:
        return []
    lead = standing(results, same, _alike(results.pairs, row), "so few days", [row["agent"]])
    return [f"At that size, {lead.clause}."]


def advice(results: Results) -> list[str]:
    if not len(cases := finished(results)):
        return ["Every case failed, so there is nothing to compare."]
    # No one can buy a bound, so it speaks only where nothing else was run.
    cases = cases if cases["is_bound"].all() else cases[~cases["is_bound"]]
    if not len(offers := _offers(results, cases)):
        best = cases.loc[cases["total"].idxmin()]
        cost = money(best["total_per_day"], results.currency)
        sentences = [
            f"With {baseline_name(results)}, the home costs {cost} a day. No other size has a result."
        ]
    elif len(priced := offers.dropna(subset="net_gain")):
        best, sentences = _priced(results, priced)
        if unpriced := len(offers) - len(priced):
            sentences.append(f"This leaves out {counted(unpriced, 'size')} for which no price was given.")
    else:
        best, sentences = _unpriced(results, offers)
    sentences += _other_controllers(results, cases, best)
    if failed := results.run["sweep"]["failed"]:
        sentences.append(f"{counted(len(failed), 'case')} failed, and the notes say why.")
    return sentences
