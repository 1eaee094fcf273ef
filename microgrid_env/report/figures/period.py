"""Figures over the whole period of a backtest."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from microgrid_env.harness.comparing.statistics import TIE
from microgrid_env.report.figures import selection
from microgrid_env.report.figures.style import INK, Looks, add_legend, literal, name_panel, panels
from microgrid_env.stored.results import Results


def _calendar(results: Results) -> pd.Index:
    """Every date of the period, those that were left out too."""
    return pd.date_range(results.run["start"], results.run["end"]).strftime("%Y-%m-%d")


def _label_dates(axes: Axes, dates: pd.Index) -> None:
    """Day i runs from i to i + 1 on the axis."""
    places = range(0, len(dates), math.ceil(len(dates) / 4))
    axes.set_xticks([place + 0.5 for place in places], [dates[place] for place in places], fontsize=9)
    axes.set_xlim(0, len(dates))


def _label_months(axes: Axes, days: pd.Series) -> None:
    """The year stands under the first label that it has."""
    places, names, year = range(0, len(days), math.ceil(len(days) / 12)), [], 0
    for place in places:
        month = pd.Period(days.index[place])
        star = "" if days.iloc[place] == month.days_in_month else "*"
        names.append(month.strftime("%b") + star + ("" if month.year == year else f"\n{month.year}"))
        year = month.year
    axes.set_xticks(places, names, fontsize=9)


def plot_monthly_cost(results: Results) -> Figure:
    """Each agent's total in each month. A star marks a month that is not whole."""
    return _plot_months(results, "total", "Cost by month", f"Total ({results.currency})", 0.0)


def plot_monthly_peaks(results: Results) -> Figure:
    """Each agent's highest import in each month, against what a peak charge leaves free."""
    free_kw = (results.run["home"]["tariff"].get("peak") or {}).get("free_kw", 0.0)
    return _plot_months(results, "peak_import_kw", "Highest import by month", "kW", free_kw)


def _plot_months(results: Results, column: str, title: str, unit: str, level: float) -> Figure:
    selection.require_kind(results, "backtest")
    if column not in results.months:
        raise selection.NothingToPlotError("These results have no monthly peaks. Run the backtest again.")
    months, looks = results.months, Looks(results)
    agents, days = selection.chosen_agents(None, months), months.groupby("month")["days"].first()
    figure, (axes,) = panels(title)
    as_bars, width = len(days) * len(agents) <= 60, 0.8 / len(agents)
    for index, agent in enumerate(agents):
        totals = months.loc[months["agent"] == agent, column]
        if as_bars:
            places = np.arange(len(days)) - 0.4 + index * width
            axes.bar(places, totals, width, align="edge", color=looks.colour(agent))
        else:
            axes.plot(range(len(days)), totals, **looks.marked_line(agent))
    _label_months(axes, days)
    axes.axhline(level, color=INK, linewidth=0.8, linestyle=":" if level else "-")
    axes.grid(False, axis="x")
    axes.set_ylabel(unit)
    if as_bars:
        add_legend(figure, [(looks.name(agent), Patch(color=looks.colour(agent))) for agent in agents])
    else:
        looks.legend(figure, agents, marked=True)
    return figure


def plot_cumulative_saving(results: Results, *, against: str | None = None) -> Figure:
    """What each agent has saved so far: against the agent `against`, or else against itself with no battery.

    Where the home was not run without its battery, the saving is against the dearest agent.
    """
    selection.require_kind(results, "backtest")
    days, looks, dates = results.days, Looks(results), _calendar(results)
    agents = selection.chosen_agents(None, days)
    if against is None and (days["saving"].abs() > 0).any():
        saving, baseline = (
            days.pivot(index="date", columns="agent", values="saving"),
            "itself with no battery",
        )
        agents = [agent for agent in agents if saving[agent].notna().all()]
    else:
        if len(agents) < 2:
            raise selection.NothingToPlotError("Only one agent was run, and there is no baseline to save on.")
        totals = days.pivot(index="date", columns="agent", values="total")
        against = selection.chosen(against, totals.sum().sort_values(ascending=False).index, "agent")
        saving, baseline = totals.rsub(totals[against], axis=0), literal(against)
        agents.remove(against)
    if not (saving[agents].abs() > TIE).any(axis=None):
        raise selection.NothingToPlotError("No agent saves anything.")
    figure, (axes,) = panels("Cumulative saving")
    name_panel(axes, f"Each against {baseline}")
    for agent in agents:
        axes.plot([0, *saving[agent].reindex(dates, fill_value=0.0).cumsum()], **looks.line(agent))
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.set_ylabel(results.currency)
    _label_dates(axes, dates)
    looks.legend(figure, agents)
    return figure


def plot_import_heat_map(results: Results, *, agents: Sequence[str] | None = None) -> Figure:
    """Import by day and hour, on one scale for all agents. Days that were left out are grey."""
    selection.require_kind(results, "backtest")
    steps, looks, dates = selection.episodes(results, None), Looks(results), _calendar(results)
    names = selection.chosen_agents(agents, steps)
    steps = steps[steps["agent"].isin(names)].assign(hours=lambda table: table["hours"].astype(int))
    maps = [
        selection.by_hour(steps[steps["agent"] == name], "import_kw").reindex(index=range(24), columns=dates)
        for name in names
    ]
    if not (highest_kw := max(each.max().max() for each in maps)) > TIE:
        raise selection.NothingToPlotError("Nothing was imported.")
    height_inches = 2.4 if len(names) == 1 else 1.3
    figure, axes = panels("Import from the grid", len(names), height_inches=height_inches, sharex=True)
    for panel, name, import_kw in zip(axes, names, maps, strict=True):
        image = panel.pcolormesh(
            import_kw.to_numpy(), cmap="magma_r", vmin=0, vmax=max(highest_kw, 0.1), rasterized=True
        )
        panel.set(facecolor="#bbbbbb", ylim=(24, 0), yticks=range(0, 25, 6), ylabel="Hour")
        panel.grid(False)
        name_panel(panel, looks.name(name))
    _label_dates(axes[-1], dates)
    figure.colorbar(image, ax=axes, label="Mean over the hour (kW)", aspect=20 * len(names) ** 0.7)
    return figure
