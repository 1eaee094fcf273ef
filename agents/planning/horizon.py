"""The LPs that MPC solves: to the end of the horizon, along one future or several."""

from typing import Any

import numpy as np

from agents.planning.grid_prices import CURTAILED, GridTerms, planning_state
from agents.planning.program import WARM_OPTIONS, Program, Solver
from agents.planning.stretch import Stretch, Ties, add_stretch
from microgrid_env.model.names import CHARGE, DISCHARGE, HEATER, TANK_HEATER
from microgrid_env.model.problem import Problem

TIE_BREAKS = ("early", "late")
_ONE_FUTURE = np.ones(1)


def mpc_ties(problem: Problem, tie_break: str) -> Ties:
    """Heat the tank early (or late). Among what is left, use the grid late, so the battery acts first.

    The sizes are unrelated numbers, so that no two plans cost the same. The decision then does not depend on
    where a warm start began.
    """
    delay = np.arange(1.0, problem.steps + 1) * min(1, 96 / problem.steps)
    haste = delay[::-1]
    flows = np.zeros((problem.steps, len(problem.grid_sign)))
    flows[:, TANK_HEATER] = 1e-6 * (delay if tie_break == "early" else haste)
    flows[:, CHARGE] = 3.1e-5 + 1.3e-8 * delay
    flows[:, DISCHARGE] = 3.7e-5 + 0.7e-8 * delay
    flows[:, HEATER] = 1e-5 + 0.3e-8 * haste
    pieces = np.outer(haste + 1.9e-3 * haste**2, [0.0, 0.9e-7, 1.1e-7, 1.2e-7])
    pieces[:, CURTAILED] = 1.7e-7 * haste
    return Ties(flows, pieces)


class _Plan:
    """An LP whose starting state and futures are column bounds. Only those that change go to the solver."""

    def __init__(self, program: Program, options: dict[str, Any]) -> None:
        self._solver = Solver(program, options)
        self._bounds = program.column_bounds()
        self._sent = self._bounds.copy()

    def _solve_for(self, flows: np.ndarray) -> np.ndarray:
        differs = self._bounds != self._sent
        changed = (differs[0] | differs[1]).nonzero()[0]
        self._solver.bound_columns(changed, self._bounds[0, changed], self._bounds[1, changed])
        self._sent[:] = self._bounds
        return np.array(self._solver.solve().col_value[flows[0] : flows[-1] + 1])


class HorizonPlan(_Plan):
    """One future from step `first` on. It can also plan from any later step, by cutting the chain there."""

    def __init__(
        self,
        problem: Problem,
        terms: GridTerms,
        ties: Ties,
        first: int,
        options: dict[str, Any] = WARM_OPTIONS,
    ) -> None:
        program = Program()
        self._problem, self._first, self._cut = problem, first, 0
        start = program.columns(problem.start.shape)
        self._stretch = add_stretch(
            program, problem, terms, ties, np.arange(first, problem.steps), start, _ONE_FUTURE
        )
        self._states_before = np.vstack([start, self._stretch.states[0]])
        self._forecast_columns = self._stretch.forecast_columns[:, 0]
        super().__init__(program, options)

    def _move_cut(self, cut: int) -> None:
        """Free the equations that lead to the present, so that the past no longer bears on it."""
        problem, dynamics = self._problem, self._stretch.dynamics[0]
        if old := self._cut:
            drift = problem.drift[self._first + old - 1]
            self._solver.bound_rows(dynamics[old - 1], drift, drift)
            self._bounds[:, self._states_before[old]] = problem.state_min, problem.state_max
        if cut:
            free = np.full(len(problem.start), np.inf)
            self._solver.bound_rows(dynamics[cut - 1], -free, free)
        self._cut = cut

    def first_flows_kw(
        self, step: int, state: np.ndarray, net_load_kw: np.ndarray, hot_water_kw: np.ndarray
    ) -> np.ndarray:
        if (cut := step - self._first) != self._cut:
            self._move_cut(cut)
        self._bounds[:, self._forecast_columns[:, cut:]] = self._stretch.forecast_bounds(
            net_load_kw, hot_water_kw
        )
        self._bounds[:, self._states_before[cut]] = planning_state(self._problem, state)
        return self._solve_for(self._stretch.flows[0, cut])


class FanPlan(_Plan):
    """Several futures that share their first decision. After `length` steps, their mean state goes on alone."""

    def __init__(
        self, problem: Problem, terms: GridTerms, ties: Ties, first: int, length: int, weights: np.ndarray
    ) -> None:
        program = Program()
        self._problem = problem
        self._start = program.columns(problem.start.shape)
        steps = np.arange(first, problem.steps)
        fan = add_stretch(program, problem, terms, ties, steps[:length], self._start, weights)
        shared = program.rows(fan.flows[1:, 0].shape, 0.0, 0.0)
        program.put(shared, fan.flows[1:, 0])
        program.put(shared, fan.flows[0, 0], -1.0)
        self._stretches: list[Stretch] = [fan]
        if length < len(steps):
            joined = program.columns(problem.start.shape, low=-np.inf)
            mean = program.rows(joined.shape, 0.0, 0.0)
            program.put(mean, joined, -1.0)
            program.put(mean, fan.states[:, -1], weights[:, None])
            self._stretches.append(
                add_stretch(program, problem, terms, ties, steps[length:], joined, _ONE_FUTURE)
            )
        super().__init__(program, WARM_OPTIONS)

    def first_flows_kw(self, state: np.ndarray, fan_kw: np.ndarray, tail_kw: np.ndarray) -> np.ndarray:
        """`fan_kw` and `tail_kw` hold net load and hot water, each of shape (futures, steps)."""
        self._bounds[:, self._start] = planning_state(self._problem, state)
        for stretch, future_kw in zip(self._stretches, (fan_kw, tail_kw), strict=False):
            self._bounds[:, stretch.forecast_columns] = stretch.forecast_bounds(*future_kw)
        return self._solve_for(self._stretches[0].flows[0, 0])
