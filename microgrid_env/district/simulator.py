"""`DistrictSimulator`: a `Simulator` for each home, and one for the connection, which bills their sum."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from microgrid_env.district.problem import SHARED_ENTRIES, DistrictProblem
from microgrid_env.envs.simulator import BadActionError, Simulator
from microgrid_env.errors import brief
from microgrid_env.model.names import BILL, GRID_FLOWS, LOAD, OBS_STEP, PV
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios

# `steering` is what the objective adds to the costs. `own_import_kw` sums each home's import.
MEASURED = ("steering", "net_kw", "own_import_kw", *GRID_FLOWS)


def _curtailing_nothing(problem: Problem) -> Problem:
    """A surplus that the grid would refuse can still serve a neighbour."""
    return replace(problem, export_limit_kw=math.inf, export_price=np.maximum(problem.export_price, 0))


class DistrictSimulator:
    """One episode. `records` has a row of `recorded` for each step."""

    def __init__(self, problem: DistrictProblem, actual: Mapping[str, Scenarios]) -> None:
        self.problem, self.step, self.out_of_range = problem, 0, 0
        self.homes = {
            name: Simulator(_curtailing_nothing(each), actual[name]) for name, each in problem.homes.items()
        }
        self.connection = Simulator(problem.connection, Scenarios(np.zeros(problem.steps)))
        self.recorded = (*(costs := problem.costs), *MEASURED)
        self.records = np.zeros((problem.steps, len(self.recorded)))
        self._places = {
            each: np.array([costs.index(name) for name in each.problem.parts.costs])
            for each in (*self.homes.values(), self.connection)
        }
        self._own_obs = {name: each.observe()[0] for name, each in self.homes.items()}
        self._shared = np.zeros(len(SHARED_ENTRIES), np.float32)

    def observe(self, number: int) -> dict[str, np.ndarray]:
        """The coming step is shown as `number`."""
        obs, step = {}, min(self.step, self.problem.steps - 1)
        for name, problem in self.problem.homes.items():
            obs[name] = own = np.concatenate([self._own_obs[name], self._shared])
            own[OBS_STEP] = number
            own[problem.parts.observation.index("export_price")] = problem.export_price[step]
        return obs

    def _checked(self, actions: Any) -> dict[str, np.ndarray]:
        """All of them first, so that a bad one moves no home."""
        if not isinstance(actions, Mapping) or actions.keys() != self.homes.keys():
            found = f"one for {brief(list(actions))}" if isinstance(actions, Mapping) else brief(actions)
            raise BadActionError(f"actions must be a dictionary for {brief(list(self.homes))}, not {found}")
        checked = {}
        for name, problem in self.problem.homes.items():
            try:
                checked[name] = action = np.array(actions[name], float)
            except (TypeError, ValueError):
                action = np.array(np.nan)
            if action.shape != (len(problem.parts.controls),) or not np.isfinite(action).all():
                raise BadActionError(
                    f"the action of {name} must be a finite number for each of "
                    f"{', '.join(problem.parts.controls)}, not {brief(actions[name])}"
                )
        return checked

    def advance(self, actions: Any) -> np.ndarray:
        """Returns the step's record."""
        problem, step, record = self.problem, self.step, self.records[self.step]
        net_kw = own_import_kw = clipped_kw = 0.0
        for name, action in self._checked(actions).items():
            home = self.homes[name]
            self.out_of_range += bool(np.abs(action).max(initial=0) > 1 + 1e-6)
            (self._own_obs[name],), _, (outcome,) = home.advance(action, single=True)
            outcome[BILL] = 0
            record[self._places[home]] += outcome[: len(self._places[home])]
            net_kw, own_import_kw = net_kw + outcome[-3] - outcome[-2], own_import_kw + outcome[-3]
            clipped_kw += outcome[-1]
        meter = self.connection
        meter.uncertain_kw[step, 0, [LOAD, PV]] = max(net_kw, 0), max(-net_kw, 0)
        _, _, (outcome,) = meter.advance(np.zeros(len(meter.problem.parts.controls)), single=True)
        record[self._places[meter]] += outcome[: len(self._places[meter])]
        outcome[-1] += clipped_kw
        carbon, objective = problem.carbon_kg_per_kwh[step], problem.objective
        steering = objective.carbon_price_per_kg * carbon * own_import_kw * meter.problem.step_hours
        if step:
            before_kw = self.records[step - 1, self.recorded.index("net_kw")]
            steering += objective.ramp_price_per_kw * abs(net_kw - before_kw)
        record[-len(MEASURED) :] = steering, net_kw, own_import_kw, *outcome[-len(GRID_FLOWS) :]
        self._shared[:] = net_kw, meter.state.sum(), carbon  # its only store is a peak charge's record
        self.step += 1
        return record
