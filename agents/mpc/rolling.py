"""`RollingPlanner`: what the MPCs share."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from agents.base import PV, STEP, Planner, mean_future_kw, state_of
from agents.checks import require_choice
from agents.mpc.plans import TIE_BREAKS, mpc_ties
from agents.planning.expected import Expected
from agents.planning.outlook import Outlook, stand_in_notes
from agents.planning.program import SolverError
from agents.planning.sides import Sides
from agents.planning.stretch import Ties
from agents.rules.heuristic import HeuristicAgent
from microgrid_env import Problem, Scenarios


@dataclass
class Setting:
    """What plans rest on while the events go as `expected`. `problem` begins at that one's first step."""

    expected: Expected
    problem: Problem
    sides: Sides
    ties: Ties
    plans: dict[int, Any] = field(default_factory=dict)  # by the step at which each LP starts
    batch_plans: dict[int, Any] = field(default_factory=dict)  # by the row of a batch

    def __getstate__(self) -> dict[str, Any]:
        # HiGHS models do not pickle, and are rebuilt on demand.
        return self.__dict__ | {"plans": {}, "batch_plans": {}}


class RollingPlanner(Planner):
    """Solves an LP at every step and keeps its first decision. If a solve fails, the heuristic acts.

    It builds a new LP when a car arrives or the grid fails.
    """

    handovers = 0

    def __init__(self, tie_break: str) -> None:
        self.tie_break = require_choice("tie_break", tie_break, TIE_BREAKS)

    def _setting(self, expected: Expected, state: np.ndarray) -> Setting:
        problem = self.problem.compact
        if expected.first:
            problem = replace(problem, start=state)
        problem = self._outlook.planning(problem, expected.first, expected.series, on_one_future=True)
        sides = Sides(problem, self._mean_kw[:, expected.first :])
        return Setting(expected, problem, sides, mpc_ties(problem, self.tie_break))

    def _attach(self, problem: Problem, mean_kw: np.ndarray, outlook: Outlook) -> None:
        compact, self._mean_kw, self._outlook = self._take(problem), mean_kw, outlook
        self._calm = self._latest = self._setting(Expected.after(compact, 0), compact.start)
        self._sees = problem.home.sees_current_step
        self.notes = stand_in_notes(compact)

    def _learn(self, problem: Problem, scenarios: Scenarios) -> None:
        scenarios.require_steps(problem.steps, "The training scenarios")
        self._attach(problem, mean_future_kw(scenarios), Outlook.of(problem.compact, scenarios))

    def on_news(self, problem: Problem, scenarios: Scenarios, obs: np.ndarray) -> None:
        """What was learnt of the demand still holds."""
        self._attach(problem, mean_future_kw(scenarios), self._outlook)

    def reset(self) -> None:
        if self._wiring:
            self._latest = self._calm
            self._calm.batch_plans.clear()

    def _plan(self, setting: Setting, step: int) -> Any:
        """The LP for this step, which is counted from the setting's first."""
        raise NotImplementedError

    def _futures_kw(self, step: int, obs: np.ndarray, reading: np.ndarray) -> tuple[Any, ...]:
        """What that LP takes after the state."""
        raise NotImplementedError

    def _setting_for(self, step: int, obs: np.ndarray, state: np.ndarray) -> Setting:
        wiring = self.wiring
        if not len(wiring.calm) or (now := wiring.events(obs)).tolist() == wiring.calm.tolist():
            return self._calm
        if not self._latest.expected.holds(step, now):
            self._latest = self._setting(Expected.after(self.problem, step, now), state)
        return self._latest

    def _fall_back(self, obs: np.ndarray) -> np.ndarray:
        self.fallbacks += 1
        return HeuristicAgent().fit(self.problem).act(obs)

    def act(self, obs: np.ndarray) -> np.ndarray:
        obs, wiring = self._checked(obs)[0], self.wiring
        step, reading = int(obs.item(STEP)), wiring.read(obs)
        state = state_of(reading)
        setting = self._setting_for(step, obs, state)
        futures_kw, since = self._futures_kw(step, obs, reading), step - setting.expected.first
        state = self._outlook.state(setting.problem, state, since)
        pv_kw = reading[PV] if self._sees else None
        try:
            plan = self._plan(setting, since)
            before = plan.resolver.handovers
            flows_kw = plan.first_flows_kw(since, state, *futures_kw, pv_kw)
        except SolverError:
            setting.plans.clear()
            return self._fall_back(obs)
        self.handovers += plan.resolver.handovers - before
        return wiring.keeping_reserves(obs, wiring.action(flows_kw))
