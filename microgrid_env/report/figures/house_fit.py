"""A fitted house against its log."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from microgrid_env.report.figures import selection
from microgrid_env.report.figures.style import INK, add_legend, panels
from microgrid_env.stored.results import Results

_LINES: dict[str, dict] = {
    "persistence": {"color": "#999999", "linestyle": ":"},
    "one-node": {"color": "#e69f00", "linestyle": "--"},
    "two-node": {"color": "#0072b2"},
}


def _hours(results: Results) -> pd.DataFrame:
    selection.require_kind(results, "fit-house")
    return results.steps.set_index(pd.to_datetime(results.steps["time"]).dt.tz_localize(None))


def _require_test(results: Results) -> None:
    selection.require_kind(results, "fit-house")
    if not results.summary["predictions"].iloc[0]:
        raise selection.NothingToPlotError("The last third has no whole day to test on.")


def _date_axis(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.set_xlabel("Date (UTC)")
    axes.margins(x=0)


def plot_predicted_temperature(results: Results) -> Figure:
    """The room on the last third, and what each model predicted for it 24 hours before."""
    _require_test(results)
    hours = _hours(results)
    hours = hours.loc[hours["two_node_24h_c"].first_valid_index() :]
    figure, (axes,) = panels("Measured, and predicted 24 h ahead")
    key = dict[str, Artist]()
    (key["measured"],) = axes.plot(hours["indoor_c"], color=INK, linewidth=1.6)
    for name in ("one-node", "two-node"):
        (key[name],) = axes.plot(hours[f"{name.replace('-', '_')}_24h_c"], linewidth=1.2, **_LINES[name])
    axes.set_ylabel("Room (°C)")
    _date_axis(axes)
    add_legend(figure, key)
    return figure


def plot_prediction_error(results: Results) -> Figure:
    """Each model's error on the last third, by how far ahead it predicts."""
    _require_test(results)
    figure, (axes,) = panels("Error by hours ahead")
    key = dict[str, Artist]()
    for name, errors_k in results.run["fit"]["rmse_by_hour_k"].items():
        (key[name],) = axes.plot(range(1, len(errors_k) + 1), errors_k, **_LINES[name])
    axes.set(xlabel="Hours ahead", ylabel="RMSE (K)", xlim=(0, 24), xticks=range(0, 25, 6), ylim=(0, None))
    add_legend(figure, key)
    return figure


def plot_simulated_temperature(results: Results) -> Figure:
    """The house in the file, run through all of the log with the measured heat and weather alone."""
    hours = _hours(results)
    figure, (room, outdoors, heat) = panels(
        "The fitted house over the whole log", 3, height_inches=1.3, sharex=True, height_ratios=(2, 1, 1)
    )
    key = dict[str, Artist]()
    (key["measured"],) = room.plot(hours["indoor_c"], color=INK, linewidth=1.2)
    (key["simulated"],) = room.plot(hours["simulated_indoor_c"], linewidth=1.0, **_LINES["two-node"])
    outdoors.plot(hours["outdoor_c"], color=INK, linewidth=0.8)
    heat.plot(hours["delivered_heat_kw"], color=INK, linewidth=0.8, drawstyle="steps-post")
    for axes, name in ((room, "Room (°C)"), (outdoors, "Outdoors (°C)"), (heat, "Heat (kW)")):
        axes.set_ylabel(name)
        axes.margins(x=0)
    _date_axis(heat)
    add_legend(figure, key)
    return figure
