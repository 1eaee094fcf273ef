"""Model predictive control (the paper's section IV-A)."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from agents.anomalies import next_step_errors_kw
from agents.base import PV, STEP, net_load_kw, state_of
from agents.checks import Arrays, require_choice, stored_array
from agents.mpc.forecasters import FORECASTERS, Forecaster
from agents.mpc.hedge import ERRORS
from agents.mpc.plans import HorizonPlan
from agents.mpc.resolver import RESOLVERS
from agents.mpc.rolling import RollingPlanner, Setting
from agents.planning.outlook import Outlook
from agents.planning.program import SolverError
from microgrid_env import InputError, Problem, Scenarios, brief, load_class

MOST_BATCH_STEPS = 200  # each episode of a batch keeps its plan, of about 2 kB a step
_BUILT_IN = frozenset(FORECASTERS.values())


def _make_forecaster(given: str | Forecaster) -> Any:
    if isinstance(given, str):
        if given not in FORECASTERS and ":" not in given:
            raise InputError(
                f"forecaster must be {', '.join(FORECASTERS)} or file.py:Class, not {brief(given)}."
            )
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

    largest_batch = 20  # each episode keeps a plan, and so many stay in the processor's cache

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
        self._learn(problem, scenarios)
        is_unseen = scenarios.age_days is not None and not problem.home.sees_current_step
        hedges = self.hedge and is_unseen and type(self.forecaster) in _BUILT_IN
        self._errors_kw = next_step_errors_kw(problem, scenarios, ERRORS) if hedges else None
        if hasattr(self.forecaster, "fit"):
            self.forecaster.fit(problem, scenarios)
        return self

    def reset(self) -> None:
        super().reset()
        if hasattr(self.forecaster, "reset"):
            self.forecaster.reset()

    def _checked_forecast_kw(self, step: int, obs: np.ndarray) -> np.ndarray:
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

    def _futures_kw(self, step: int, obs: np.ndarray, reading: np.ndarray) -> tuple[Any, ...]:
        if type(self.forecaster) in _BUILT_IN:
            forecast_kw = self.forecaster._future_kw(step, reading)
        else:
            forecast_kw = self._checked_forecast_kw(step, obs)
        if self._sees:
            forecast_kw[0, 0] = net_load_kw(reading)
        return (forecast_kw,)

    def _plan(self, setting: Setting, step: int) -> HorizonPlan:
        if not setting.plans:
            problem, first = setting.problem, setting.expected.first
            errors_kw = None if self._errors_kw is None else self._errors_kw[first:]
            usual = self._outlook.state(problem, problem.start), self._mean_kw[:, first:]
            resolver = RESOLVERS[self.solver_name]
            setting.plans[0] = HorizonPlan(problem, setting.sides, setting.ties, resolver, errors_kw, usual)
        return setting.plans[0]

    @property
    def act_batch(self) -> Callable[[np.ndarray], np.ndarray]:
        """`act_batch(obs)` gives just what `act` would for each row. Row i stays the same episode.

        The agent has it only where the episodes can share one LP and one forecaster. A subclass has none, so
        that its own `act` and `reset` are called for each episode.
        """
        is_shared = self.solver_name == "compiled" and type(self.forecaster) in _BUILT_IN
        if self._wiring:
            is_shared = is_shared and not len(self.wiring.calm) and self.problem.steps <= MOST_BATCH_STEPS
        if not is_shared or type(self) is not MPCAgent or {"act", "reset"} & vars(self).keys():
            raise AttributeError(
                "MPCAgent itself has act_batch only with its compiled solver, a built-in forecaster, "
                f"no car or outages, and up to {MOST_BATCH_STEPS} steps. Use act, one episode after another."
            )
        return self._act_batch

    def _act_batch(self, obs: np.ndarray) -> np.ndarray:
        obs, wiring, setting = self._checked(obs), self.wiring, self._calm
        steps, readings, plans = obs[:, STEP].astype(int), wiring.read(obs), setting.batch_plans
        states = self._outlook.state(setting.problem, state_of(readings), steps)
        flows_kw, failed = np.zeros((len(obs), len(setting.problem.flow_max_kw))), []
        for row, (step, own, reading, state) in enumerate(
            zip(steps.tolist(), obs, readings, states, strict=True)
        ):
            (future_kw,), pv_kw = self._futures_kw(step, own, reading), reading[PV] if self._sees else None
            try:
                plan = plans.get(row) or plans.setdefault(row, self._plan(setting, step).fork())
                before = plan.resolver.handovers
                flows_kw[row] = plan.first_flows_kw(step, state, future_kw, pv_kw)
                self.handovers += plan.resolver.handovers - before
            except SolverError:
                plans.pop(row, None)
                failed.append(row)
        actions = wiring.keeping_reserves(obs, wiring.action(flows_kw))
        for row in failed:
            actions[row] = self._fall_back(obs[row])
        return actions

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        names = {kind: name for name, kind in FORECASTERS.items()}
        if type(self.forecaster) not in names:
            raise InputError(
                "MPC with a forecaster of your own cannot be saved: a policy file holds no code."
            )
        arrays = {
            name: value for name, value in vars(self.forecaster).items() if isinstance(value, np.ndarray)
        }
        return {
            "forecaster": names[type(self.forecaster)],
            "tie_break": self.tie_break,
        }, arrays | self._outlook.to_arrays(self.problem.compact)

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        # Only a built-in name passes, so that opening a file never runs code that it points to.
        agent = cls(require_choice("forecaster", settings["forecaster"], FORECASTERS), settings["tie_break"])
        agent.fit(problem, Scenarios(np.zeros(problem.steps)))
        for name, blank in vars(agent.forecaster).items():
            if isinstance(blank, np.ndarray):
                setattr(agent.forecaster, name, stored_array(arrays, name, blank.shape))
        if agent.forecaster.mean_kw[1].min() < 0:
            raise InputError("its array mean_kw has hot water below 0")
        agent._attach(problem, agent.forecaster.mean_kw, Outlook.from_arrays(problem.compact, arrays))
        return agent
