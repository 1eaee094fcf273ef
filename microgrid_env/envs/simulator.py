"""`Simulator`: any number of copies of one home, stepped together. Both envs and the harness run on it."""

from typing import Any

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.jit import inlined, kernel
from microgrid_env.model.names import (
    CONTROLS,
    HOT_WATER,
    LOAD,
    OBS_KNOWN,
    OBS_STATE,
    OBS_STEP,
    OBS_UNCERTAIN,
    OBSERVATION,
    OUTCOMES,
    PV,
)
from microgrid_env.model.physics import STATE_COUNT, advance, requested_kw
from microgrid_env.model.problem import Problem


class BadActionError(InputError):
    """An action is not three finite numbers. `home` is the copy that got it."""

    home = 0


@inlined
def _observe(
    row: Any, step: int, state: np.ndarray, uncertain_kw: np.ndarray, home: int, sees: bool, obs: np.ndarray
) -> None:
    obs[home, OBS_STEP] = step
    for entry in range(STATE_COUNT):
        obs[home, OBS_STATE + entry] = state[home, entry]
    metered = min(step, len(uncertain_kw) - 1) if sees else step - 1
    obs[home, OBS_UNCERTAIN + LOAD] = uncertain_kw[metered, home, LOAD] if metered >= 0 else 0.0
    obs[home, OBS_UNCERTAIN + PV] = uncertain_kw[metered, home, PV] if metered >= 0 else 0.0
    obs[home, OBS_UNCERTAIN + HOT_WATER] = uncertain_kw[step - 1, home, HOT_WATER] if step > 0 else 0.0
    obs[home, OBS_KNOWN], obs[home, OBS_KNOWN + 1] = row.import_price, row.export_price
    obs[home, OBS_KNOWN + 2], obs[home, OBS_KNOWN + 3] = row.setpoint_c, row.outdoor_c


@kernel
def _observe_all(
    table: np.ndarray,
    first: np.ndarray,
    step: np.ndarray,
    state: np.ndarray,
    uncertain_kw: np.ndarray,
    sees: bool,
    obs: np.ndarray,
) -> None:
    for home in range(len(step)):
        _observe(table[first[home] + step[home]], step[home], state, uncertain_kw, home, sees, obs)


@kernel
def _step_all(
    table: np.ndarray,
    first: np.ndarray,
    step: np.ndarray,
    state: np.ndarray,
    uncertain_kw: np.ndarray,
    sees: bool,
    actions: np.ndarray,
    obs: np.ndarray,
    outcomes: np.ndarray,
    rewards: np.ndarray,
) -> int:
    """Returns −1, or the first home whose action is not finite, in which case nothing has moved."""
    steps = len(uncertain_kw)
    for home in range(len(step)):
        if not np.isfinite(actions[home, 0] * 0 + actions[home, 1] * 0 + actions[home, 2] * 0):
            return home
    for home in range(len(step)):
        now = step[home]
        if now < steps:
            row = table[first[home] + now]
            power_kw = requested_kw(row, actions[home, 0], actions[home, 1], actions[home, 2])
            drawn = uncertain_kw[now, home]
            drawn_kw = drawn[LOAD], drawn[HOT_WATER], drawn[PV]
            rewards[home] = -advance(row, state[home], power_kw, drawn_kw, now == steps - 1, outcomes[home])
            now += 1
            step[home] = now
        else:
            rewards[home] = 0
            outcomes[home] = 0
        _observe(table[first[home] + now], now, state, uncertain_kw, home, sees, obs)
    return -1


class Simulator:
    """`uncertain_kw` has shape (steps, homes, 3). A home's episode starts at step `first` of the problem."""

    def __init__(self, problem: Problem, uncertain_kw: np.ndarray) -> None:
        self.problem = problem
        self.uncertain_kw = uncertain_kw
        self.steps, self.count = uncertain_kw.shape[:2]
        self.first = np.zeros(self.count, np.int64)
        self.step = np.zeros(self.count, np.int64)
        self.state = np.tile(problem.start, (self.count, 1))
        self.asked = np.zeros((self.count, len(CONTROLS)))  # the last actions, before any clipping
        self._table = problem.table
        self._sees = problem.home.sees_current_step

    def restart(self, homes: np.ndarray) -> None:
        self.step[homes] = 0
        self.state[homes] = self.problem.start

    def observe(self) -> np.ndarray:
        obs = np.empty((self.count, len(OBSERVATION)), np.float32)
        _observe_all(self._table, self.first, self.step, self.state, self.uncertain_kw, self._sees, obs)
        return obs

    def advance(self, actions: Any, *, single: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Observations, rewards and `OUTCOMES`, a row per home. Homes whose episode is over stand still.

        With `single`, there is one home and `actions` is its one action.
        """
        shape = (len(CONTROLS),) if single else (self.count, len(CONTROLS))
        try:
            numbers = np.array(actions, float, order="C")
        except (TypeError, ValueError) as error:
            raise BadActionError(
                f"an action must be numbers of shape {shape}, not {actions!r:.80}"
            ) from error
        if numbers.shape != shape:
            found = "None" if actions is None else f"shape {numbers.shape}"
            raise BadActionError(f"an action must have shape {shape} (battery, heater, tank), not {found}")
        self.asked = numbers = numbers[None] if single else numbers
        obs = np.empty((self.count, len(OBSERVATION)), np.float32)
        outcomes, rewards = np.empty((self.count, len(OUTCOMES))), np.empty(self.count)
        homes = self._table, self.first, self.step, self.state, self.uncertain_kw, self._sees
        refused = _step_all(*homes, numbers, obs, outcomes, rewards)
        if refused >= 0:
            refusal = BadActionError(f"an action must be finite (no NaN), not {numbers[refused].tolist()}")
            refusal.home = refused
            raise refusal
        return obs, rewards, outcomes
