"""The paper's rule (section V-B4)."""

from typing import Any, Self

import numpy as np

from agents.base import Arrays, BuiltInAgent, net_load_kw, require_number, state_of
from microgrid_env.model.names import HEATER, INDOOR, OBSERVATION, TANK, TANK_HEATER
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios

SETPOINT = OBSERVATION.index("setpoint_c")


def tank_power_kw(problem: Problem, tank_kwh: np.ndarray, target_kwh: Any) -> np.ndarray:
    """The power that brings the tank to its target as fast as it can."""
    kwh_per_kw = problem.effect[0, TANK, TANK_HEATER]
    if not kwh_per_kw:
        return np.zeros_like(tank_kwh)
    return np.clip((target_kwh - tank_kwh) / kwh_per_kw, 0, problem.flow_max_kw[TANK_HEATER])


class HeuristicAgent(BuiltInAgent):
    """A thermostat, a tank that is kept at its starting level, and a battery that follows the net load.

    The heater runs at full power from when the room is below the setpoint until it is `margin_k` above.
    """

    def __init__(self, margin_k: float = 1.0) -> None:
        self.margin_k = require_number("margin_k", margin_k, 0, 20)
        self.reset()

    def fit(self, problem: Problem, scenarios: Scenarios | None = None) -> Self:
        self._problem = problem
        return self

    def replan(self, problem: Problem, scenarios: Scenarios) -> None:
        self.fit(problem)

    def reset(self) -> None:
        self._heating: Any = False

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.act_batch(obs)[0]

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        obs, problem = self._checked(obs), self.problem
        state, setpoint_c = state_of(obs), obs[:, SETPOINT]
        if np.shape(self._heating) != setpoint_c.shape:  # another number of homes, so other episodes
            self.reset()
        too_warm = state[:, INDOOR] > setpoint_c + self.margin_k
        self._heating = (state[:, INDOOR] < setpoint_c) | (self._heating & ~too_warm)
        heater_kw = self._heating * problem.flow_max_kw[HEATER]
        tank_kw = tank_power_kw(problem, state[:, TANK], problem.end_target[TANK])
        battery_kw = -(net_load_kw(obs) + heater_kw + tank_kw)
        return problem.kw_to_action(np.column_stack([battery_kw, heater_kw, tank_kw]))

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        return {"margin_k": self.margin_k}, {}

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        return cls(**settings).fit(problem)
