"""What the built-in agents share: the problem that they were fitted to, and reading an observation."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.jit import kernel
from microgrid_env.model.names import (
    HOT_WATER,
    LOAD,
    OBS_STATE,
    OBS_STEP,
    OBS_UNCERTAIN,
    OBSERVATION,
    PV,
)
from microgrid_env.model.physics import write_action_of_flows
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios

Arrays = dict[str, np.ndarray]


class BuiltInAgent:
    """`fit(problem, scenarios)` comes before `act(obs)`, and returns the agent."""

    fallbacks = 0
    _problem: Problem | None = None
    _first_step = 0  # the observation's step at which `problem` begins

    @property
    def problem(self) -> Problem:
        if self._problem is None:
            raise InputError(
                f"{type(self).__name__} must be fitted before it is used: "
                'day = microgrid_env.load_day("winter"); agent.fit(day.problem, day.training)'
            )
        return self._problem

    def fit(self, problem: Problem, scenarios: Scenarios) -> Self:
        scenarios.require_steps(problem.steps, "The training scenarios")
        self._problem = problem
        return self

    def replan(self, problem: Problem, scenarios: Scenarios) -> None:
        self.fit(problem, scenarios)

    def on_news(self, problem: Problem, scenarios: Scenarios, obs: np.ndarray) -> None:
        """More of the same day's problem is known, and `obs` is the next to act on."""
        self.replan(problem, scenarios)

    def _checked(self, obs: Any) -> np.ndarray:
        """An observation, or a batch of them, as rows of floats."""
        rows = np.array(obs, float, order="C", ndmin=2)
        steps = self.problem.steps
        if rows.ndim != 2 or rows.shape[1] != len(OBSERVATION) or not np.isfinite(rows).all():
            raise InputError(f"An observation is {len(OBSERVATION)} finite numbers, not {obs!r:.200}.")
        if self._first_step:
            rows[:, OBS_STEP] -= self._first_step
        if not all(0 <= step < steps for step in rows[:, OBS_STEP].tolist()):
            if rows[:, OBS_STEP].min() < 0 or rows[:, OBS_STEP].max() > steps:
                raise InputError(f"This agent was fitted to steps 0 to {steps - 1}, not {obs!r:.200}.")
            # A vector env hands over an episode's last observation too, and ignores the action.
            rows[:, OBS_STEP] = np.minimum(rows[:, OBS_STEP], steps - 1)
        return rows


class Planner(BuiltInAgent):
    """An agent that is tied to one day's weather and prices."""

    fits_one_day = True


def state_of(obs: np.ndarray) -> np.ndarray:
    return obs[..., OBS_STATE:OBS_UNCERTAIN]


def net_load_kw(obs: np.ndarray) -> Any:
    return obs[..., OBS_UNCERTAIN + LOAD] - obs[..., OBS_UNCERTAIN + PV]


def hot_water_kw(obs: np.ndarray) -> Any:
    return obs[..., OBS_UNCERTAIN + HOT_WATER]


def action_of_flows(problem: Problem, flows_kw: np.ndarray) -> np.ndarray:
    action = np.empty(3, np.float32)
    write_action_of_flows(problem.flow_max_kw, flows_kw, action)
    return action


@kernel
def _write_actions(limit_kw: np.ndarray, flows_kw: np.ndarray, actions: np.ndarray) -> None:
    for row in range(len(actions)):
        write_action_of_flows(limit_kw, flows_kw[row], actions[row])


def actions_of_flows(problem: Problem, flows_kw: np.ndarray) -> np.ndarray:
    actions = np.empty((len(flows_kw), 3), np.float32)
    _write_actions(problem.flow_max_kw, flows_kw, actions)
    return actions


def mean_future_kw(scenarios: Scenarios) -> np.ndarray:
    """The mean net load and hot water, by step."""
    return np.stack([scenarios.net_load_kw.mean(axis=0), scenarios.hot_water_kw.mean(axis=0)])


def require_count(name: str, value: Any, lowest: int = 1, highest: int = 10**9) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not lowest <= value <= highest:
        limits = f"at least {lowest}" if highest == 10**9 else f"from {lowest} to {highest}"
        raise InputError(f"{name} must be a whole number, {limits}, not {value!r}.")
    return int(value)


def require_number(name: str, value: Any, lowest: float, highest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not lowest <= value <= highest:
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}.")
    return float(value)


def require_choice(name: str, value: Any, choices: Mapping[str, Any] | tuple[Any, ...]) -> Any:
    if value not in tuple(choices):
        raise InputError(
            f"{name} must be one of {', '.join(str(each).lower() for each in choices)}, not {value!r}."
        )
    return value


def stored_array(arrays: Arrays, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
    """An array of a policy file, checked because compiled code will trust it. `None` admits any length."""
    array = np.array(arrays[name], order="C")
    fits = array.ndim == len(shape) and all(
        want in (None, got) for want, got in zip(shape, array.shape, strict=True)
    )
    if not fits or not np.isfinite(array).all():
        raise InputError(f"its array {name} is not finite numbers of the right shape")
    return array
