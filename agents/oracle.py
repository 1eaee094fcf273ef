"""The perfect-foresight bound."""

from typing import Any, Self

import numpy as np

from agents.base import BuiltInAgent, action_of_flows, require_choice
from agents.planning.grid_prices import (
    ABOVE_LIMIT,
    IMPORTED,
    PIECE_SIGN,
    nonconvex_steps,
    true_terms,
)
from agents.planning.program import Program, Solver
from agents.planning.stretch import Stretch, Ties, add_stretch
from microgrid_env.errors import InputError
from microgrid_env.model.names import (
    BATTERY,
    BILL,
    CHARGE,
    COSTS,
    DISCHARGE,
    DISCOMFORT,
    EXCESS,
    FINAL,
    INDOOR,
    OBS_STEP,
    SHORTAGE,
)
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios

# Too small to move the bound. It keeps a plan from charging and discharging at once where that is free.
_TIES = Ties(flows=1e-9)


def _either(program: Program, this: np.ndarray, this_max: Any, that: np.ndarray, that_max: Any) -> np.ndarray:
    """In each row, let the columns of `this` or those of `that` be positive. Returns the switches."""
    switch = program.columns(this.shape[:1], high=1.0)
    on, off = program.rows(switch.shape, high=0.0), program.rows(switch.shape, high=that_max)
    program.put(on[:, None], this)
    program.put(on, switch, -this_max)
    program.put(off[:, None], that)
    program.put(off, switch, that_max)
    return switch


def _add_switches(program: Program, stretch: Stretch, net_load_kw: np.ndarray) -> np.ndarray:
    """What is not convex: import or surplus, charge or discharge, and a battery below its minimum."""
    problem, flows, pieces = stretch.problem, stretch.flows[0], stretch.pieces[0]
    reach_kw = problem.grid_sign * problem.flow_max_kw
    import_max_kw = np.maximum(net_load_kw + reach_kw[reach_kw > 0].sum(), 0)
    surplus_max_kw = np.maximum(-net_load_kw - reach_kw[reach_kw < 0].sum(), 0)
    at, imports = nonconvex_steps(problem), stretch.kept_pieces >= IMPORTED
    switches = [
        _either(
            program, pieces[at][:, imports], import_max_kw[at], pieces[at][:, ~imports], surplus_max_kw[at]
        )
    ]
    lacking_kwh = problem.state_min[BATTERY] - problem.start[BATTERY]
    at = (problem.import_price < 0) | (lacking_kwh > 0)
    limit_kw = problem.flow_max_kw
    switches.append(
        _either(
            program, flows[at][:, [DISCHARGE]], limit_kw[DISCHARGE], flows[at][:, [CHARGE]], limit_kw[CHARGE]
        )
    )
    if lacking_kwh > 0:
        above_minimum = program.rows((problem.steps,), low=problem.start[BATTERY])
        program.put(above_minimum, stretch.states[0, :, BATTERY])
        program.put(above_minimum, switches[-1], -lacking_kwh)
    return np.concatenate(switches)


def _planned_costs(stretch: Stretch, solution: np.ndarray, hot_water_kw: np.ndarray) -> np.ndarray:
    problem, kept = stretch.problem, stretch.kept_pieces
    pieces_kw, states = solution[stretch.pieces[0]], solution[stretch.states[0]]
    cold_k = np.maximum(problem.setpoint_c - np.append(problem.start[INDOOR], states[:-1, INDOOR]), 0)
    costs = np.zeros((problem.steps, len(COSTS)))
    costs[:, EXCESS] = (
        problem.step_hours * problem.excess_price * pieces_kw[:, kept == ABOVE_LIMIT].sum(axis=1)
    )
    costs[:, BILL] = ((PIECE_SIGN * true_terms(problem).slopes)[:, kept] * pieces_kw).sum(axis=1) - costs[
        :, EXCESS
    ]
    costs[:, DISCOMFORT] = problem.step_hours * problem.discomfort_price * cold_k
    costs[:, SHORTAGE] = problem.shortage_price * (
        problem.draw_hours * hot_water_kw - solution[stretch.served[0]]
    )
    costs[-1, FINAL] = problem.final_price[-1] @ np.maximum(problem.end_target - states[-1], 0)
    return costs


class OracleAgent(BuiltInAgent):
    """One plan that knows the whole scenario. It is a bound on every controller, not a controller.

    Where the problem is not convex, the plan is a relaxation, which is still a bound, and results mark it.
    With `exact`, it is a mixed-integer program instead, which can take far longer.
    """

    def __init__(self, exact: bool = False) -> None:
        self.exact = require_choice("exact", exact, (True, False))
        self._flows_kw: np.ndarray | None = None
        self._kept: tuple[Stretch, Solver] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": None}  # HiGHS models do not pickle

    def fit(self, problem: Problem, scenarios: Scenarios | None = None) -> Self:
        self._problem, self._kept, self._flows_kw = problem, None, None
        return self

    def _model(self, net_load_kw: np.ndarray) -> tuple[Stretch, Solver]:
        problem, program = self.problem, Program()
        start = program.columns(problem.start.shape, low=problem.start, high=problem.start)
        lowest = np.minimum(problem.state_min, problem.start)
        steps = np.arange(problem.steps)
        stretch = add_stretch(program, problem, true_terms(problem), _TIES, steps, start, np.ones(1), lowest)
        switches = _add_switches(program, stretch, net_load_kw)
        if self.exact and len(switches):
            program.integers.append(switches)
        model = stretch, Solver(program, {"mip_rel_gap": 0.0})
        if not len(switches):  # the switches' sizes depend on the scenario
            self._kept = model
        return model

    def foresee(self, scenario: Scenarios) -> np.ndarray:
        """Plan for this one scenario, and return the plan's costs: a row per step, a column per `COSTS`."""
        scenario.require_steps(self.problem.steps)
        if len(scenario) != 1:
            raise InputError(
                f"The oracle foresees one scenario at a time, such as scenarios[0], not {len(scenario)}."
            )
        stretch, solver = self._kept or self._model(scenario.net_load_kw[0])
        low, high = stretch.forecast_bounds(scenario.net_load_kw, scenario.hot_water_kw)
        solver.bound_columns(stretch.forecast_columns.ravel(), low.ravel(), high.ravel())
        solution = np.array(solver.solve().col_value)
        self._flows_kw = solution[stretch.flows[0]]
        return _planned_costs(stretch, solution, scenario.hot_water_kw[0])

    def act(self, obs: np.ndarray) -> np.ndarray:
        if self._flows_kw is None:
            raise InputError("The oracle must be shown its scenario first: call foresee(scenario).")
        return action_of_flows(self.problem, self._flows_kw[int(obs[OBS_STEP])])
