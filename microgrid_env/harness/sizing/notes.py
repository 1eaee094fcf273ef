"""What a reader must know before trusting a sizing."""

import calendar
import datetime
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from microgrid_env.harness.comparing.statistics import FEWEST_DAYS_FOR_A_YEAR, day_numbers, fills_a_year
from microgrid_env.harness.sizing.cases import Case
from microgrid_env.harness.sizing.purchase import Purchase
from microgrid_env.harness.sizing.sweep import Sweep
from microgrid_env.model.devices.battery import Battery
from microgrid_env.model.home import Home

UNEVEN_MONTHS = 1.5


def period_warning(dates: Sequence[datetime.date], in_data: Sequence[datetime.date] = ()) -> str | None:
    """Why these days do not stand for a year, if they do not."""
    if len(dates) < FEWEST_DAYS_FOR_A_YEAR:
        span = "One day is" if len(dates) == 1 else f"{len(dates)} days are"
        return (
            f"{span} too short to stand for a year. Yearly figures and payback take every season to be like "
            "this period, and their intervals leave that error out. Use a whole year before you buy."
        )
    counts = Counter(date.month for date in dates)
    if not fills_a_year(day_numbers(dates)):
        missing = ", ".join(calendar.month_name[month] for month in range(1, 13) if counts[month] < 10)
        return (
            f"The period lacks most or all of {missing}, so it cannot stand for a year. Yearly figures take "
            "those months to be like the others, and their intervals leave that error out."
        )
    fewest, most = (pick(range(1, 13), key=counts.__getitem__) for pick in (min, max))
    if counts[most] >= UNEVEN_MONTHS * counts[fewest]:
        years = ((in_data[-1] - in_data[0]).days + 1) // 365 if in_data else 0
        start = in_data[-1] - datetime.timedelta(365 * years - 1) if years else None
        remedy = f": give --start {start} --days {365 * years}" * bool(years and len(dates) != 365 * years)
        return (
            f"The period weighs the seasons unevenly: it has {counts[most]} days of "
            f"{calendar.month_name[most]} and {counts[fewest]} of {calendar.month_name[fewest]}. "
            f"Whole years give a truer yearly figure{remedy}."
        )
    return None


def assumptions(home: Home, asked: Sequence[Case], purchase: Purchase) -> Iterator[str]:
    battery = home.battery or Battery()
    if largest_kwh := max(case.battery_kwh for case in asked):
        if not home.battery:
            yield (
                f"The home has no battery, so each size takes the paper's limits: it is never emptied below "
                f"{battery.min_fraction:.0%}. Add a [battery] to the home file to describe your own."
            )
        unpowered = [case for case in asked if case.battery_kwh and not case.battery_kw]
        if unpowered and math.isfinite(min(battery.charge_kw, battery.discharge_kw)):
            which = " with no power of its own" * any(case.battery_kw for case in asked)
            yield (
                f"Every size{which} charges at up to {battery.charge_kw:g} kW and discharges at up to "
                f"{battery.discharge_kw:g} kW."
            )
        if battery.wear_per_kwh and purchase.is_priced:
            yield (
                "Savings are net of the battery's wear, and the net gain and payback count its price too, so "
                "its life is paid for twice. Add the `wear` of each case back, or set wear_per_kwh = 0."
            )
        free_kwh = (min(battery.start_fraction, battery.max_fraction) - battery.min_fraction) * largest_kwh
        if free_kwh > 0 and not home.final_cost:
            yield (
                f"A battery starts with up to {free_kwh:g} kWh that it need not put back, as the home has "
                "final_cost = false. That flatters large batteries on a short period."
            )
    if home.tariff.peak:
        yield "A year's saving on the peak charge is twelve times the mean of the period's months."
    if purchase.is_priced:
        yield (
            f"The net gain counts the same saving in each of {purchase.battery_life_years:g} years, "
            f"discounted at {100 * purchase.discount_rate:g}% a year. Payback is the price over the yearly "
            "saving, with no interest. Neither has ageing, upkeep or a change of tariff."
        )
        if any(case.pv_scale > purchase.baseline_pv_scale for case in asked):
            yield "Added PV is given the same life as the battery, although panels usually last longer."
        if any(math.isnan(purchase.investment(case)) for case in asked):
            yield (
                "Some cases have no net gain or payback: they add a battery or PV whose price was not given, "
                "or have less PV than the baseline."
            )


def case_notes(found: Sweep, cases: Sequence[Case]) -> Iterator[str]:
    """Each note once. One that only some of an agent's cases have names them."""
    having: dict[str, list[Case]] = {}
    ran = [case for case in cases if case in found.outcomes]
    for case in ran:
        for note in found.outcomes[case].notes:
            having.setdefault(note, []).append(case)
    for note, some in having.items():
        entrants = {case.entrant for case in some}
        if len(some) == sum(case.entrant in entrants for case in ran):
            yield note
        else:
            sizes = dict.fromkeys(case.equipment for case in some)
            yield f"With {', '.join(sizes)}: {note}"
    yield from (f"{case.label} failed: {found.failures[case]}" for case in cases if case in found.failures)
