"""Stable-Baselines3's kind of vector env, over the native one."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from agents.learned.extra import require_rl_extra
from microgrid_env import InputError, MicrogridVectorEnv

try:
    from stable_baselines3.common.vec_env import VecEnv
except (
    ImportError
):  # `from agents import *` must work without the extra. The constructor says what to install.
    VecEnv = object  # type: ignore[assignment, misc]


def _stacked(each: list[Any]) -> Any:
    """From a value for each env to what the native vector env takes."""
    if isinstance(each[0], dict):
        return {key: _stacked([one[key] for one in each]) for key in each[0]}
    return each


class SB3VecEnv(VecEnv):
    """A `VecEnv` over the native vector env, wrapped or not: `SB3VecEnv(gym.make_vec("Microgrid-v0", 256))`.

    All copies end together, and are reset in that same step. Only then do the infos hold anything:
    `terminal_observation`, `TimeLimit.truncated`, and `episode` with the return `r` and the length `l`. A
    dictionary of costs for each copy at each step would take longer than the simulation.
    """

    def __init__(self, envs: VectorEnv) -> None:
        require_rl_extra()
        if not isinstance(getattr(envs, "unwrapped", None), MicrogridVectorEnv):
            raise InputError(
                'SB3VecEnv takes a vector env of ours, such as gym.make_vec("Microgrid-v0", 256).'
            )
        if envs.unwrapped.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
            raise InputError(
                "SB3VecEnv does the resetting itself. Leave the env's autoreset_mode at its default."
            )
        self.vector_env = envs
        self._stack: list[Any] = [envs]  # from the outside in
        while isinstance(self._stack[-1], VectorWrapper):
            self._stack.append(self._stack[-1].env)
        self._returns, self._steps = np.zeros(envs.num_envs), 0
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        options = None
        if any(self._options):
            if any(set(each) != set(self._options[0]) for each in self._options):
                raise InputError(
                    "The copies share one simulator, so each must be given the same reset options."
                )
            options = _stacked(self._options)
        # One generator serves all copies, so the first seed decides.
        obs, _ = self.vector_env.reset(seed=self._seeds[0], options=options)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._steps = 0
        return obs

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        obs: Any
        obs, rewards, terminated, truncated, _ = self.vector_env.step(self._actions)
        ended = terminated | truncated
        self._steps += 1
        self._returns += rewards
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended.any():
            cut_off = (truncated & ~terminated).tolist()
            for copy, info in enumerate(infos):
                last = {key: rows[copy] for key, rows in obs.items()} if isinstance(obs, dict) else obs[copy]
                episode = {"r": float(self._returns[copy]), "l": self._steps}
                info.update(
                    {"terminal_observation": last, "TimeLimit.truncated": cut_off[copy], "episode": episode}
                )
            obs, _ = self.vector_env.reset()
            self._returns[:] = self._steps = 0
        return obs, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.vector_env.close()

    def _owner(self, name: str) -> Any:
        return next((each for each in self._stack if hasattr(each, name)), self._stack[-1])

    def _each(self, value: Any, indices: Any) -> list[Any]:
        return [value for _ in self._get_indices(indices)]

    def _require_all(self, indices: Any) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The copies share one simulator, so this applies to all of them or to none.")

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return self._each(getattr(self._owner(attr_name), attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._require_all(indices)
        setattr(self._owner(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        self._require_all(indices)
        return self._each(getattr(self._owner(method_name), method_name)(*arguments, **keywords), indices)

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return self._each(any(isinstance(each, wrapper_class) for each in self._stack[:-1]), indices)
