"""Potential-based reward shaping (Ng, Harada and Russell, 1999)."""

from typing import Any

import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from microgrid_env.envs.simulator import Simulator
from microgrid_env.envs.wrappers.stack import EitherWrapper, core
from microgrid_env.errors import InputError

SURPLUS_SHARE = 0.5


class _Potential:
    """Φ = Σ κ·(min(0, x − target) + surplus_share·max(0, x − target)) over the states, and 0 after the end."""

    def __init__(self, env: Any, surplus_share: float) -> None:
        if not isinstance(surplus_share, int | float) or not 0 <= surplus_share <= 1:
            raise InputError(f"surplus_share must be a number from 0 to 1, not {surplus_share!r}.")
        # The state is read at its source, so this wrapper can stand anywhere in a stack.
        self._simulator: Simulator = core(env)._simulator
        self._surplus_share = surplus_share

    @property
    def under_way(self) -> np.ndarray:
        return self._simulator.step < self._simulator.steps

    def __call__(self) -> np.ndarray:
        simulator, problem = self._simulator, self._simulator.problem
        price = problem.final_price[np.minimum(simulator.first + simulator.step, problem.steps - 1)]
        above = simulator.state - problem.end_target
        return (price * np.minimum(above, self._surplus_share * above)).sum(axis=1) * self.under_way


class _VectorShapedReward(VectorWrapper):
    def __init__(self, env: VectorEnv, surplus_share: float = SURPLUS_SHARE) -> None:
        super().__init__(env)
        self._potential = _Potential(env, surplus_share)

    def step(self, actions: Any) -> Any:
        before, under_way = self._potential(), self._potential.under_way
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        # In either autoreset mode, the potential of a new episode is no part of this step's reward.
        after = self._potential() * (under_way & ~terminated)
        return obs, rewards + after - before, terminated, truncated, info


class ShapedReward(EitherWrapper):
    """Pays for stored energy as it comes and goes, so that the final cost does not arrive all at once.

    Each reward gains Φ(state after) − Φ(state before). Φ is minus the final cost that the state would bear,
    plus `surplus_share` of the same price for what lies above the target. It is 0 once the episode has ended,
    so every episode's return changes by the same constant, −Φ(start). `info` keeps the true costs.
    """

    def __init__(self, env: Any, surplus_share: float = SURPLUS_SHARE) -> None:
        RecordConstructorArgs.__init__(self, surplus_share=surplus_share)
        self._potential = _Potential(env, surplus_share)
        super().__init__(env)

    @classmethod
    def _for_vector(cls, env: VectorEnv, *arguments: Any, **options: Any) -> VectorWrapper:
        return _VectorShapedReward(env, *arguments, **options)

    def step(self, action: Any) -> Any:
        before = self._potential()
        obs, reward, *rest = self.env.step(action)
        return obs, float(reward) + (self._potential() - before).item(), *rest
