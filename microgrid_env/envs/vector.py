"""The native vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from microgrid_env.envs import spaces
from microgrid_env.envs.arguments import make_episodes
from microgrid_env.envs.episodes import Episodes
from microgrid_env.envs.simulator import BadActionError
from microgrid_env.envs.single import NoEpisodeError
from microgrid_env.envs.starts import given_state, reset_options
from microgrid_env.errors import InputError, brief
from microgrid_env.model.problem import Problem


class MicrogridVectorEnv(VectorEnv):
    """`num_envs` copies of `MicrogridEnv`, stepped by one compiled loop. It takes the same arguments.

    All three of Gymnasium's autoreset modes work. In the default, `NEXT_STEP`, the step after an episode's
    end ignores its action and returns the new episode's first observation with a reward of 0.
    `reset` takes the option `reset_mask` too, and `scenario` and `state` may differ for each env that is
    reset. `max_episode_steps` truncates episodes, as Gymnasium's `TimeLimit` does for a single env.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    _view = staticmethod(Problem.as_v0)

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: None = None,
        **arguments: Any,
    ) -> None:
        self._open(make_episodes(**arguments), num_envs, autoreset_mode, max_episode_steps, render_mode)

    def _open(
        self,
        episodes: Episodes,
        num_envs: int,
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
        render_mode: None,
    ) -> None:
        limit = None if max_episode_steps == -1 else max_episode_steps  # Gymnasium's word for no limit
        if limit is not None and (not isinstance(limit, int | np.integer) or limit < 1):
            raise InputError(f"max_episode_steps must be a whole number, 1 or more, not {brief(limit)}.")
        if not isinstance(num_envs, int | np.integer) or num_envs < 1:
            raise InputError(f"num_envs must be a whole number, 1 or more, not {brief(num_envs)}.")
        if render_mode is not None:
            raise InputError('The vector env does not render. Use vectorization_mode="sync" for that.')
        if autoreset_mode not in [*AutoresetMode, *(modes := [each.value for each in AutoresetMode])]:
            raise InputError(
                f"autoreset_mode must be one of {', '.join(modes)}, not {brief(autoreset_mode)}."
            )
        self.num_envs = num_envs
        self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self._episodes = episodes
        self.problem = self._episodes.problem = self._view(self._episodes.problem)
        parts = self.problem.parts
        self.observation_names, self.action_names = parts.observation, parts.controls
        self._simulator = self._episodes.simulator(num_envs)
        self._mask_keys = [f"_{name}" for name in parts.outcomes]
        self._ended: np.ndarray | None = None
        steps = self._simulator.steps
        self.episode_steps = min(steps, limit or steps)
        self._terminates = self.episode_steps == steps and not episodes.truncates
        self._truncates = self.episode_steps == limit or episodes.truncates
        self.single_action_space = spaces.action_space(self.problem)
        self.single_observation_space = spaces.observation_space(
            self.problem, steps, self._episodes.highest_kw
        )
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    @property
    def first_step(self) -> np.ndarray:
        """For each env, the step of `problem` at which its episode began."""
        return self._simulator.first.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        asked = reset_options(options, "scenario", "state", "reset_mask")
        mask = np.array(asked.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans.")
        if self._ended is None and not mask.all():
            raise NoEpisodeError("The first reset must reset every env.")
        state = given_state(self.problem, asked.get("state"), mask.sum())
        info = self._begin(mask, asked.get("scenario"))
        for entry, values in state.items():
            self._simulator.state[mask, entry] = values
        return self._simulator.observe(), info

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        mode, waiting = self.metadata["autoreset_mode"], self._ended
        if waiting is None or (mode is AutoresetMode.DISABLED and waiting.any()):
            raise NoEpisodeError("step() was called on an env with no episode under way. Call reset() first.")
        try:
            obs, rewards, outcomes = self._simulator.advance(actions)
        except BadActionError as error:
            raise InputError(
                f"Env {error.home} at step {self._simulator.step[error.home]}: {error}."
            ) from None
        stepped = ~waiting
        self._ended = ended = (self._simulator.step == self.episode_steps) & stepped
        if self.episode_steps < self._simulator.steps:
            self._simulator.step[ended] = self._simulator.steps  # so that they stand still until reset
        info: dict[str, Any] = dict(zip(self.problem.parts.outcomes, outcomes.T, strict=True))
        info |= zip(self._mask_keys, np.repeat(stepped[None], len(info), axis=0), strict=True)
        restarting = ended if mode is AutoresetMode.SAME_STEP else waiting
        if restarting.any():
            if mode is AutoresetMode.SAME_STEP:
                info = _set_aside(info, obs, ended)
            info |= self._begin(restarting)
            obs[restarting] = self._simulator.observe()[restarting]
        return obs, rewards, ended & self._terminates, ended & self._truncates, info

    def _begin(self, mask: np.ndarray, chosen: Any = None) -> dict[str, Any]:
        numbers = self._episodes.begin(self._simulator, np.flatnonzero(mask), self.np_random, chosen)
        self._ended = ~mask if self._ended is None else self._ended & ~mask
        if numbers is None:
            return {}
        scenario = np.zeros(self.num_envs, int)
        scenario[mask] = numbers
        return {"scenario": scenario, "_scenario": mask.copy()}


class MicrogridVectorEnvV1(MicrogridVectorEnv):
    """`num_envs` copies of `MicrogridEnvV1`."""

    _view = staticmethod(Problem.as_v1)


def _set_aside(info: dict[str, Any], obs: np.ndarray, ended: np.ndarray) -> dict[str, Any]:
    """Move the ended envs' last observation and info to where Gymnasium's `SAME_STEP` puts them."""
    final_obs = np.full(len(obs), None, object)
    for env in np.flatnonzero(ended):
        final_obs[env] = obs[env].copy()

    def part(mask: np.ndarray) -> dict[str, Any]:
        return {key: mask.copy() if key.startswith("_") else values * mask for key, values in info.items()}

    finals = {"final_obs": final_obs, "final_info": part(ended)}
    return part(~ended) | finals | {f"_{key}": ended.copy() for key in finals}
