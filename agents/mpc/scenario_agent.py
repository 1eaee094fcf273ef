"""MPC whose first decision is shared by several futures."""

from typing import Any, Self

import numpy as np

from agents.anomalies import regression_slope
from agents.base import mean_future_kw, net_load_kw
from agents.checks import Arrays, require_count, stored_array
from agents.mpc.plans import FanPlan
from agents.mpc.rolling import RollingPlanner, Setting
from agents.planning.outlook import Outlook
from agents.sddp.laws.quantize import quantize_with_cells
from microgrid_env import Problem, Scenarios

MOST_KEPT_PLANS = 100


def _representatives(net_kw: np.ndarray, water_kw: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Days that stand for all, and their weights: the one nearest each quantization point.

    A handful of days drawn at random would nearly always miss the rare bath, which is what calls for a hedge.
    """
    features = net_kw[:, : (net_kw.shape[1] + 1) // 2].mean(axis=1), water_kw.mean(axis=1)
    law, cell = quantize_with_cells(*features, count)
    distance = np.hypot(features[0] - law.net_load_kw[cell], features[1] - law.hot_water_kw[cell])
    days = [np.argmin(np.where(cell == point, distance, np.inf)) for point in range(len(law.probability))]
    return np.array(days), law.probability


class ScenarioMPCAgent(RollingPlanner):
    """Plans on `futures` training days at once for `branch_steps` steps, and on the mean day after that.

    Each future is moved by what the latest net load says of it, by a linear fit. All share the first
    decision.
    """

    def __init__(self, futures: int = 10, branch_steps: int = 4, tie_break: str = "early") -> None:
        super().__init__(tie_break)
        self.futures = require_count("futures", futures, 1, 1000)
        self.branch_steps = require_count("branch_steps", branch_steps, 1, 10_000)

    def _shapes(self, steps: int) -> dict[str, tuple[int, ...]]:
        length = min(self.branch_steps, steps)
        fan = {"fan_kw": (steps, 2, self.futures, length), "weights": (steps, self.futures)}
        return fan | {"slope": (steps, length), "mean_kw": (2, steps)}

    def fit(self, problem: Problem, scenarios: Scenarios) -> Self:
        scenarios.require_steps(problem.steps, "The training scenarios")
        arrays = {name: np.zeros(shape) for name, shape in self._shapes(problem.steps).items()}
        net_kw, water_kw = scenarios.net_load_kw, scenarios.hot_water_kw
        arrays["mean_kw"][:] = mean_future_kw(scenarios)
        for step in range(problem.steps):
            window, metered = (
                slice(step, step + self.branch_steps),
                step - (not problem.home.sees_current_step),
            )
            observed_kw = net_kw[:, [metered]] * (metered >= 0)
            slope = regression_slope(observed_kw, net_kw[:, window])
            residual_kw = net_kw[:, window] - slope * observed_kw
            days, weights = _representatives(residual_kw, water_kw[:, window], self.futures)
            arrays["fan_kw"][step, :, : len(days), : len(slope)] = residual_kw[days], water_kw[days, window]
            arrays["weights"][step, : len(days)], arrays["slope"][step, : len(slope)] = weights, slope
        self._arrays = arrays
        self._learn(problem, scenarios)
        return self

    def _attach(self, problem: Problem, mean_kw: np.ndarray, outlook: Outlook) -> None:
        super()._attach(problem, mean_kw, outlook)
        self.stand_in_steps = self._calm.sides.nonconvex

    def _plan(self, setting: Setting, step: int) -> FanPlan:
        weights, length = (
            self._arrays["weights"][setting.expected.first + step],
            min(self.branch_steps, setting.problem.steps - step),
        )
        plan = setting.plans.get(step) or FanPlan(
            setting.problem, setting.sides.usual_terms, setting.ties, step, length, weights[weights > 0]
        )
        if len(setting.plans) < MOST_KEPT_PLANS and setting is self._calm:
            setting.plans[step] = plan
        return plan

    def _futures_kw(self, step: int, obs: np.ndarray, reading: np.ndarray) -> tuple[Any, ...]:
        arrays, length = self._arrays, min(self.branch_steps, self.problem.steps - step)
        fan_kw = arrays["fan_kw"][step, :, : np.count_nonzero(arrays["weights"][step]), :length].copy()
        fan_kw[0] += arrays["slope"][step, :length] * net_load_kw(reading)
        return fan_kw, arrays["mean_kw"][:, None, step + length :]

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        assert self.problem
        return {
            "futures": self.futures,
            "branch_steps": self.branch_steps,
            "tie_break": self.tie_break,
        }, self._arrays | self._outlook.to_arrays(self.problem.compact)

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        agent = cls(**settings)
        agent._arrays = {
            name: stored_array(arrays, name, shape) for name, shape in agent._shapes(problem.steps).items()
        }
        agent._attach(problem, agent._arrays["mean_kw"], Outlook.from_arrays(problem.compact, arrays))
        return agent
