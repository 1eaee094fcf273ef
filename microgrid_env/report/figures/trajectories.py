"""Figures over the hours of a day: a comparison's stored scenarios, or a backtest's days."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from microgrid_env.errors import brief
from microgrid_env.model.schedules import NO_MAX_C
from microgrid_env.report.figures import selection
from microgrid_env.report.figures.style import INK, Looks, add_legend, hours_axis, literal, name_panel, panels
from microgrid_env.report.naming import cheapest_controller, devices_of, episode_of
from microgrid_env.stored.results import Results

MOST_LINES = 100
# Paul Tol's light palette, so that no flow is taken for a controller.
_COLOURS = {
    "PV": "#eedd88",
    "import": "#ee8866",
    "load": "#999999",
    "export": "#bbcc33",
    "curtailed": "#dddddd",
    "unserved": "#222222",
}
_DEVICE_COLOURS = {
    "battery": "#77aadd",
    "heater": "#ffaabb",
    "tank": "#99ddff",
    "cooler": "#44bb99",
    "car": "#aaaa00",
}
_SPARE_COLOURS = ("#cc99cc", "#ddaa77")


def bundle(axes: Axes, values: pd.DataFrame, colour: str, hours: float) -> None:
    """Evenly chosen episodes as thin lines, under the mean of all."""
    picked = np.unique(np.linspace(0, values.shape[1] - 1, MOST_LINES).astype(int))
    lines = [np.column_stack([values.index.to_numpy(), each]) for each in values.to_numpy().T[picked]]
    alpha = float(np.clip(6 / len(lines), 0.15, 0.6))
    axes.add_collection(LineCollection(lines, colors=colour, alpha=alpha, linewidths=0.7, rasterized=True))
    axes.plot(values.index, values.mean(axis=1), color=colour, linewidth=2)
    hours_axis(axes, hours)


def bundle_key(results: Results, steps: pd.DataFrame) -> dict[str, Artist]:
    count, unit = steps["episode"].nunique(), "scenario" if results.kind == "compare" else "day"
    if count == 1:
        return {f"the one {unit}": Line2D([], [], color=INK, linewidth=2)}
    return {
        f"one {unit}": Line2D([], [], color=INK, linewidth=0.7, alpha=0.5),
        f"mean of {count}": Line2D([], [], color=INK, linewidth=2),
    }


def _time_label(results: Results) -> str:
    return f"Time of {episode_of(results)} (h)"


def _span_hours(results: Results, steps: pd.DataFrame) -> float:
    return float(steps["hours"].max()) + selection.step_hours(results)


def plot_demand(results: Results, day: str | None = None) -> Figure:
    """The paper's figure 2: load and hot water in each stored scenario, and PV where it varies."""
    steps = selection.episodes(results, day)
    steps = steps[steps["agent"] == steps["agent"].iloc[0]]
    shown = {"Electricity": selection.by_hour(steps, "load_kw")}
    if "hot_water_kw" in devices_of(results)["draws"]:
        shown["Hot water"] = selection.by_hour(steps, "hot_water_kw")
    if (pv_kw := selection.by_hour(steps, "pv_kw")).std(axis=1).max() > 1e-6:
        shown["PV"] = pv_kw
    if not (shown := {name: values for name, values in shown.items() if values.any(axis=None)}):
        raise selection.NothingToPlotError("There was no demand.")
    figure, axes = panels("Demand" + " and PV" * ("PV" in shown), len(shown), height_inches=1.5, sharex=True)
    for panel, (name, values) in zip(axes, shown.items(), strict=True):
        bundle(panel, values, INK, _span_hours(results, steps))
        name_panel(panel, name)
        panel.set(ylabel="kW", ylim=(0, None))
    axes[-1].set_xlabel(_time_label(results))
    add_legend(figure, bundle_key(results, steps))
    return figure


def plot_state(
    results: Results, day: str | None = None, *, state: str, agents: Sequence[str] | None = None
) -> Figure:
    """One of the home's stores, such as `battery_kwh`, under each agent and against any target."""
    if not (store := devices_of(results)["stores"].get(state)):
        raise selection.NothingToPlotError(
            f"The home has no {state if isinstance(state, str) else brief(state)}."
        )
    steps, looks = selection.episodes(results, day), Looks(results)
    if not steps[state].any():
        raise selection.NothingToPlotError(f"{state} is always 0.")
    unit = "°C" if state.endswith("_c") else "kWh"
    names = selection.chosen_agents(agents, steps)
    columns = 2 if len(names) > 3 and max(len(looks.name(name)) for name in names) <= 26 else 1
    height_inches = 2.4 if len(names) == 1 else 1.45
    figure, axes = panels(
        store["title"], len(names), columns=columns, height_inches=height_inches, sharex=True, sharey=True
    )
    key = bundle_key(results, steps)
    for index, (panel, name) in enumerate(zip(axes, names, strict=True)):
        own = steps[steps["agent"] == name]
        bundle(panel, selection.by_hour(own, state), looks.colour(name), _span_hours(results, steps))
        name_panel(panel, looks.name(name))
        for target in store["targets"]:
            level = own.groupby("hours")[target].median()
            level = level.where(level < NO_MAX_C)
            (key["setpoint" if len(store["targets"]) == 1 else "comfort limits"],) = panel.step(
                level.index, level, ":", where="post", color=INK
            )
        if index % columns == 0:
            panel.set_ylabel(unit)
        if index >= len(names) - columns:
            panel.set_xlabel(_time_label(results))
    if unit == "kWh":
        axes[0].set_ylim(bottom=0)
    add_legend(figure, key)
    return figure


def plot_battery(results: Results, day: str | None = None, *, agents: Sequence[str] | None = None) -> Figure:
    """The paper's figure 4: the battery's charge under each agent."""
    return plot_state(results, day, state="battery_kwh", agents=agents)


def plot_tank(results: Results, day: str | None = None, *, agents: Sequence[str] | None = None) -> Figure:
    """The paper's figure 5: the heat in the hot-water tank under each agent."""
    return plot_state(results, day, state="tank_kwh", agents=agents)


def plot_indoor_temperature(
    results: Results, day: str | None = None, *, agents: Sequence[str] | None = None
) -> Figure:
    """The room's temperature under each agent, against the setpoint."""
    return plot_state(results, day, state="indoor_c", agents=agents)


def _stack(
    axes: Axes, edges: np.ndarray, flows_kw: dict[str, pd.Series], sign: int, colours: dict[str, str]
) -> dict[str, Artist]:
    level, key = np.zeros(len(edges) - 1), dict[str, Artist]()
    for name, flow_kw in flows_kw.items():
        if flow_kw.max() > 1e-4:
            top, colour = level + sign * flow_kw.to_numpy(), colours[name]
            key[name] = axes.stairs(top, edges, baseline=level, fill=True, color=colour, linewidth=0)
            level = top
    return key


def plot_power_flows(
    results: Results, day: str | None = None, *, agent: str | None = None, episode: str | int | None = None
) -> Figure:
    """Where one day's power came from and went, with the price.

    `episode` is a scenario's label or a backtest's date. By default, it is the one of median bill, under the
    cheapest controller.
    """
    steps, summary = selection.episodes(results, day), results.summary
    if results.kind == "compare":
        summary = selection.on_day(summary, selection.chosen_day(results, day))
    summary = summary[summary["agent"].isin(steps["agent"])]
    agent = selection.chosen(
        cheapest_controller(summary) if agent is None else agent, steps["agent"], "agent"
    )
    steps = steps[steps["agent"] == agent]
    if episode is None:
        bills = steps.groupby("episode")["bill"].sum().sort_values(kind="stable")
        episode = bills.index[len(bills) // 2]
    episode = selection.chosen(episode, steps["episode"], "episode")
    steps = steps[steps["episode"] == episode]
    edges = np.arange(len(steps) + 1) * selection.step_hours(results)

    figure, (power, price) = panels("Power flows", 2, height_inches=1.6, sharex=True, height_ratios=(3, 1))
    which = episode if results.kind == "backtest" else f"scenario {episode}"
    name_panel(power, f"{Looks(results).name(agent)}, {literal(which)}")
    devices_kw = {name.removesuffix("_kw"): steps[name] for name in devices_of(results)["controls"]}
    sources = {"PV": steps["pv_kw"], "import": steps["import_kw"]}
    sources |= {name: (-each).clip(lower=0) for name, each in devices_kw.items()}
    sources |= {"unserved": steps["unserved_kw"]} if "unserved_kw" in steps else {}
    uses = {"load": steps["load_kw"]} | {
        name: devices_kw[name].clip(lower=0) for name in reversed(devices_kw)
    }
    uses |= {name: steps[f"{name}_kw"] for name in ("export", "curtailed")}
    others = [name for name in devices_kw if name not in _DEVICE_COLOURS]
    colours = dict(zip(others, itertools.cycle(_SPARE_COLOURS))) | _COLOURS | _DEVICE_COLOURS
    power.use_sticky_edges = False
    key = _stack(power, edges, sources, 1, colours) | _stack(power, edges, uses, -1, colours)
    power.axhline(0, color=INK, linewidth=0.8)
    power.set_ylabel("kW: used (−), supplied (+)")
    for side, dash in (("import", "-"), ("export", ":")):
        prices = steps[f"{side}_price"].to_numpy()
        if side == "import" or prices.any():
            (key[f"{side} price"],) = price.step(edges, [*prices, prices[-1]], dash, where="post", color=INK)
    price.margins(y=0.25)
    price.set(ylabel=f"{results.currency}/kWh", xlabel="Hours since midnight")
    hours_axis(price, edges[-1])
    add_legend(figure, key)
    return figure
