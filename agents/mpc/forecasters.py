"""Forecasters for MPC."""

from typing import Any, Protocol

import numpy as np

from agents.anomalies import Anomalies, per_kw, recency_weights, regression_slope
from agents.base import HOT_WATER, LOAD, PV, STEP, Wiring, mean_future_kw
from microgrid_env import Problem, Scenarios, jit


class Forecaster(Protocol):
    """What `MPCAgent(forecaster=...)` takes. `fit(problem, scenarios)` and `reset()` are optional."""

    def forecast(self, obs: np.ndarray) -> tuple[Any, Any]:
        """Net load (load less PV) and hot water in kW, for each step from the coming one to the last."""


class MeanForecaster:
    """The training mean at every step."""

    mean_kw: np.ndarray  # net load and hot water, by step

    def fit(self, problem: Problem, scenarios: Scenarios) -> None:
        self.mean_kw, self._wiring = mean_future_kw(scenarios), Wiring(problem)

    def forecast(self, obs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        net_kw, water_kw = self._future_kw(int(obs[STEP]), self._wiring.read(obs))
        return net_kw, water_kw

    def _future_kw(self, step: int, reading: np.ndarray) -> np.ndarray:
        """The forecast as one array, from an observation that has been read."""
        return self.mean_kw[:, step:].copy()


@jit.kernel
def _write_first_unseen(mean_kw: Any, slope: Any, sees: bool, reading: np.ndarray, future_kw: Any) -> None:
    steps, ahead = mean_kw.shape[1], 1 if sees else 0
    step = steps - future_kw.shape[1]
    if step == steps:
        return
    if step + ahead < steps:
        deviation_kw = reading[LOAD] - reading[PV] - mean_kw[0, step + ahead - 1]
        future_kw[0, ahead] += slope[0, step + ahead] * deviation_kw
    water_kw = future_kw[1, 0] + slope[1, step] * (reading[HOT_WATER] - mean_kw[1, step - 1])
    future_kw[1, 0] = water_kw if water_kw > 0 else 0.0


class ARForecaster(MeanForecaster):
    """The paper's forecast (equation 34): an AR(1) fit per step for the first unseen step, then the mean."""

    slope: np.ndarray  # of each step on the one before
    sees_current_step: bool

    def fit(self, problem: Problem, scenarios: Scenarios) -> None:
        super().fit(problem, scenarios)
        self.sees_current_step = problem.home.sees_current_step
        self.slope = np.zeros_like(self.mean_kw)
        for slope, values in zip(self.slope, (scenarios.net_load_kw, scenarios.hot_water_kw), strict=True):
            slope[1:] = regression_slope(values[:, :-1], values[:, 1:])

    def _future_kw(self, step: int, reading: np.ndarray) -> np.ndarray:
        future_kw = self.mean_kw[:, step:].copy()
        _write_first_unseen(self.mean_kw, self.slope, self.sees_current_step, reading, future_kw)
        return future_kw


class AnomalyForecaster(MeanForecaster):
    """Means that weigh recent days more, plus the latest anomalies of load and of PV.

    Each anomaly is carried forward by the correlation that the scenarios show at each lead, up to 12 hours.
    """

    LONGEST_LEAD_HOURS = 12
    observed_mean_kw: np.ndarray  # of load and PV, by the step at which they are observed
    gain: np.ndarray  # kW of net load per kW of each, by that step and the steps from then on

    def fit(self, problem: Problem, scenarios: Scenarios) -> None:
        super().fit(problem, scenarios)
        load, pv = (Anomalies.of(each, problem, scenarios) for each in (scenarios.load_kw, scenarios.pv_kw))
        water_kw = (recency_weights(scenarios) * scenarios.hot_water_kw).sum(axis=0)
        self.mean_kw = np.stack([load.mean_kw - pv.mean_kw, water_kw])
        lag, steps = int(not problem.home.sees_current_step), np.arange(problem.steps)
        observed = load.before if lag else steps
        self.observed_mean_kw = np.stack([load.mean_kw[observed], pv.mean_kw[observed]])
        leads = min(round(self.LONGEST_LEAD_HOURS / problem.step_hours), problem.steps)
        self.gain = np.zeros((problem.steps, 2, leads))
        for index, (found, sign) in enumerate(((load, 1), (pv, -1))):
            for ahead in range(1 - lag, leads):
                carried_kw = (found.slope(ahead + lag, problem, scenarios) * found.spread_kw)[ahead:]
                self.gain[: len(carried_kw), index, ahead] = sign * carried_kw
            self.gain[:, index] *= per_kw(found.spread_kw[observed])[:, None]

    def _future_kw(self, step: int, reading: np.ndarray) -> np.ndarray:
        future_kw = self.mean_kw[:, step:].copy()
        deviation_kw = reading[[LOAD, PV]] - self.observed_mean_kw[:, step]
        carried_kw = (deviation_kw @ self.gain[step])[: future_kw.shape[1]]
        future_kw[0, : len(carried_kw)] += carried_kw
        return future_kw


FORECASTERS = {"ar": ARForecaster, "anomaly": AnomalyForecaster, "mean": MeanForecaster}
