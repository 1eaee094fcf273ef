"""Model predictive control (the paper's section IV-A)."""

from typing import Any, Self

import numpy as np

from agents.anomalies import next_step_errors_kw
from agents.base import STEP, Planner, mean_future_kw, net_load_kw, state_of
from agents.checks import Arrays, require_choice, stored_array
from agents.mpc.forecasters import FORECASTERS, Forecaster
from agents.mpc.hedge import ERRORS
from agents.mpc.plans import TIE_BREAKS, HorizonPlan, mpc_ties
from agents.mpc.resolver import RESOLVERS
from agents.planning.program import SolverError
from agents.planning.sides import Sides
from agents.rules.heuristic import HeuristicAgent
from microgrid_env import InputError, Problem, Scenarios, load_class


class RollingPlanner(Planner):
    """Solves an LP at every step and keeps its first decision. If a solve fails, the heuristic acts."""

    def __init__(self, tie_break: str) -> None:
        self.tie_break = require_choice("tie_break", tie_break, TIE_BREAKS)
        self._plans: dict[int, Any] = {}  # by the step at which each LP starts
        self._earlier_handovers = 0

    @property
    def handovers(self) -> int:
        return self._earlier_handovers + sum(plan.resolver.handovers for plan in self._plans.values())

    def _drop_plans(self) -> None:
        self._earlier_handovers, self._plans = self.handovers, {}

    def __getstate__(self) -> dict[str, Any]:
        # HiGHS models do not pickle, and are rebuilt on demand.
        return self.__dict__ | {"_plans": {}, "_earlier_handovers": self.handovers}

    def _attach(self, problem: Problem, mean_kw: np.ndarray) -> None:
        self._drop_plans()
        compact = self._take(problem)
        self._ties, self._sides = mpc_ties(compact, self.tie_break), Sides(compact, mean_kw)

    def on_news(self, problem: Problem, scenarios: Scenarios, obs: np.ndarray) -> None:
        """What was learnt of the demand still holds."""
        self._attach(problem, mean_future_kw(scenarios))

    def _first_flows_kw(self, step: int, obs: np.ndarray, reading: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def act(self, obs: np.ndarray) -> np.ndarray:
        obs = self._checked(obs)[0]
        step = int(obs[STEP])
        try:
            return self.wiring.action(self._first_flows_kw(step, obs, self.wiring.read(obs)))
        except SolverError:
            self.fallbacks += 1
            self._drop_plans()
            return HeuristicAgent().fit(self.problem).act(obs)


def _make_forecaster(given: str | Forecaster) -> Any:
    if isinstance(given, str):
        if given not in FORECASTERS and ":" not in given:
            raise InputError(f"forecaster must be {', '.join(FORECASTERS)} or file.py:Class, not {given!r}.")
        given = (FORECASTERS.get(given) or load_class(given))()
    if not callable(getattr(given, "forecast", None)):
        raise InputError(f"A forecaster needs a method forecast(obs), and {type(given).__name__} has none.")
    return given


class MPCAgent(RollingPlanner):
    """Plans to the end of the horizon on one forecast.

    `forecaster` is `ar` (the paper's), `anomaly`, `mean`, a `Forecaster`, or `file.py:Class`. The plan has
    many optima: `tie_break` heats the tank `early`, which leaves a reserve for a bath, or `late`. `solver` is
    `compiled`, which carries HiGHS's first basis on, or `highs` for the plain reference.

    With `hedge` and a built-in forecaster, a backtest prices a coming step that it cannot see over the errors
    that such forecasts have had.
    """

    def __init__(
        self,
        forecaster: str | Forecaster = "ar",
        tie_break: str = "early",
        solver: str = "compiled",
        hedge: bool = True,
    ) -> None:
        super().__init__(tie_break)
        self.solver_name = require_choice("solver", solver, RESOLVERS)
        self.hedge = require_choice("hedge", hedge, (True, False))
        self.forecaster = _make_forecaster(forecaster)

    def fit(self, problem: Problem, scenarios: Scenarios) -> Self:
        scenarios.require_steps(problem.steps, "The training scenarios")
        self._attach(problem, mean_future_kw(scenarios))
        is_unseen = scenarios.age_days is not None and not problem.home.sees_current_step
        hedges = self.hedge and is_unseen and type(self.forecaster) in FORECASTERS.values()
        self._errors_kw = next_step_errors_kw(problem, scenarios, ERRORS) if hedges else None
        if hasattr(self.forecaster, "fit"):
            self.forecaster.fit(problem, scenarios)
        return self

    def reset(self) -> None:
        if hasattr(self.forecaster, "reset"):
            self.forecaster.reset()

    def _forecast_kw(self, step: int, obs: np.ndarray) -> np.ndarray:
        shape = (2, self.problem.steps - step)
        given = self.forecaster.forecast(obs)
        try:
            forecast_kw = np.array(given, float)
        except (TypeError, ValueError):
            forecast_kw = np.zeros(0)
        if forecast_kw.shape != shape or not np.isfinite(forecast_kw).all() or forecast_kw[1].min() < 0:
            raise InputError(
                f"{type(self.forecaster).__name__}.forecast must return net load and hot water, each as "
                f"{shape[1]} finite numbers (one per step that is left), with no hot water below 0"
            )
        return forecast_kw

    def _first_flows_kw(self, step: int, obs: np.ndarray, reading: np.ndarray) -> np.ndarray:
        problem, forecast_kw = self.problem.compact, self._forecast_kw(step, obs)
        if problem.home.sees_current_step:
            forecast_kw[0, 0] = net_load_kw(reading)
        if not self._plans:
            self._plans[0] = HorizonPlan(
                problem, self._sides, self._ties, RESOLVERS[self.solver_name], self._errors_kw
            )
        return self._plans[0].first_flows_kw(step, state_of(reading), forecast_kw)

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        names = {kind: name for name, kind in FORECASTERS.items()}
        if type(self.forecaster) not in names:
            raise InputError(
                "MPC with a forecaster of your own cannot be saved: a policy file holds no code."
            )
        arrays = {
            name: value for name, value in vars(self.forecaster).items() if isinstance(value, np.ndarray)
        }
        return {"forecaster": names[type(self.forecaster)], "tie_break": self.tie_break}, arrays

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        # Only a built-in name passes, so that opening a file never runs code that it points to.
        agent = cls(require_choice("forecaster", settings["forecaster"], FORECASTERS), settings["tie_break"])
        agent.fit(problem, Scenarios(np.zeros(problem.steps)))
        for name, blank in agent.export_policy()[1].items():
            setattr(agent.forecaster, name, stored_array(arrays, name, blank.shape))
        agent._attach(problem, agent.forecaster.mean_kw)
        return agent
