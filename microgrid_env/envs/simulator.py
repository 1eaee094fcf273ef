"""`Simulator`: any number of copies of one home, stepped together. Both envs and the harness run on it."""

from typing import Any

import numpy as np

from microgrid_env.errors import InputError, brief
from microgrid_env.jit.decorators import deferred, inlined, vectorised
from microgrid_env.model.names import HOT_WATER, OBS_STEP
from microgrid_env.model.physics import advance, request
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios


class BadActionError(InputError):
    """An action is not a finite number for each control. `home` is the copy that got it."""

    home = 0


@inlined
def _observe(
    row: Any, step: int, state: np.ndarray, uncertain_kw: np.ndarray, home: int, sees: bool, obs: np.ndarray
) -> None:
    obs[home, OBS_STEP], states = step, len(row.drift)
    for entry in range(states):
        obs[home, 1 + entry] = state[home, entry]
    latest = min(step, len(uncertain_kw) - 1) if sees else step - 1
    for entry in range(len(row.metered)):
        series = row.metered[entry]
        at = step - 1 if series == HOT_WATER else latest
        obs[home, 1 + states + entry] = uncertain_kw[at, home, series] if at >= 0 else 0.0
    for entry in range(len(row.known)):
        obs[home, 1 + states + len(row.metered) + entry] = row.known[entry]
    for entry in range(len(row.announced)):
        coming = uncertain_kw[min(step, len(uncertain_kw) - 1), home, row.announced[entry]]
        obs[home, 1 + states + len(row.metered) + len(row.known) + entry] = coming


@vectorised
def _is_finite(values: np.ndarray) -> bool:
    zero = 0.0
    for place in range(values.size):
        zero += 0 * values.flat[place]
    return zero == 0


@deferred
def _step_all(
    table: np.ndarray,
    first: np.ndarray,
    step: np.ndarray,
    state: np.ndarray,
    uncertain_kw: np.ndarray,
    sees: bool,
    work: np.ndarray,
    actions: np.ndarray,
    obs: np.ndarray,
    outcomes: np.ndarray,
    rewards: np.ndarray,
) -> bool:
    """With no `actions`, it only observes. False means that one is not finite, and nothing has moved."""
    steps, flows_kw, after = len(uncertain_kw), work[0], work[1]
    if not _is_finite(actions):
        return False
    for home in range(len(step)):
        now = step[home]
        if now < steps and len(actions):
            row, drawn_kw = table[np.uint64(first[home] + now)], uncertain_kw[np.uint64(now), home]
            request(row, actions[home], flows_kw)
            now += 1
            step[home] = now
            rewards[home] = -advance(
                row, state[home], flows_kw, drawn_kw, now == steps, after, outcomes[home]
            )
        elif len(actions):
            rewards[home] = 0
            outcomes[home] = 0
        _observe(table[np.uint64(first[home] + now)], now, state, uncertain_kw, home, sees, obs)
    return True


class Simulator:
    """Copies of one home, with no Gymnasium around them: `Simulator(problem, scenarios)`.

    `state` has a row per copy. A copy's episode starts at step `first` of the problem.
    """

    def __init__(self, problem: Problem, scenarios: Scenarios | np.ndarray) -> None:
        self.problem = problem
        self.uncertain_kw = scenarios.by_step(problem) if isinstance(scenarios, Scenarios) else scenarios
        self.steps, self.count, series = self.uncertain_kw.shape
        if series != len(problem.parts.uncertain) or self.steps > problem.steps:
            raise InputError(
                f"This problem has {problem.steps} steps of {', '.join(problem.parts.uncertain)}."
            )
        self.first = np.zeros(self.count, np.int64)
        self.step = np.zeros(self.count, np.int64)
        self.state = np.repeat(problem.start[None], self.count, axis=0)
        parts = problem.parts
        self.asked = np.zeros((self.count, len(parts.controls)))  # the last actions, before any clipping
        self._shapes = [
            (self.count, len(each)) for each in (parts.controls, parts.observation, parts.outcomes)
        ]
        self._work = np.zeros((2, max(len(parts.flows), len(parts.stores), 1)))
        self._table = problem.table
        self._sees = problem.home.sees_current_step

    def restart(self, homes: np.ndarray) -> None:
        self.step[homes] = 0
        self.state[homes] = self.problem.start

    def observe(self) -> np.ndarray:
        obs, none = np.empty(self._shapes[1], np.float32), np.empty((0, 0))
        homes = self._table, self.first, self.step, self.state, self.uncertain_kw, self._sees
        _step_all(*homes, self._work, none, obs, none, np.empty(0))
        return obs

    def advance(self, actions: Any, *, single: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Observations, rewards and `parts.outcomes`, a row per home. One that has ended stands still.

        With `single`, there is one home and `actions` is its one action.
        """
        actions_shape, obs_shape, outcomes_shape = self._shapes
        shape = actions_shape[single:]
        try:
            numbers = np.array(actions, float, order="C")
        except (TypeError, ValueError) as error:
            raise BadActionError(
                f"an action must be numbers of shape {shape}, not {brief(actions)}"
            ) from error
        if numbers.shape != shape:
            found = "None" if actions is None else f"shape {numbers.shape}"
            controls = ", ".join(name.removesuffix("_kw") for name in self.problem.parts.controls)
            raise BadActionError(f"an action must have shape {shape} ({controls}), not {found}")
        self.asked = numbers = numbers[None] if single else numbers
        obs, outcomes, rewards = (
            np.empty(obs_shape, np.float32),
            np.empty(outcomes_shape),
            np.empty(self.count),
        )
        homes = self._table, self.first, self.step, self.state, self.uncertain_kw, self._sees
        if not _step_all(*homes, self._work, numbers, obs, outcomes, rewards):
            refused = int(np.isfinite(numbers).all(axis=1).argmin())
            refusal = BadActionError(f"an action must be finite (no NaN), not {numbers[refused].tolist()}")
            refusal.home = refused
            raise refusal
        return obs, rewards, outcomes
