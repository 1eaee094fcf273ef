"""What the built-in agents share: the problem that they were fitted to, and reading an observation."""

import math
from typing import Any, Self

import numpy as np

from agents.planning.expected import shown_events
from microgrid_env import InputError, Problem, Scenarios

# A reading holds these, and then the compact problem's state. The step is first in an observation too.
_READ = ("step", "load_kw", "hot_water_kw", "pv_kw")
STEP, LOAD, HOT_WATER, PV = range(len(_READ))
_ENV_TYPE = np.dtype(np.float32)


class Wiring:
    """Between a problem's observation and action, and the states and flows of its `compact` form."""

    def __init__(self, problem: Problem) -> None:
        self.problem, parts, compact = problem, problem.parts, problem.compact.parts
        self.steps, self.shape = problem.steps, (len(parts.observation),)
        self._picks = np.equal.outer(parts.observation, (*_READ, *compact.states)).astype(float)
        self.calm = np.array([parts.calm[name] for name in shown_events(problem)])
        self._controls = np.zeros((sum(not flow.is_automatic for flow in compact.flows), len(parts.controls)))
        for row, flow in zip(self._controls, compact.flows, strict=False):
            row[parts.controls.index(flow.control)] = flow.grid_sign

    def read(self, obs: np.ndarray) -> np.ndarray:
        """The reading of one observation, or of each in a batch. What is not shown reads 0."""
        return np.dot(obs, self._picks)

    def events(self, obs: np.ndarray) -> np.ndarray:
        """What is shown of them. It equals `calm` while nothing happens."""
        return obs[..., obs.shape[-1] - len(self.calm) :]

    def action(self, flows_kw: np.ndarray) -> np.ndarray:
        return self.problem.kw_to_action(np.dot(flows_kw[..., : len(self._controls)], self._controls))

    def keeping_reserves(self, obs: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """With no discharge below a reserve. A plan only prices that, and would pay it to spare a peak."""
        problem = self.problem
        for reserve in problem.parts.reserves:
            state = problem.parts.states.index(reserve.store)
            spare = np.maximum(obs[..., 1 + state] - problem.by_step(reserve.target).max(), 0)
            for flow in np.flatnonzero(problem.effect[0, state] * problem.flow_max_kw < 0):
                least = spare / (problem.effect[0, state, flow] * problem.flow_max_kw[flow])
                control = problem.flows.control[flow]
                actions[..., control] = np.maximum(actions[..., control], least)
        return actions


def state_of(reading: np.ndarray) -> np.ndarray:
    return reading[..., len(_READ) :]


def net_load_kw(reading: np.ndarray) -> Any:
    return reading[..., LOAD] - reading[..., PV]


class BuiltInAgent:
    """`fit(problem, scenarios)` comes before `act(obs)`, and returns the agent."""

    fallbacks = 0
    _wiring: Wiring | None = None
    _first_step = 0  # the observation's step at which `problem` begins

    @property
    def wiring(self) -> Wiring:
        if self._wiring is None:
            raise InputError(
                f"{type(self).__name__} must be fitted before it is used: "
                'day = microgrid_env.load_day("winter"); agent.fit(day.problem, day.training)'
            )
        return self._wiring

    @property
    def problem(self) -> Problem:
        return self.wiring.problem

    def _take(self, problem: Problem) -> Problem:
        """Act in `problem` from now on. Returns its compact form."""
        self._wiring = Wiring(problem)
        return problem.compact

    def fit(self, problem: Problem, scenarios: Scenarios) -> Self:
        scenarios.require_steps(problem.steps, "The training scenarios")
        self._take(problem)
        return self

    def replan(self, problem: Problem, scenarios: Scenarios) -> None:
        self.fit(problem, scenarios)

    def on_news(self, problem: Problem, scenarios: Scenarios, obs: np.ndarray) -> None:
        """More of the same day's problem is known, and `obs` is the next to act on."""
        self.replan(problem, scenarios)

    def _checked(self, obs: Any) -> np.ndarray:
        """An observation, or a batch of them, as rows of floats."""
        wiring = self._wiring or self.wiring
        if type(obs) is np.ndarray and obs.dtype is _ENV_TYPE and obs.shape == wiring.shape:
            values = obs.tolist()  # NumPy's checks would take a sixth of a decision
            if 0 <= values[STEP] < wiring.steps and math.isfinite(sum(values)) and not self._first_step:
                return obs.astype(float)[None]
        rows, steps, names = (
            np.array(obs, float, order="C", ndmin=2),
            wiring.steps,
            wiring.problem.parts.observation,
        )
        if rows.ndim != 2 or rows.shape[1] != len(names) or not math.isfinite(np.vdot(rows, rows)):
            raise InputError(
                f"An observation is {len(names)} finite numbers ({', '.join(names)}), not {obs!r:.200}. "
                "Fit the agent to the env's own `problem`."
            )
        if self._first_step:
            rows[:, STEP] -= self._first_step
        if not all(0 <= step < steps for step in rows[:, STEP].tolist()):
            if rows[:, STEP].min() < 0 or rows[:, STEP].max() > steps:
                raise InputError(f"This agent was fitted to steps 0 to {steps - 1}, not {obs!r:.200}.")
            # A vector env hands over an episode's last observation too, and ignores the action.
            rows[:, STEP] = np.minimum(rows[:, STEP], steps - 1)
        return rows


class Planner(BuiltInAgent):
    """An agent that is tied to one day's weather and prices."""

    fits_one_day = True


def mean_future_kw(scenarios: Scenarios) -> np.ndarray:
    """The mean net load and hot water, by step."""
    return np.stack([scenarios.net_load_kw.mean(axis=0), scenarios.hot_water_kw.mean(axis=0)])
