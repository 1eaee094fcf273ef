"""`joint`: one MPC for all the homes."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from agents.base import state_of
from agents.checks import require_number
from agents.district.expecting import PEAK, DistrictPlanner, DistrictView
from agents.district.joint_plan import JointPlan
from agents.planning.expected import Expected
from agents.planning.grid_prices import nonconvex_steps
from agents.planning.outlook import stand_in_notes
from agents.planning.program import SolverError
from agents.rules.heuristic import HeuristicAgent
from microgrid_env import DistrictProblem, Scenarios

PLAN_HOURS = 36  # from midnight. A longer plan is slower, and was no better


def district_notes(problem: DistrictProblem) -> list[str]:
    notes = [
        note
        for each in (*problem.homes.values(), problem.connection)
        for note in stand_in_notes(each.compact)
    ]
    if nonconvex_steps(problem.connection).any():
        notes.append("the bill is not convex, so it planned on a convex stand-in")
    return list(dict.fromkeys(notes))


class JointAgent(DistrictPlanner):
    """Plans all the homes at once, on each one's `anomaly` forecast, and keeps the first decision.

    Over the coming `hedge_hours`, and at least the coming step, it prices the bill, the import limit and the
    objective over nine equally likely errors of a forecast one step ahead. If a solve fails, the rule acts.
    """

    def __init__(self, hedge_hours: float = 48.0) -> None:
        self.hedge_hours = require_number("hedge_hours", hedge_hours, 0, 48)
        self._plan: JointPlan | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_plan": None}  # HiGHS models do not pickle

    def _take(self, problem: DistrictProblem, scenarios: Mapping[str, Scenarios], first: int) -> None:
        if problem.connection.sequel:  # the homes go on, and what they leave in store has its price
            kept = slice(first + round(PLAN_HOURS / problem.connection.step_hours))
            problem, scenarios = (
                problem.on_steps(kept),
                {name: each.on_steps(kept) for name, each in scenarios.items()},
            )
        self._view, self._plan, self.notes = DistrictView(problem, scenarios), None, district_notes(problem)

    def fit(self, problem: DistrictProblem, scenarios: Mapping[str, Scenarios]) -> Self:
        self._take(problem, scenarios, 0)
        return self

    def on_news(self, problem: DistrictProblem, scenarios: Mapping[str, Scenarios], obs: Any) -> None:
        self._take(problem, scenarios, self.view.split(obs)[0])

    def reset(self) -> None:
        self._plan = None

    def _plan_for(self, step: int, obs: Mapping[str, np.ndarray], peak_kw: float) -> JointPlan:
        homes, plan = self.view.homes, self._plan
        events = {name: home.wiring.events(obs[name]) for name, home in homes.items()}
        if (
            plan
            and plan.step == step - 1
            and all(plan.expected[name].holds(step, events[name]) for name in homes)
        ):
            return plan
        states = {name: state_of(home.wiring.read(obs[name])) for name, home in homes.items()}
        expected = {name: Expected.after(home.problem, step, events[name]) for name, home in homes.items()}
        return JointPlan(self.view, states, expected, peak_kw)

    def act(self, obs: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        (step, own, shared), homes = self.view.split(obs), self.view.homes
        reach = max(1, round(self.hedge_hours / self.view.problem.connection.step_hours))
        self._plan = self._plan_for(step, own, shared[PEAK])
        try:
            flows_kw = self._plan.flows_kw(step, own, shared, reach)
        except SolverError:
            self.fallbacks, self._plan = self.fallbacks + 1, None
            return {name: HeuristicAgent().fit(home.problem).act(own[name]) for name, home in homes.items()}
        return {
            name: home.wiring.keeping_reserves(own[name], home.wiring.action(flows_kw[name]))
            for name, home in homes.items()
        }
