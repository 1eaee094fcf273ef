"""A district's summed flow, against its connection's limit."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from microgrid_env.report.figures import selection
from microgrid_env.report.figures.style import INK, Looks, add_legend, name_panel, panels
from microgrid_env.report.figures.trajectories import bundle, bundle_key
from microgrid_env.stored.results import Results


def _flows(results: Results, agents: Sequence[str] | None) -> tuple[pd.DataFrame, list[str]]:
    selection.require_kind(results, "district")
    if not len(steps := results.steps.dropna(subset="net_kw")):
        raise selection.NothingToPlotError("A relaxed bound has no flows.")
    return steps.assign(episode=steps["date"], hours=steps["clock_hours"]), selection.chosen_agents(
        agents, steps
    )


def _draw_limit(axes: Axes, results: Results) -> dict[str, Artist]:
    axes.axhline(0, color=INK, linewidth=0.8)
    if not math.isfinite(limit_kw := float(results.run["home"]["grid"]["import_limit_kw"])):
        return {}
    return {f"import limit, {limit_kw:g} kW": axes.axhline(limit_kw, color=INK, linestyle=":")}


def plot_summed_flow(results: Results, *, agents: Sequence[str] | None = None) -> Figure:
    """The flow at the shared meter by the time of day. Import is above zero."""
    (steps, names), looks = _flows(results, agents), Looks(results)
    height_inches = 2.4 if len(names) == 1 else 1.45
    figure, axes = panels("Summed flow", len(names), height_inches=height_inches, sharex=True, sharey=True)
    key = bundle_key(results, steps)
    for panel, name in zip(axes, names, strict=True):
        bundle(panel, selection.by_hour(steps[steps["agent"] == name], "net_kw"), looks.colour(name), 24)
        name_panel(panel, looks.name(name))
        panel.set_ylabel("kW")
        key |= _draw_limit(panel, results)
    axes[-1].set_xlabel("Time of day (h)")
    add_legend(figure, key)
    return figure


def plot_flow_duration(results: Results, *, agents: Sequence[str] | None = None) -> Figure:
    """For what share of the time the summed flow is above each level."""
    (steps, names), looks = _flows(results, agents), Looks(results)
    figure, (axes,) = panels("Summed flow, from the highest down")
    key, shares = dict[str, Artist](), np.linspace(0, 1, 401)
    for name in names:
        levels_kw = np.quantile(steps.loc[steps["agent"] == name, "net_kw"], 1 - shares)
        (key[looks.name(name)],) = axes.plot(100 * shares, levels_kw, **looks.line(name))
    axes.set(xlabel="Share of the time (%)", ylabel="kW", xlim=(0, 100))
    add_legend(figure, key | _draw_limit(axes, results))
    return figure
