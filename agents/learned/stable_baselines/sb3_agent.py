"""`SB3Agent`: a user's own Stable-Baselines3 model, as an agent."""

from pathlib import Path
from typing import Any, Self

import numpy as np

from agents.base import STEP, BuiltInAgent
from agents.learned.extra import require_rl_extra
from agents.learned.stable_baselines.matching import require_match
from agents.learned.stable_baselines.outer_layers import NORMALISING, FrameStack, opened
from microgrid_env import OBSERVATION, InputError, Outlook, Problem, Scenarios, Wrapping, brief


class SB3Agent(BuiltInAgent):
    """Acts as `model` does now, with no exploration. `fit` trains nothing.

    It repeats this package's wrappers, `VecNormalize`, `VecFrameStack` and `NormalizeObservation`, which it
    finds on the model's env. A model that was loaded from a file has no env: give it `env`, wrapped as in
    training. One that is seen to be wrapped otherwise is refused.
    """

    def __init__(self, model: Any, env: Any = None) -> None:
        require_rl_extra()
        from stable_baselines3.common.base_class import BaseAlgorithm

        if not isinstance(model, BaseAlgorithm):
            advice = " Loading a file runs its code, so do that yourself: PPO.load(path)."
            raise InputError(
                f"SB3Agent takes a Stable-Baselines3 model, not {brief(model)}."
                + advice * isinstance(model, str | Path)
            )
        if env is None and (env := model.get_env()) is None:
            raise InputError(
                "This model has no env. Give the one that it was trained on: SB3Agent(model, env)."
            )
        inner, self._layers = opened(env)
        self._wrapping = Wrapping.of(inner, NORMALISING)
        self._unchecked = require_match(model, inner, self._wrapping, self._layers, env)
        self._trained, self._episode_steps = inner.unwrapped.problem, inner.unwrapped.episode_steps
        self.reset()
        self.fit(self._trained)
        # After a gradient step, the policy's cached distribution holds tensors that cannot be copied.
        self._policy = model.policy_class(
            model.observation_space, model.action_space, lambda _: 0.0, **_policy_options(model)
        )
        self._policy.load_state_dict(model.policy.state_dict())

    def fit(self, problem: Problem, scenarios: Scenarios | None = None) -> Self:
        """`Forecasts` and `RelativeActions` read their forecasts from `scenarios`."""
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
        self._outlook = None if scenarios is None else Outlook.of(self._seen, scenarios)
        self._is_new_day = True
        return self

    def replan(self, problem: Problem, scenarios: Scenarios) -> None:
        self.fit(problem, scenarios)

    def reset(self) -> None:
        self._steps_before = self._next_step = 0
        for layer in self._layers:
            if isinstance(layer, FrameStack):
                layer.forget()

    @property
    def notes(self) -> list[str]:
        is_other = self.problem.home != self._trained.home
        return ["its model was trained on another home"] * is_other + self._unchecked

    def _episode_step(self, steps: np.ndarray) -> np.ndarray:
        """A backtest counts steps from each midnight, and an episode of several days from its start."""
        if not steps.any():
            self._steps_before = self._next_step * self._is_new_day
        self._is_new_day = False
        if self._episode_steps * self._seen.step_hours <= 24:
            return steps
        self._next_step = self._steps_before + int(steps[0]) + 1
        return (steps + self._steps_before) % self._episode_steps

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.act_batch(obs)[0]

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        if self._wrapping.needs_outlook and self._outlook is None:
            raise InputError("This model reads forecasts. Call fit(problem, scenarios) first.")
        rows = self._checked(obs) @ self._shown
        steps = rows[:, STEP].astype(np.int64)
        rows[:, STEP] = numbers = self._episode_step(steps)
        context = self._seen, self._outlook, steps - numbers
        seen = self._wrapping.observations(rows, *context)
        for layer in self._layers:
            seen = layer(seen, numbers == 0)
        chosen, _ = self._policy.predict(seen, deterministic=True)
        return self._wrapping.actions(chosen, rows, *context) @ self._acted


def _policy_options(model: Any) -> dict[str, Any]:
    """Only on-policy algorithms keep `use_sde` apart from their other options."""
    return model.policy_kwargs | ({"use_sde": True} if model.use_sde else {})
