"""What a run found, in sentences. The first stands alone."""

import math
from typing import Any

from microgrid_env.harness.comparing.statistics import TIE
from microgrid_env.report.advice import advice
from microgrid_env.report.district import district_findings
from microgrid_env.report.house_fit import house_fit_findings
from microgrid_env.report.naming import battery_kwh_of, episode_of
from microgrid_env.report.standings import Standing, money, picking, room_left, standing
from microgrid_env.report.text import counted, figure, listed, printable
from microgrid_env.stored.results import Results


def _days(names: list[str], results: Results) -> str:
    if episode_of(results) == "week":
        return f"the test weeks of {listed(names)}"
    return f"the {listed(names)} day{'s' * (len(names) > 1)}"


def _over_days(leads: dict[str, Standing], results: Results) -> str:
    """Who leads on which days, with the ties first."""
    days_of: dict[tuple[str, ...], list[str]] = {}
    for day, lead in sorted(leads.items(), key=lambda each: each[1].is_clear):
        names = (lead.row["agent"],) if lead.is_clear else sorted((lead.row["agent"], str(lead.rival)))
        days_of.setdefault(tuple(names), []).append(day)
    clauses = [
        f"{listed(names)} {'tie' if len(names) > 1 else 'is the cheapest'} on {_days(days, results)}"
        for names, days in days_of.items()
    ]
    return f"{', and '.join(clauses)}."


def _optimum(row: Any, currency: str) -> list[str]:
    if math.isnan(row.get("optimum", math.nan)):
        return []
    return [
        f"The best that a controller can expect is between {figure(row['optimum_low'])} and "
        f"{money(row['optimum_high'], currency)} a day. The regret of {row['agent']} is "
        f"{money(row['regret'], currency, row['regret_ci95'], 4)}."
    ]


def _comparison(results: Results) -> list[str]:
    leads, sentences = {}, []
    for day, summary in results.summary.groupby("day", sort=False):
        pairs = results.pairs[results.pairs["day"] == day] if len(results.pairs) else results.pairs
        leads[day] = lead = standing(results, summary, pairs, "one scenario")
        sentences.append(f"On {_days([day], results)}, {lead.clause}.")
    if len(leads) == 1:
        return sentences + _optimum(lead.row, results.currency) + room_left(results, summary, lead)
    if not any(lead.rival for lead in leads.values()):
        return [" ".join(sentences)]
    return [_over_days(leads, results), *sentences]


def _battery(row: Any, results: Results) -> list[str]:
    saving, noise, currency = row["saving_per_day"], row["saving_per_day_ci95"], results.currency
    if not (capacity_kwh := battery_kwh_of(results)) or not abs(saving) >= 0:
        return []
    change = f"{'saves' if saving > 0 else 'loses'} {money(abs(saving), currency, noise)} a day"
    if abs(saving) <= TIE:
        change = "saves nothing"
    elif abs(saving) <= noise:
        change = f"ties with having none: it {change}, which is within the noise"
    sentences = [f"Under {row['agent']}, the {capacity_kwh:g} kWh battery {change}."]
    if "baseline_bill_per_day" in row:
        bill, without = (money(row[name], currency) for name in ("bill_per_day", "baseline_bill_per_day"))
        sentences.append(f"The bill is {bill} a day with it, and {without} without it.")
    return [" ".join(sentences)]


def _backtest(results: Results) -> list[str]:
    summary = results.summary
    days = counted(summary["days"].iloc[0], "day")
    lead = standing(results, summary, results.pairs, "so few days", picking(summary)["agent"])
    return [
        f"Over {days}, {lead.clause}.",
        *room_left(results, summary, lead),
        *_battery(lead.row, results),
    ]


def _cautions(results: Results) -> list[str]:
    sentences = []
    if keys := list(results.run.get("warnings", ())):
        sentences.append(
            f"Before you rely on these figures, read the warning{'s' * (len(keys) > 1)} on {listed(keys)}."
        )
    if lost := results.run.get("workers_lost"):
        sentences.append(f"{counted(lost, 'worker')} died or left during the run, and the notes say more.")
    return sentences


def findings(results: Results) -> list[str]:
    """The finding in one sentence, and then a few that add to it."""
    writer = {
        "compare": _comparison,
        "backtest": _backtest,
        "size": advice,
        "district": district_findings,
        "fit-house": house_fit_findings,
    }[results.kind]
    return [printable(sentence) for sentence in (*writer(results), *_cautions(results))]
