"""`SB3Agent`: a user's own Stable-Baselines3 model, as an agent."""

import copy
from typing import Any, Self

import numpy as np
from gymnasium.vector import VectorEnv

from agents.base import BuiltInAgent
from agents.learned.extra import require_rl_extra
from microgrid_env import OBSERVATION, InputError, Problem, Scenarios, Wrapping


class _Normaliser:
    """A `VecNormalize` as it stands now. The wrapper itself cannot be copied twice, as the harness may do."""

    def __init__(self, wrapper: Any) -> None:
        self._moments, self._epsilon, self._limit = (
            copy.deepcopy(wrapper.obs_rms),
            wrapper.epsilon,
            wrapper.clip_obs,
        )

    def _scaled(self, values: np.ndarray, moments: Any) -> np.ndarray:
        scaled = (values - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return np.clip(scaled, -self._limit, self._limit).astype(np.float32)

    def __call__(self, obs: Any) -> Any:
        if isinstance(obs, dict):
            return obs | {name: self._scaled(obs[name], moments) for name, moments in self._moments.items()}
        return self._scaled(obs, self._moments)


def _opened(env: Any) -> tuple[Any, list[_Normaliser]]:
    """The Gymnasium env in a `VecEnv`, and copies of each `VecNormalize` around it, from the inside out."""
    from stable_baselines3.common import vec_env

    from agents.learned.vec_env import SB3VecEnv

    normalisers: list[_Normaliser] = []
    while isinstance(env, vec_env.VecEnvWrapper):
        if isinstance(env, vec_env.VecNormalize):
            normalisers[:0] = [_Normaliser(env)] if env.norm_obs else []
        elif not isinstance(env, vec_env.VecMonitor | vec_env.VecCheckNan):
            raise InputError(
                f"SB3Agent cannot repeat what {type(env).__name__} does. Write act(obs) yourself."
            )
        env = env.venv
    if isinstance(env, SB3VecEnv):
        return env.vector_env, normalisers
    if isinstance(env, vec_env.DummyVecEnv):
        return env.envs[0], normalisers
    if isinstance(env, vec_env.VecEnv):
        raise InputError(
            f"SB3Agent cannot look inside {type(env).__name__}. Give it an env that is wrapped alike: "
            "SB3Agent(model, env)."
        )
    return env, normalisers


class SB3Agent(BuiltInAgent):
    """Acts as `model` does now, with no exploration. `fit` trains nothing.

    It repeats this package's wrappers and any `VecNormalize`, which it finds on the model's env. A model that
    was loaded from a file has no env: give it `env`, wrapped as in training.
    """

    def __init__(self, model: Any, env: Any = None) -> None:
        require_rl_extra()
        from stable_baselines3.common.base_class import BaseAlgorithm

        if not isinstance(model, BaseAlgorithm):
            raise InputError(f"SB3Agent takes a Stable-Baselines3 model, not {model!r:.80}.")
        if env is None and (env := model.get_env()) is None:
            raise InputError(
                "This model has no env. Give the one that it was trained on: SB3Agent(model, env)."
            )
        env, self._normalisers = _opened(env)
        self._wrapping = Wrapping.of(env)
        self._trained = env.unwrapped.problem
        self.fit(self._trained)
        for kind in ("observation", "action"):
            ours = getattr(env, "single_" * isinstance(env, VectorEnv) + f"{kind}_space")
            theirs = getattr(model, f"{kind}_space")
            if (
                type(ours) is not type(theirs)
                or ours.shape != theirs.shape
                or (kind == "action" and ours != theirs)
            ):
                raise InputError(f"The model's {kind} space is not the env's. Wrap the env as in training.")
        # After a gradient step, the policy's cached distribution holds tensors that cannot be copied.
        self._policy = model.policy_class(
            model.observation_space, model.action_space, lambda _: 0.0, **_policy_options(model)
        )
        self._policy.load_state_dict(model.policy.state_dict())

    def fit(self, problem: Problem, scenarios: Scenarios | None = None) -> Self:
        self._take(problem)
        # A model that learnt on one version of the env can act in the other's problem of the same home.
        parts, own = problem.parts, self._trained.parts
        self._seen = problem.as_v0() if own.observation == OBSERVATION else problem.as_v1()
        if (self._seen.parts.observation, self._seen.parts.controls) != (own.observation, own.controls):
            raise InputError(
                f"The model was trained on a home with other devices: {', '.join(own.observation)}."
            )
        self._shown = np.equal.outer(parts.observation, own.observation).astype(float)
        self._acted = np.equal.outer(own.controls, parts.controls).astype(np.float32)
        return self

    def replan(self, problem: Problem, scenarios: Scenarios) -> None:
        self.fit(problem)

    @property
    def notes(self) -> list[str]:
        return [] if self.problem.home == self._trained.home else ["its model was trained on another home"]

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.act_batch(obs)[0]

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        seen = self._wrapping.observations(self._checked(obs) @ self._shown, self._seen)
        for normaliser in self._normalisers:
            seen = normaliser(seen)
        actions, _ = self._policy.predict(seen, deterministic=True)
        return self._wrapping.actions(actions) @ self._acted


def _policy_options(model: Any) -> dict[str, Any]:
    """Only on-policy algorithms keep `use_sde` apart from their other options."""
    return model.policy_kwargs | ({"use_sde": True} if model.use_sde else {})
