"""`sddp-anomaly`: SDDP whose state also holds how far the latest load and PV were from their means.

Each deviation d follows d' = carry · d + shock, and the net load is its mean plus the two, with PV's taken
away. They enter the stage problem on the right-hand side only, so the value function stays convex in them.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from agents.anomalies import Anomalies, per_kw
from agents.base import LOAD, PV, STEP
from agents.checks import Arrays, stored_array
from agents.sddp.agent import SDDPAgent
from agents.sddp.laws.lattice import NOTHING, SHOCKS, Lattice, put_law
from agents.sddp.laws.quantize import Law, quantize, quantize_with_cells
from agents.sddp.laws.regimes import Regimes
from microgrid_env import Problem, Scenarios

POOL_HOURS = 0.5
WANTED_SAMPLES = 300


class _Memory(NamedTuple):
    """Of load and of PV, by step: the mean of what is observed then, and the carry."""

    observed_mean_kw: np.ndarray
    carry: np.ndarray


class AnomalySDDPAgent(SDDPAgent):
    """SDDP that knows that clouds and busy spells persist. The options are those of `SDDPAgent`."""

    _memory: _Memory

    def __init__(self, points: int = 10, seed: int = 0, minutes: float | None = None, **options: Any) -> None:
        super().__init__(points=points, seed=seed, minutes=minutes, **options)

    def _lattice(self, problem: Problem, scenarios: Scenarios, points: int) -> tuple[Lattice, Regimes]:
        sees, steps = problem.home.sees_current_step, problem.steps
        found = [Anomalies.of(values, problem, scenarios) for values in (scenarios.load_kw, scenarios.pv_kw)]
        slopes = [each.slope(1, problem, scenarios) for each in found]
        mean_kw, spread_kw = np.array([each[:2] for each in found]).transpose(1, 2, 0)
        before = found[0].before
        carry = np.transpose(slopes) * spread_kw * per_kw(spread_kw[before])
        self._memory = _Memory(mean_kw if sees else mean_kw[before], carry)
        shocks = np.stack([each.shocks(slope) for each, slope in zip(found, slopes, strict=True)], axis=-1)
        reach = min(round(POOL_HOURS / problem.step_hours), WANTED_SAMPLES // len(scenarios))
        lattice = Lattice.blank(steps, 1, points if sees else 1, points)
        for step in range(steps):
            near = slice(max(step - reach, 0), step + reach + 1)
            shocks_kw, water_kw = (
                shocks[:, near].reshape(-1, SHOCKS) * spread_kw[step],
                scenarios.hot_water_kw[:, near].ravel(),
            )
            shocks_kw -= shocks_kw.mean(axis=0)
            if not scenarios.hot_water_kw[:, near].std(axis=0).any():  # known, so not to be blurred
                water_kw = np.full(len(water_kw), scenarios.hot_water_kw[0, step])
            net_kw = (mean_kw[step] + shocks_kw) @ [1.0, -1.0]
            law, cell = quantize_with_cells(net_kw, water_kw * (not sees), points)
            centres_kw = np.transpose([np.bincount(cell, each) / np.bincount(cell) for each in shocks_kw.T])
            put_law((lattice.seen if sees else lattice.unseen)[step, 0], law, shocks_kw=centres_kw)
            other: Law = quantize(0 * water_kw, water_kw, points) if sees else NOTHING
            put_law((lattice.unseen if sees else lattice.seen)[step, 0], other)
        return lattice, Regimes.single(steps)

    def _carry(self) -> np.ndarray:
        return self._memory.carry

    def _deviations_kw(self, readings: np.ndarray) -> np.ndarray:
        return readings[:, [LOAD, PV]] - self._memory.observed_mean_kw[readings[:, STEP].astype(int)]

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        settings, arrays = super().export_policy()
        return settings, arrays | self._memory._asdict()

    def _restore(self, problem: Problem, arrays: Arrays) -> Self:
        shape = (problem.steps, SHOCKS)
        self._memory = _Memory(*(stored_array(arrays, name, shape) for name in _Memory._fields))
        return super()._restore(problem, arrays)
