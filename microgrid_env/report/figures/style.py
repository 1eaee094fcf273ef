"""What all figures share: their size, each controller's colour, and users' text kept as text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from microgrid_env.report.naming import label
from microgrid_env.report.text import printable
from microgrid_env.stored.results import Results

WIDTH_INCHES = 5.2  # narrow enough to be read on a phone
LONGEST_NAME = 30
INK, FAINT = "#222222", "#dddddd"

# From Okabe and Ito's and Paul Tol's palettes, which are made for colour-blind readers.
_RESERVED = {"heuristic": "#e69f00", "mpc": "#0072b2", "sddp": "#009e73", "oracle": "#555555"}
_OTHERS = ("#cc79a7", "#d55e00", "#56b4e9", "#332288", "#999933", "#882255", "#44aa99", "#661100")
_DASHES = ("-", ":", "-.")
_MARKERS = "osD^vPX<>h"


def literal(text: object) -> str:
    """A name as matplotlib must be given it: dollars are not mathematics, and a long one loses its middle."""
    shown = printable(text)
    if len(shown) > LONGEST_NAME:
        shown = f"{shown[: LONGEST_NAME // 2]}…{shown[1 - LONGEST_NAME // 2 :]}"
    return shown.replace("$", r"\$")


class Looks:
    """How each agent of a run is drawn. Where the colours run out, they come again with another dash."""

    def __init__(self, results: Results) -> None:
        rows = (
            results.summary.dropna(subset="days" if results.kind == "district" else "total")
            .drop_duplicates("agent")
            .to_dict("records")
        )
        self._rows = {row["agent"]: row for row in rows}
        self._order = list(results.run["agents"])
        self._others = [name for name in self._order if name not in _RESERVED]

    def colour(self, agent: str) -> str:
        return _RESERVED.get(agent) or _OTHERS[self._others.index(agent) % len(_OTHERS)]

    def name(self, agent: str) -> str:
        return literal(agent) + label(self._rows[agent]).removeprefix(agent)

    def line(self, agent: str) -> dict[str, Any]:
        turn = 0 if agent in _RESERVED else self._others.index(agent) // len(_OTHERS)
        dash = "--" if self._rows[agent]["is_bound"] else _DASHES[turn % len(_DASHES)]
        return {"color": self.colour(agent), "linestyle": dash}

    def marked_line(self, agent: str) -> dict[str, Any]:
        marker = _MARKERS[self._order.index(agent) % len(_MARKERS)]
        return self.line(agent) | {"marker": marker, "markersize": 4.5}

    def legend(self, figure: Figure, agents: Sequence[str], *, marked: bool = False) -> None:
        style = self.marked_line if marked else self.line
        add_legend(figure, [(self.name(agent), Line2D([], [], **style(agent))) for agent in agents])


def panels(
    title: str, count: int = 1, *, columns: int = 1, height_inches: float = 2.6, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, each `height_inches` high."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure((WIDTH_INCHES, 0.8 + rows * height_inches), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontsize=11, fontweight="bold", color=INK)
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    for each in axes[:count]:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color=FAINT, linewidth=0.6)
        each.set_axisbelow(True)
    return figure, axes[:count]


def name_panel(axes: Axes, name: str) -> None:
    axes.set_title(name, loc="left", fontsize=10)


def add_legend(figure: Figure, entries: Sequence[tuple[str, Artist]] | Mapping[str, Artist]) -> None:
    """Below the panels, with the figure grown to hold it."""
    names, handles = zip(*(entries.items() if isinstance(entries, Mapping) else entries), strict=True)
    columns = max(1, min(len(names), 4, 72 // (max(map(len, names)) + 7)))
    figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(names) / columns))
    # Matplotlib leaves out a label that begins with an underscore, so the names go in afterwards.
    legend = figure.legend(
        handles, ["-"] * len(names), loc="outside lower center", ncols=columns, frameon=False, fontsize=9.5
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def hours_axis(axes: Axes, hours: float) -> None:
    axes.set_xlim(0, hours)
    if 12 <= hours <= 48:
        axes.set_xticks(range(0, int(hours) + 1, 6))
