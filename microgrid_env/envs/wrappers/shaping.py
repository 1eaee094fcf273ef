"""Potential-based reward shaping (Ng, Harada and Russell, 1999)."""

from typing import Any

import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from microgrid_env.envs.simulator import Simulator
from microgrid_env.envs.wrappers.stack import EitherWrapper, core
from microgrid_env.jit import kernel
from microgrid_env.model.physics import final_cost


@kernel
def _final_costs(table: np.ndarray, steps: np.ndarray, states: np.ndarray, costs: np.ndarray) -> None:
    for home in range(len(steps)):
        costs[home] = final_cost(table[steps[home]], states[home])


def _under_way(simulator: Simulator) -> np.ndarray:
    return simulator.step < simulator.steps


def _potential(simulator: Simulator) -> np.ndarray:
    """The state is read at its source, so the wrapper can stand anywhere in a stack."""
    costs = np.empty(simulator.count)
    _final_costs(simulator.problem.table, simulator.first + simulator.step, simulator.state, costs)
    return -costs * _under_way(simulator)


class _VectorShapedReward(VectorWrapper):
    def __init__(self, env: VectorEnv) -> None:
        self._simulator = core(env)._simulator
        super().__init__(env)

    def step(self, actions: Any) -> Any:
        before, under_way = _potential(self._simulator), _under_way(self._simulator)
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        # In either autoreset mode, the potential of a new episode is no part of this step's reward.
        after = _potential(self._simulator) * (under_way & ~terminated)
        return obs, rewards + after - before, terminated, truncated, info


class ShapedReward(EitherWrapper):
    """Charges the final cost as it builds up, and not all at once at the last step.

    Each reward gains Φ(state after) − Φ(state before), where Φ is minus the final cost that the state would
    bear, and 0 once the episode has ended. So every episode's return changes by the same constant, −Φ(start).
    `info` keeps the true costs.
    """

    _for_vector = _VectorShapedReward

    def __init__(self, env: Any) -> None:
        RecordConstructorArgs.__init__(self)
        self._simulator = core(env)._simulator
        super().__init__(env)

    def step(self, action: Any) -> Any:
        before = _potential(self._simulator)
        obs, reward, *rest = self.env.step(action)
        return obs, float(reward) + (_potential(self._simulator) - before).item(), *rest
