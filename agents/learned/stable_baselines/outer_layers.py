"""The other libraries' wrappers that `SB3Agent` repeats: normalisation and frame stacks."""

import copy
from typing import Any

import gymnasium
import numpy as np

from microgrid_env import InputError

NORMALISING = gymnasium.wrappers.NormalizeObservation, gymnasium.wrappers.vector.NormalizeObservation


class Normaliser:
    """A wrapper's moments as they stand now. A `VecNormalize` itself cannot be copied twice."""

    def __init__(self, wrapper: Any) -> None:
        self.name, self._moments = type(wrapper).__name__, copy.deepcopy(wrapper.obs_rms)
        self._epsilon, self._limit = wrapper.epsilon, getattr(wrapper, "clip_obs", np.inf)

    @property
    def count(self) -> float:
        """The observations that the moments rest on."""
        moments = self._moments.values() if isinstance(self._moments, dict) else [self._moments]
        return min(each.count for each in moments)

    def _scaled(self, values: np.ndarray, moments: Any) -> np.ndarray:
        scaled = (values - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return np.clip(scaled, -self._limit, self._limit).astype(np.float32)

    def __call__(self, obs: Any, begins: np.ndarray) -> Any:
        if isinstance(obs, dict):
            return obs | {name: self._scaled(obs[name], moments) for name, moments in self._moments.items()}
        return self._scaled(obs, self._moments)


class FrameStack:
    """The latest observations side by side, oldest first. Before an episode `begins`, they were zeros."""

    def __init__(self, frames: int) -> None:
        self.frames, self._kept = frames, dict[str | None, np.ndarray]()

    def forget(self) -> None:
        self._kept.clear()

    def _stacked(self, name: str | None, values: np.ndarray, begins: np.ndarray) -> np.ndarray:
        rows, width = values.shape
        if len(kept := self._kept.get(name, values[:0])) != rows:
            kept = np.zeros((rows, self.frames * width), values.dtype)
        self._kept[name] = np.hstack([kept[:, width:] * ~begins[:, None], values])
        return self._kept[name]

    def __call__(self, obs: Any, begins: np.ndarray) -> Any:
        if isinstance(obs, dict):
            return {name: self._stacked(name, values, begins) for name, values in obs.items()}
        return self._stacked(None, obs, begins)


OuterLayer = Normaliser | FrameStack


def _gymnasium_env(env: Any) -> Any:
    from stable_baselines3.common import vec_env

    from agents.learned.stable_baselines.vec_env import SB3VecEnv

    if isinstance(env, SB3VecEnv):
        return env.vector_env
    if isinstance(env, vec_env.DummyVecEnv):
        return env.envs[0]
    if isinstance(env, vec_env.VecEnv):
        raise InputError(
            f"SB3Agent cannot look inside {type(env).__name__}. Give it an env that is wrapped alike: "
            "SB3Agent(model, env)."
        )
    return env


def opened(env: Any) -> tuple[Any, list[OuterLayer]]:
    """The Gymnasium env in `env`, and copies of the outer layers, from the inside out."""
    from stable_baselines3.common import vec_env

    layers: list[OuterLayer] = []
    while isinstance(env, vec_env.VecEnvWrapper):
        if isinstance(env, vec_env.VecNormalize):
            layers += [Normaliser(env)] if env.norm_obs else []
        elif isinstance(env, vec_env.VecFrameStack):
            layers.append(FrameStack(env.stacked_obs.n_stack))
        elif not isinstance(env, vec_env.VecMonitor | vec_env.VecCheckNan):
            raise InputError(
                f"SB3Agent cannot repeat what {type(env).__name__} does. Write act(obs) yourself."
            )
        env = env.venv
    layer = env = _gymnasium_env(env)
    while isinstance(layer, gymnasium.Wrapper | gymnasium.vector.VectorWrapper):
        layers += [Normaliser(layer)] if isinstance(layer, NORMALISING) else []
        layer = layer.env
    return env, layers[::-1]
