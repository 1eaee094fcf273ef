"""The perfect-foresight bound of a district."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from agents.base import STEP, Wiring
from agents.district.blocks import Block, ConnectionBlock, HomeBlock, split_bounds
from agents.district.joint_plan import solver_within
from agents.oracle import OracleAgent
from agents.planning.grid_prices import PIECE_SIGN, nonconvex_steps
from agents.planning.history import foreseen
from agents.planning.program import Program, Solver
from agents.planning.stretch import Ties
from microgrid_env import DistrictProblem, InputError, Problem, Scenarios

_TIES = Ties(flows=1e-9)


def _unplanned_cost(problem: Problem, hot_water_kw: np.ndarray) -> float:
    """What a stretch leaves out: the first step's shortfalls, and every draw as if it were unmet."""
    draws = problem.draws
    drawn_kwh = draws.known_kwh + np.outer(hot_water_kw, draws.hours)
    opening = problem.shortfalls.charged(0, problem.start).sum()
    return float((draws.price * drawn_kwh).sum() + opening + problem.fixed_bill.sum())


def _add_hull(
    program: Program, meter: ConnectionBlock, homes: Mapping[str, Block], net_kw: np.ndarray
) -> None:
    """Where the bill is not convex, a step is a mixture of importing and exporting, each within reach."""
    steps = np.flatnonzero(nonconvex_steps(meter.problem))
    reach_kw = np.hstack([each.problem.flows.max_kw * each.problem.grid_sign for each in homes.values()])[
        steps
    ]
    importing = program.columns(steps.shape, high=1.0)
    for sign in (1.0, -1.0):
        most_kw = np.maximum(sign * net_kw[steps] + np.maximum(sign * reach_kw, 0).sum(axis=1), 0)
        rows = program.rows(steps.shape, high=most_kw * (sign < 0))
        program.put(
            rows[:, None], meter.stretch.pieces[0, steps], PIECE_SIGN[meter.stretch.kept_pieces] == sign
        )
        program.put(rows, importing, -sign * most_kw)


def _without_burning(solver: Solver, homes: Mapping[str, Block], solution: np.ndarray) -> np.ndarray:
    """No action charges and discharges at once, so each step keeps only its larger direction."""
    for block in homes.values():
        roles = [flow.role for flow in block.problem.parts.flows]
        if "charge" in roles and "discharge" in roles:
            charge, discharge = (
                block.stretch.flows[0, :, roles.index(role)] for role in ("charge", "discharge")
            )
            closed = np.where(solution[charge] >= solution[discharge], discharge, charge)
            solver.bound_columns(closed, np.zeros(len(closed)), np.zeros(len(closed)))
    return np.array(solver.solve().col_value)


class DistrictOracle:
    """One plan that knows all that will happen. It bounds the total plus the objective's prices.

    It is exact where the problem is convex. Elsewhere it is a relaxation, and results mark it.
    """

    _actions: dict[str, np.ndarray] | None = None

    def fit(self, problem: DistrictProblem, scenarios: Mapping[str, Scenarios] | None = None) -> Self:
        self._problem, self._actions = problem, None
        return self

    def _as_one_home(self, name: str, scenario: Scenarios) -> float:
        """One home's own oracle can be exact where this one's is not."""
        meter, home = self._problem.connection, self._problem.homes[name]
        limits = {key: getattr(meter, key) for key in ("import_limit_kw", "export_limit_kw", "excess_price")}
        oracle = OracleAgent().fit(replace(home, **limits))
        total = oracle.foresee(scenario).sum() + meter.fixed_bill.sum()
        self._actions = {name: np.array([oracle.act(np.array([step])) for step in range(home.steps)])}
        return float(total)

    def foresee(self, scenarios: Mapping[str, Scenarios]) -> float:
        """Plan for one scenario of each home, and return a cost that no plan is below."""
        problem, program = self._problem, Program()
        (name, first), *others = problem.homes.items()
        is_convex = not nonconvex_steps(problem.connection).any() and (first.start >= first.state_min).all()
        is_burning = (first.import_price < 0).any()
        if not (others or problem.objective.steers or problem.connection.parts.ratchets) and (
            is_burning or not is_convex
        ):
            return self._as_one_home(name, scenarios[name])
        ramp_price = problem.objective.ramp_price_per_kw
        meter = ConnectionBlock(program, problem.connection.compact, ramp_price, for_planning=False)
        homes = {
            name: HomeBlock(
                program,
                meter.sums,
                foreseen(each.compact, scenarios[name]),
                problem.own_import_price,
                _TIES,
                may_burn=True,
            )
            for name, each in problem.homes.items()
        }
        _add_hull(program, meter, homes, np.sum([each.net_load_kw[0] for each in scenarios.values()], axis=0))
        _, columns, rows = split_bounds(program)
        meter.free(columns)
        unplanned = _unplanned_cost(meter.problem, np.zeros(problem.steps))
        for name, block in homes.items():
            block.stretch.write_future(
                columns, np.stack([scenarios[name].net_load_kw, scenarios[name].hot_water_kw])
            )
            unplanned += _unplanned_cost(block.problem, scenarios[name].hot_water_kw[0])
        solver = solver_within(program, columns, rows)
        solution, bound = np.array(solver.solve().col_value), float(solver.value + unplanned)
        if ramp_price:
            solution = _without_burning(solver, homes, solution)
        self._actions = {
            name: Wiring(problem.homes[name]).action(solution[block.stretch.flows[0]])
            for name, block in homes.items()
        }
        return bound

    def act(self, obs: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        if self._actions is None:
            raise InputError("The oracle must be shown what will happen first: call foresee(scenarios).")
        return {name: actions[int(obs[name][STEP])] for name, actions in self._actions.items()}
