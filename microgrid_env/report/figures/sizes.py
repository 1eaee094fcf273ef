"""Figures over battery sizes, with a panel for each PV scale."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from microgrid_env.harness.comparing.statistics import TIE
from microgrid_env.report.figures.selection import NothingToPlotError, require_kind
from microgrid_env.report.figures.style import INK, Looks, name_panel, panels
from microgrid_env.report.naming import all_cases, baseline_name, life_and_rate, pv_name, scales_pv
from microgrid_env.stored.results import Results

LONGEST_PAYBACK_YEARS = 60  # no equipment lasts so long
NO_PRICES, NO_SAVING = "No equipment prices were given.", "No case saves anything."


def _cases(results: Results, column: str, otherwise: str) -> pd.DataFrame:
    require_kind(results, "size")
    cases = all_cases(results)
    if column not in cases or not len(cases := cases.dropna(subset=column)):
        raise NothingToPlotError(otherwise)
    return cases


def _unless_nil(cases: pd.DataFrame, otherwise: str) -> pd.DataFrame:
    """Without the PV scales at which every value is zero, as the baseline's alone is."""
    if not len(cases := cases[cases["value"].abs().groupby(cases["pv_scale"]).transform("max") > TIE]):
        raise NothingToPlotError(otherwise)
    return cases


def _around(cases: pd.DataFrame, column: str) -> pd.DataFrame:
    value, noise = cases[column], cases[f"{column}_ci95"]
    return cases.assign(value=value, low=value - noise, high=value + noise)


def _tick(cases: pd.DataFrame, size_kwh: float) -> str:
    """With its power, if it has just one."""
    powers_kw = cases.loc[cases["battery_kwh"] == size_kwh, "battery_kw"].unique()
    return f"{size_kwh:g}" + (f"\n{powers_kw[0]:g} kW" if len(powers_kw) == 1 and powers_kw[0] > 0 else "")


def _plot_by_size(results: Results, cases: pd.DataFrame, title: str, unit: str) -> Figure:
    """`cases` has a `value`, and the `low` and `high` ends of its interval."""
    looks, scales = Looks(results), cases.groupby("pv_scale")
    height_inches = 2.6 if len(scales) == 1 else 1.8
    figure, axes = panels(title, len(scales), height_inches=height_inches, sharex=True, sharey=True)
    agents, sizes_kwh = list(cases["agent"].unique()), results.run["battery_kwh"]
    # Side by side, so that no interval hides another.
    spread_kwh = 0.012 * (np.ptp(sizes_kwh) or 1) * (np.arange(len(agents)) - (len(agents) - 1) / 2)
    for panel, (scale, at_scale) in zip(axes, scales, strict=True):
        for agent, own in at_scale.groupby("agent", sort=False):
            places_kwh = own["battery_kwh"] + spread_kwh[agents.index(agent)]
            panel.plot(places_kwh, own["value"], **looks.marked_line(agent))
            panel.vlines(
                places_kwh, own["low"], own["high"], color=looks.colour(agent), alpha=0.6, linewidth=1
            )
        panel.axhline(0, color=INK, linewidth=0.8)
        panel.set_ylabel(unit)
        first = at_scale[at_scale["agent"] == agents[0]]
        for row in (
            first[first.duplicated("battery_kwh", keep=False)].dropna(subset="battery_kw").itertuples()
        ):
            place = row.battery_kwh, row.value
            panel.annotate(f"{row.battery_kw:g} kW", place, (8, 4), textcoords="offset points")
        if scales_pv(results):
            name_panel(panel, pv_name(scale))
    if len(sizes_kwh) <= 10:
        axes[-1].set_xticks(sizes_kwh, [_tick(cases, each) for each in sizes_kwh])
    if len(sizes_kwh) == 1:
        axes[-1].set_xlim(sizes_kwh[0] - 0.5, sizes_kwh[0] + 0.5)
    axes[-1].set_xlabel("Battery (kWh)")
    looks.legend(figure, agents, marked=True)
    return figure


def plot_cost_by_size(results: Results) -> Figure:
    """The total per day of each case, with its 95 % interval."""
    cases = _around(_cases(results, "total_per_day", "Every case failed."), "total_per_day")
    return _plot_by_size(results, cases, "Cost by battery size", f"{results.currency} per day")


def plot_yearly_saving(results: Results) -> Figure:
    """Each case's saving against the baseline, with its 95 % interval."""
    cases = _around(_cases(results, "saving_per_year", "The baseline was not run."), "saving_per_year")
    title = f"Yearly saving against {baseline_name(results)}"
    return _plot_by_size(results, _unless_nil(cases, NO_SAVING), title, f"{results.currency} per year")


def plot_net_gain(results: Results) -> Figure:
    """What each case's savings over the battery's life are worth today, less its price."""
    _cases(results, "investment", NO_PRICES)
    cases = _around(_cases(results, "net_gain", "The baseline was not run."), "net_gain")
    title = f"Net gain over {life_and_rate(results)[0]:g} years"
    return _plot_by_size(results, _unless_nil(cases, NO_PRICES), title, results.currency)


def plot_worth_per_kwh(results: Results) -> Figure:
    """What each kWh saves a year, of those between the next smaller size and this one."""
    column = "worth_per_kwh_year"
    cases = _around(_cases(results, column, "There are no two sizes to compare."), column)
    title = "Worth of one more kWh, up to each size"
    return _plot_by_size(
        results, _unless_nil(cases, NO_SAVING), title, f"{results.currency} per kWh and year"
    )


def plot_payback(results: Results) -> Figure:
    """The years until each case has saved its price. Cases that never do are left out."""
    _cases(results, "investment", NO_PRICES)
    cases = _cases(results, "payback_years", "No case pays back.")
    if not len(cases := cases[cases["payback_years"] <= LONGEST_PAYBACK_YEARS]):
        raise NothingToPlotError(f"No case pays back within {LONGEST_PAYBACK_YEARS} years.")
    top_years = 1.5 * cases["payback_years"].max()
    # An interval with a low end and no high one goes on for ever.
    high = cases["payback_years_high"].fillna(top_years)
    cases = cases.assign(value=cases["payback_years"], low=cases["payback_years_low"], high=high)
    figure = _plot_by_size(results, cases, "Payback", "Years")
    figure.axes[0].set_ylim(0, top_years)
    return figure
