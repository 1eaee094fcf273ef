"""Settling what is not convex, so that a linear plan can do the rest.

Three choices are not convex: import or surplus where export pays more than import, charging or discharging
at a negative price, and when a store that starts below its minimum reaches it. They are read off the store's
best course on the true bill. A plan under the resulting terms never costs more than it expects to, and
buys energy below a store's minimum only if the rest of the period repays it.
"""

from functools import cached_property

import numpy as np

from agents.planning.exact_path import Course, PathFinder
from agents.planning.grid_prices import (
    IMPORTED,
    Terms,
    nonconvex_steps,
    one_sided,
    planning_state,
    true_terms,
)
from agents.planning.program import Program, Solver
from agents.planning.stretch import Ties, add_stretch
from agents.planning.two_way_store import TwoWayStore, other_flows
from microgrid_env import Problem

NEGLIGIBLE = 1e-7


def importing_terms(problem: Problem, imports: bool = True) -> Terms:
    """Every step on one side. At a negative price no store discharges, or a plan would burn power in it."""
    slopes, flow_max_kw, state_min = true_terms(problem)
    slopes = one_sided(slopes, imports)
    flow_max_kw[
        np.ix_(
            slopes[:, IMPORTED] < 0,
            np.array([flow.role == "discharge" for flow in problem.parts.flows], bool),
        )
    ] = 0
    return Terms(slopes, flow_max_kw, state_min)


def _hold_to_course(
    terms: Terms, store: TwoWayStore, level_kwh: float, course: Course, may_fill: bool
) -> None:
    """Limit the store's flows and level to the course's directions.

    Limits may keep it from filling as the course does. Then a start below the minimum stands for it.
    """
    paid, discharges = terms.slopes[:, IMPORTED] < 0, course.power_kw < -NEGLIGIBLE
    terms.flow_max_kw[paid & discharges, store.charge] = 0
    terms.flow_max_kw[paid & ~discharges, store.discharge] = 0
    if level_kwh >= store.lowest_kwh or not may_fill:
        return
    terms.state_min[:, store.state] = store.lowest_kwh
    filling = int(discharges.argmax()) if discharges.any() else len(discharges)
    terms.flow_max_kw[:filling, store.discharge] = 0
    if course.level_kwh[filling - 1] < store.lowest_kwh - NEGLIGIBLE:  # it is not worth filling yet
        terms.flow_max_kw[:, store.charge] = np.maximum(course.power_kw, 0)
        terms.state_min[:, store.state] = course.level_kwh
        return
    # The floor rises as late as still brings the store to its minimum by the first discharge.
    room_kwh = store.stored_kwh_per_kw * terms.flow_max_kw[:filling, store.charge]
    later_kwh = room_kwh.sum() - room_kwh.cumsum()
    terms.state_min[:filling, store.state] = np.maximum(store.lowest_kwh - later_kwh, level_kwh)


class Sides:
    """For one problem. `mean_kw` is the net load and hot water that are expected, by step."""

    def __init__(self, problem: Problem, mean_kw: np.ndarray) -> None:
        self._problem, self._mean_kw, self._true = problem, mean_kw, true_terms(problem)
        self.nonconvex = nonconvex_steps(problem)
        self._last_nonconvex = int(np.flatnonzero(self.nonconvex).max(initial=-1))
        self._store = TwoWayStore.of(problem)
        self._minimums = [(entry, low) for entry, low in enumerate(problem.state_min.tolist()) if low > 0]
        self._finder = self._store and PathFinder(problem, self._store)

    def is_convex_from(self, step: int, state: np.ndarray) -> bool:
        for entry, low in self._minimums:
            if state.item(entry) < low:
                return False
        return step > self._last_nonconvex

    def _settled(self, step: int, state: np.ndarray, net_kw: np.ndarray) -> Terms:
        """`net_kw` holds the load of every flow but the two-way store's."""
        slopes, flow_max_kw, state_min = (part[step:].copy() for part in self._true)
        state_min = np.minimum(state_min, state)
        if not (self._store and self._finder):
            return Terms(one_sided(slopes, net_kw >= 0), flow_max_kw, state_min)
        level_kwh = float(state[self._store.state])
        course = self._finder.course(net_kw, level_kwh)
        asked_kw = net_kw + course.power_kw
        imports = np.where(np.abs(asked_kw) > NEGLIGIBLE, asked_kw, net_kw) >= 0
        terms = Terms(one_sided(slopes, imports), flow_max_kw, state_min)
        _hold_to_course(terms, self._store, level_kwh, course, not self._problem.parts.limits)
        return terms

    def _planned(self, terms: Terms, start: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost of the best plan on the mean under `terms`, and what its other flows ask of the grid."""
        problem, program = self._problem, Program()
        first = program.columns(start.shape, low=start, high=start)
        stretch = add_stretch(
            program, problem, terms, Ties(flows=1e-9), np.arange(problem.steps), first, np.ones(1)
        )
        solver = Solver(program)
        stretch.set_future(solver, self._mean_kw[:, None])
        flows_kw = np.array(solver.solve().col_value)[stretch.flows[0]]
        return solver.value, flows_kw @ (problem.grid_sign * other_flows(problem))

    @cached_property
    def _others_kw(self) -> np.ndarray:
        """The other flows and the store take turns, once from all steps importing and once from none."""
        problem = self._problem
        if not other_flows(problem).any():
            return np.zeros(problem.steps)
        start, found = planning_state(problem, problem.start), []
        for imports in (True, False)[: 1 + self.nonconvex.any()]:
            others_kw = self._planned(
                importing_terms(problem, imports), np.maximum(start, problem.state_min)
            )[1]
            found.append(self._planned(self._settled(0, start, self._mean_kw[0] + others_kw), start))
        return min(found, key=lambda each: each[0])[1]

    def terms(self, step: int, state: np.ndarray, net_load_kw: np.ndarray) -> Terms:
        """From `step` on, for a home that is in `state` and expects this net load from then."""
        if self.is_convex_from(step, state):
            return Terms(*(part[step:] for part in self._true))
        return self._settled(step, state, net_load_kw + self._others_kw[step:])

    @cached_property
    def usual_terms(self) -> Terms:
        """From the problem's start, on the mean."""
        return self.terms(0, planning_state(self._problem, self._problem.start), self._mean_kw[0])
