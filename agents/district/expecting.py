"""What a district's controllers expect of each home and of their sum."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from agents.anomalies import next_step_errors_kw
from agents.base import STEP, Wiring, net_load_kw
from agents.district.hinges import ERRORS
from agents.mpc.forecasters import AnomalyForecaster
from agents.planning.expected import Expected
from agents.planning.outlook import Outlook
from microgrid_env import SHARED_ENTRIES, DistrictProblem, InputError, Problem, Scenarios, brief

NET, PEAK = (
    SHARED_ENTRIES.index(name) - len(SHARED_ENTRIES) for name in ("district_net_kw", "district_peak_kw")
)


def _errors_kw(problem: Problem, unseen: list[Scenarios]) -> np.ndarray:
    """Of the next step's summed net load. The homes' scenarios are the same days, so clouds stay shared."""
    if not unseen:
        return np.zeros((problem.steps, ERRORS))
    load_kw, pv_kw = (sum(getattr(each, name) for each in unseen) for name in ("load_kw", "pv_kw"))
    summed = Scenarios(load_kw, pv_kw=pv_kw, age_days=unseen[0].age_days)
    if summed.age_days is not None:
        return next_step_errors_kw(problem, summed, ERRORS)
    # The means of equally likely bins, step by step. They understate a convex cost, as a lower bound needs.
    ordered = np.sort(summed.net_load_kw - summed.net_load_kw.mean(axis=0), axis=0)
    return np.repeat(ordered, ERRORS, axis=0).reshape(ERRORS, len(ordered), -1).mean(axis=1).T


class HomeView:
    def __init__(self, problem: Problem, scenarios: Scenarios) -> None:
        scenarios.require_steps(problem.steps, "The training scenarios")
        self.problem, self.wiring, self.sees = problem, Wiring(problem), problem.home.sees_current_step
        self.outlook, self.forecaster = Outlook.of(problem.compact, scenarios), AnomalyForecaster()
        self.forecaster.fit(problem, scenarios)
        self.errors_kw = _errors_kw(problem, [] if self.sees else [scenarios])

    def future_kw(self, obs: np.ndarray) -> np.ndarray:
        """Net load and hot water, from the coming step on."""
        future_kw = np.array(self.forecaster.forecast(obs))
        if self.sees:
            future_kw[0, 0] = net_load_kw(self.wiring.read(obs))
        return future_kw

    def planning(self, state: np.ndarray, expected: Expected) -> Problem:
        """The compact problem from `expected`'s first step on."""
        compact, first = replace(self.problem.compact, start=state), expected.first
        rest = self.outlook.planning(compact, first, expected.series, on_one_future=True)
        rest = rest.on_steps(slice(first, None), state) if rest is compact else rest
        return replace(rest, start=self.outlook.state(rest, state))


class DistrictView:
    def __init__(self, problem: DistrictProblem, scenarios: Mapping[str, Scenarios]) -> None:
        self.problem = problem
        self.homes = {name: HomeView(each, scenarios[name]) for name, each in problem.homes.items()}
        unseen = [scenarios[name] for name, each in self.homes.items() if not each.sees]
        self.errors_kw = _errors_kw(problem.connection, unseen)

    def split(self, obs: Any) -> tuple[int, dict[str, np.ndarray], np.ndarray]:
        """The step, each home's own observation, and a whole one, which ends with what is shared."""
        if not isinstance(obs, Mapping) or obs.keys() != self.homes.keys():
            raise InputError(f"An observation is a dictionary with an entry for each home, not {brief(obs)}.")
        whole = {name: np.asarray(obs[name], float) for name in self.homes}
        first = next(iter(whole.values()))
        if not 0 <= first[STEP] < self.problem.steps:
            raise InputError(
                f"This agent was fitted to steps 0 to {self.problem.steps - 1}, not {first[STEP]:g}."
            )
        return int(first[STEP]), {name: each[: -len(SHARED_ENTRIES)] for name, each in whole.items()}, first


class DistrictPlanner:
    """`fit(problem, scenarios)` comes before `act(obs)`."""

    fallbacks = 0
    _view: DistrictView | None = None

    @property
    def view(self) -> DistrictView:
        if self._view is None:
            raise InputError(
                f"{type(self).__name__} must be fitted before it is used: fit(problem, scenarios)."
            )
        return self._view
