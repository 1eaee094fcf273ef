"""What `MicrogridEnv.render` shows. It reads the simulator, so stepping keeps no history for it."""

from typing import Any, NamedTuple

import numpy as np

from microgrid_env.envs.simulator import Simulator
from microgrid_env.model.names import HOT_WATER, LOAD, PV, UNCERTAINTIES

FRAME_INCHES, FRAME_DPI = (8.0, 4.8), 100  # 800 × 480: video codecs want multiples of 16
GAUGE_CHARACTERS = 20
ROOM_RANGE_C = (10.0, 30.0)
_INK, _BLUE, _ORANGE, _SKY = "#222222", "#0072b2", "#e69f00", "#56b4e9"


class _Gauge(NamedTuple):
    name: str
    share: float
    reading: str


class View:
    """The one home of `simulator`, now. `outcomes` are the last step's, or None before the first."""

    def __init__(self, simulator: Simulator, outcomes: np.ndarray | None) -> None:
        self._problem, self._state = simulator.problem, simulator.state[0]
        self._parts, names = self._problem.as_v1().parts, self._problem.parts.outcomes
        self._first, self._done, self._steps = (
            int(simulator.first[0]),
            int(simulator.step[0]),
            simulator.steps,
        )
        self._now = self._first + min(self._done, self._steps - 1)
        self._past_kw = simulator.uncertain_kw[: self._done, 0, : len(UNCERTAINTIES)]
        self._coming = simulator.uncertain_kw[min(self._done, self._steps - 1), 0]
        self._last = {} if outcomes is None else dict(zip(names, outcomes[0].tolist(), strict=True))

    def _heading(self) -> str:
        problem = self._problem
        hours = problem.clock_hours[self._now] + problem.step_hours * (self._done == self._steps)
        hour, minute = divmod(round(hours * 60), 60)
        price = f"{problem.import_price[self._now]:.4f} {problem.home.tariff.currency}/kWh"
        if dict(zip(problem.parts.uncertain, self._coming, strict=True)).get("grid_up") == 0:
            price += ", but the grid is down"
        return f"Step {self._done} of {self._steps}, {hour:02}:{minute:02}, import at {price}"

    def _gauges(self) -> list[_Gauge]:
        problem, gauges = self._problem, []
        targets = {each.store: each.target for each in reversed(self._parts.shortfalls)}
        for store in (store for store in self._parts.stores if store.label):
            entry = problem.parts.states.index(store.name)
            level, full = self._state[entry], problem.state_max[entry]
            if store.ceiling:
                full = self._coming[problem.parts.uncertain.index(store.ceiling)]
            if store.name.endswith("_c"):
                reading = f"{level:.1f} °C"
                if store.name in targets:
                    reading += f", setpoint {problem.by_step(targets[store.name])[self._now]:g}"
                gauges.append(_Gauge(store.label, float(np.interp(level, ROOM_RANGE_C, (0, 1))), reading))
            elif full:
                gauges.append(_Gauge(store.label, level / full, f"{level:.2f} of {full:.2f} kWh"))
        return gauges

    def _flows_kw(self) -> dict[str, float]:
        """Of the last step. The battery's is positive as it charges, and the grid's as it supplies."""
        if not self._last:
            return {}
        home, last = self._problem.home, self._last
        flows = {"load": self._past_kw[-1, LOAD]} | ({"PV": self._past_kw[-1, PV]} if home.pv else {})
        flows |= {name.removesuffix("_kw"): last[name] for name in self._parts.controls}
        flows["grid"] = last["import_kw"] - last["export_kw"]
        return {name: round(float(power_kw), 2) + 0.0 for name, power_kw in flows.items()}

    def _cost(self) -> str:
        cost = sum(self._last[name] for name in self._parts.costs)
        return f"cost {cost:.4f} {self._problem.home.tariff.currency}"

    def text(self) -> str:
        lines = [self._heading()]
        for name, share, reading in self._gauges():
            lines.append(f"{name:<8}[{'#' * round(share * GAUGE_CHARACTERS):.<{GAUGE_CHARACTERS}}] {reading}")
        if flows := self._flows_kw():
            listed = ", ".join(f"{name} {power_kw:.2f}" for name, power_kw in flows.items())
            lines.append(f"Last step, in kW: {listed}; {self._cost()}")
        return "\n".join(lines) + "\n"

    def _draw_gauges(self, axes: Any) -> None:
        axes.set(xlim=(0, 1), ylim=(max(len(self._gauges()), 3) - 0.4, -0.6))
        axes.axis("off")
        for place, (name, share, reading) in enumerate(self._gauges()):
            axes.barh(place + 0.2, [1, share], 0.35, color=["#e4e4e4", _BLUE])
            axes.text(0, place - 0.08, f"{name}: {reading}")

    def _draw_flows(self, axes: Any) -> None:
        if not (flows := self._flows_kw()):
            axes.axis("off")
            return
        # The scale is the home's, so that it stands still in a video unless a flow outgrows it.
        reach_kw = 1.35 * max(self._problem.flow_max_kw.max(), 3.0, *map(abs, flows.values()))
        bars = axes.barh(list(flows), list(flows.values()), color=_SKY)
        axes.bar_label(bars, fmt="%.2f", padding=3)
        axes.axvline(0, color=_INK, linewidth=0.8)
        axes.set(xlim=(-reach_kw, reach_kw), ylim=(len(flows) - 0.5, -0.5), xticks=[])
        axes.spines[:].set_visible(False)
        axes.tick_params(left=False)
        axes.set_title(f"Last step, in kW; {self._cost()}", fontsize=10)

    def _draw_episode(self, axes: Any) -> None:
        problem = self._problem
        edges = np.arange(self._steps + 1) * problem.step_hours
        curves = [("load", LOAD, _INK, True), ("PV", PV, _ORANGE, problem.home.pv)]
        for name, entry, colour, present in [*curves, ("hot water", HOT_WATER, _SKY, problem.home.tank)]:
            if present:
                axes.stairs(self._past_kw[:, entry], edges[: self._done + 1], color=colour, label=name)
        axes.axvline(edges[self._done], color=_INK, linewidth=0.8)
        top_kw = 1.1 * self._past_kw.max(initial=3.0)
        axes.set(xlim=(0, edges[-1]), ylim=(0, top_kw), xlabel="Hours into the episode", ylabel="kW")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 0.98), ncols=3, frameon=False)
        price = axes.twinx()
        prices = problem.import_price[self._first : self._first + self._steps]
        price.step(edges, [*prices, prices[-1]], ":", where="post", color=_BLUE)
        price.set_ylabel(f"Price ({problem.home.tariff.currency}/kWh)", color=_BLUE)

    def picture(self) -> np.ndarray:
        """Shape (480, 800, 3), as bytes."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure(FRAME_INCHES, FRAME_DPI, facecolor="white")
        figure.text(0.08, 0.94, self._heading(), fontsize=12, fontweight="bold", color=_INK)
        self._draw_gauges(figure.add_axes((0.08, 0.54, 0.36, 0.35)))
        self._draw_flows(figure.add_axes((0.56, 0.54, 0.38, 0.31)))
        self._draw_episode(figure.add_axes((0.08, 0.11, 0.81, 0.33)))
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()
