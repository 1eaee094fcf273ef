"""Figures of what agents cost, and of how SDDP's training closed in on its cost."""

import math

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from microgrid_env.errors import InputError, brief
from microgrid_env.harness.comparing import statistics
from microgrid_env.report.figures import selection
from microgrid_env.report.figures.selection import NothingToPlotError
from microgrid_env.report.figures.style import INK, Looks, add_legend, literal, name_panel, panels
from microgrid_env.report.naming import episode_of, ranked, shown_costs
from microgrid_env.report.text import figure as spelt
from microgrid_env.stored.results import Results

VISIBLE_SHARE = 0.01


def _daily_costs(results: Results, day: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary, and a row per agent and scenario, or per agent and date."""
    selection.require_kind(results, "compare", "backtest")
    if results.kind == "backtest":
        return results.summary, results.days
    day = selection.chosen_day(results, day)
    return selection.on_day(results.summary, day), selection.on_day(results.scenarios, day)


def plot_cost_parts(results: Results, day: str | None = None) -> Figure:
    """Each agent's mean cost per day and its parts, with 95 % intervals. Parts below 1 % are left out."""
    (summary, costs), looks = _daily_costs(results, day), Looks(results)
    interval = statistics.half_width if results.kind == "compare" else statistics.correlated_half_width
    agents, parts = list(summary["agent"]), shown_costs(results, summary)
    only_bill, least = len(parts) == 1, VISIBLE_SHARE * summary["total"].abs().max()
    parts = [part for part in parts if summary[part].abs().max() >= least]
    parts = ["total", *parts] if len(parts) > 1 else ["total"]
    height_inches = 0.3 + (0.2 if len(parts) > 1 else 0.35) * len(agents)
    figure, axes = panels("Cost and its parts", len(parts), height_inches=height_inches, sharex=True)
    for panel, part in zip(axes, parts, strict=True):
        for place, agent in enumerate(agents):
            values = costs.loc[costs["agent"] == agent, part].to_numpy()
            mean, noise = values.mean(), np.nan_to_num(interval(values))
            panel.barh(place, mean, 0.75, xerr=noise or None, color=looks.colour(agent), ecolor=INK)
            end = max(mean + noise, 0), place
            panel.annotate(spelt(mean), end, (4, 0), textcoords="offset points", va="center", fontsize=9)
        panel.set_yticks(range(len(agents)), [looks.name(agent) for agent in agents])
        panel.set_ylim(len(agents) - 0.5, -0.5)
        panel.grid(False, axis="y")
        panel.axvline(0, color=INK, linewidth=0.8)
        name_panel(panel, "total, all of it the bill" if only_bill else part)
    low, high = axes[0].get_xlim()
    axes[0].set_xlim(low, high + 0.18 * (high - low))  # room for the numbers
    axes[-1].set_xlabel(f"{results.currency} per {episode_of(results)}, with 95% interval")
    return figure


def plot_paired_savings(
    results: Results, day: str | None = None, *, agent: str | None = None, other: str | None = None
) -> Figure:
    """The paper's figure 3: what `agent` saves over `other`, scenario by scenario or day by day.

    By default they are the cheapest controller and the next.
    """
    (summary, costs), looks = _daily_costs(results, day), Looks(results)
    order = ranked(summary)
    if len(order) < 2:
        raise NothingToPlotError("Only one agent was run.")
    if len(costs) == len(order):
        raise NothingToPlotError("One scenario or day makes no histogram.")
    if agent is not None and agent == other:
        raise InputError(f"`agent` and `other` are both {brief(agent)}. Give two different agents.")
    agent = selection.chosen(agent, [name for name in order if name != other], "agent")
    other = selection.chosen(other, [name for name in order if name != agent], "agent")
    ours, theirs = (costs.loc[costs["agent"] == name, "total"].to_numpy() for name in (agent, other))
    saving = np.where(np.abs(theirs - ours) > statistics.TIE, theirs - ours, 0.0)
    if not saving.any():
        raise NothingToPlotError("The two agents always cost the same.")

    figure, (axes,) = panels("Paired savings")
    # Zero is an edge, so that each bar has one winner.
    width = max(np.ptp([*saving, 0]), 1e-3) / np.clip(1.5 * math.sqrt(len(saving)), 10, 40)
    edges = width * np.arange(min(saving.min(), 0) // width - 1, max(saving.max(), 0) // width + 3)
    key: list[tuple[str, Artist]] = []
    for name, won in ((agent, saving > 0), (other, saving < 0)):
        counts = np.histogram(saving[won], edges)[0]
        bars = axes.bar(edges[:-1], counts, width, align="edge", color=looks.colour(name), edgecolor="white")
        key.append((f"{looks.name(name)} is cheaper: {won.mean():.0%}", bars[0]))
    if ties := int(np.sum(saving == 0)):
        key.append((f"a tie: {ties / len(saving):.0%}", axes.bar(0, ties, width / 3, color="#bbbbbb")[0]))
    key.append((f"mean: {spelt(saving.mean())}", axes.axvline(saving.mean(), color=INK, linestyle=":")))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.set_ylabel("Scenarios" if results.kind == "compare" else "Days")
    joint = "\n" if len(agent + other) > 24 else " "
    axes.set_xlabel(f"What {literal(agent)} saves{joint}over {literal(other)} ({results.currency})")
    add_legend(figure, key)
    return figure


def plot_training_bounds(results: Results, day: str | None = None) -> Figure:
    """SDDP's lower bound, and the estimate of its policy's cost above it, by iteration."""
    log, looks = selection.on_day(results.training, selection.chosen_day(results, day)), Looks(results)
    if not {"iteration", "lower_bound"} <= set(log) or not len(log := log.dropna(subset="lower_bound")):
        raise NothingToPlotError("No agent was trained with bounds, as SDDP is.")
    figure, (axes,) = panels("Bounds on the expected cost, in training")
    key: list[tuple[str, Artist]] = []
    bounds = {name: dash for name, dash in (("lower_bound", "-"), ("upper_bound", ":")) if name in log}
    for agent, own in log.groupby("agent", sort=False):
        for bound, dash in bounds.items():
            axes.plot(own["iteration"], own[bound], dash, color=looks.colour(agent))
        key.append((looks.name(agent), Line2D([], [], color=looks.colour(agent), linewidth=5)))
    key += [(name.replace("_", " "), axes.plot([], [], dash, color=INK)[0]) for name, dash in bounds.items()]
    # The first bounds are so far off that they would flatten the rest.
    settled = log.loc[
        log["iteration"] > log.groupby("agent")["iteration"].transform("max") // 8, list(bounds)
    ]
    low, high = settled.min().min(), settled.max().max()
    margin = max(0.6 * (high - low), 1e-3)
    axes.set(ylim=(low - margin, high + margin), xlabel="Iteration", ylabel=f"{results.currency} per day")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    add_legend(figure, key)
    return figure
