"""Forecasters for MPC."""

from typing import Any, Protocol

import numpy as np

from agents.base import hot_water_kw, net_load_kw
from microgrid_env.model.names import OBS_STEP
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios


class Forecaster(Protocol):
    """What `MPCAgent(forecaster=...)` takes. `fit(problem, scenarios)` and `reset()` are optional."""

    def forecast(self, obs: np.ndarray) -> tuple[Any, Any]:
        """Net load (load less PV) and hot water in kW, for each step from the coming one to the last."""


def regression_slope(cause: np.ndarray, effect: np.ndarray) -> np.ndarray:
    """The least-squares slope down each column. It is 0 where `cause` does not vary."""
    deviation = cause - cause.mean(axis=0)
    variance = (deviation**2).mean(axis=0)
    covariance = (deviation * (effect - effect.mean(axis=0))).mean(axis=0)
    return np.where(variance > 1e-12, covariance / np.maximum(variance, 1e-12), 0.0)


class MeanForecaster:
    """The training mean at every step."""

    mean_kw: np.ndarray  # net load and hot water, by step

    def fit(self, problem: Problem, scenarios: Scenarios) -> None:
        self.mean_kw = np.stack([scenarios.net_load_kw.mean(axis=0), scenarios.hot_water_kw.mean(axis=0)])

    def forecast(self, obs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        net_kw, water_kw = self.mean_kw[:, int(obs[OBS_STEP]) :].copy()
        return net_kw, water_kw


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

    def forecast(self, obs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        net_kw, water_kw = super().forecast(obs)
        step, ahead = int(obs[OBS_STEP]), int(self.sees_current_step)
        if ahead < len(net_kw):
            net_kw[ahead] += self.slope[0, step + ahead] * (
                net_load_kw(obs) - self.mean_kw[0, step + ahead - 1]
            )
        water_kw[0] = max(
            0.0, water_kw[0] + self.slope[1, step] * (hot_water_kw(obs) - self.mean_kw[1, step - 1])
        )
        return net_kw, water_kw


FORECASTERS = {"ar": ARForecaster, "mean": MeanForecaster}
