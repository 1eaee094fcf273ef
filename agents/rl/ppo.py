"""Proximal policy optimisation, with defaults that are tuned for the home."""

import math
from collections.abc import Callable
from typing import Any

from agents.base import require_count, require_number
from agents.rl.agent import RLAgent
from agents.rl.network import Network, linear_layers
from microgrid_env.envs.wrappers.features import Feature
from microgrid_env.errors import InputError


class PPOAgent(RLAgent):
    """Stable-Baselines3's PPO. Beside the options of `RLAgent`:

    | Option                 | Meaning                                                                    |
    |------------------------|----------------------------------------------------------------------------|
    | `rollout`              | Steps of each env between two updates                                      |
    | `epochs`               | Passes over each rollout                                                   |
    | `gae_lambda`           | How far an advantage follows real rewards, before it trusts the critic     |
    | `noise`, `final_noise` | The exploration's standard deviation at the start and at the end           |
    | `twins`                | Envs that share an episode's demand, so that luck cancels. 1 turns it off  |
    """

    def __init__(
        self,
        *,
        steps: int = 3_000_000,
        envs: int = 128,
        width: int = 64,
        learning_rate: float = 1e-3,
        batch: int = 1024,
        gamma: float = 1.0,
        rollout: int = 96,
        epochs: int = 4,
        gae_lambda: float = 0.9,
        noise: float = 0.4,
        final_noise: float = 0.05,
        twins: int = 8,
        **options: Any,
    ) -> None:
        super().__init__(
            steps=steps,
            envs=envs,
            width=width,
            learning_rate=learning_rate,
            batch=batch,
            gamma=gamma,
            **options,
        )
        self.rollout = require_count("rollout", rollout, 2, 10_000)
        self.epochs = require_count("epochs", epochs, 1, 100)
        self.gae_lambda = require_number("gae_lambda", gae_lambda, 0, 1)
        self.noise = require_number("noise", noise, 1e-3, 2)
        self.final_noise = require_number("final_noise", final_noise, 1e-3, 2)
        self.twins = require_count("twins", twins)
        if self.envs % self.twins:
            raise InputError(f"envs must be a multiple of twins, and {envs} is not a multiple of {twins}.")

    def make_model(self, envs: Any, seed: int, done: Callable[[], float]) -> Any:
        from stable_baselines3 import PPO

        model = PPO(
            "MlpPolicy",
            envs,
            learning_rate=lambda _: self.learning_rate * (1 - done()),
            n_steps=self.rollout,
            batch_size=min(self.batch, self.envs * self.rollout),
            n_epochs=self.epochs,
            gamma=self.gamma,
            gae_lambda=self.gae_lambda,
            policy_kwargs={"net_arch": [self.width] * 2},
            seed=seed,
            device="cpu",
        )
        model.policy.log_std.requires_grad_(False)
        return model

    def before_rollout(self, model: Any, done: float) -> None:
        # Noise costs comfort, so a noisy policy keeps a margin that the final one does not need.
        model.policy.log_std.fill_((1 - done) * math.log(self.noise) + done * math.log(self.final_noise))

    def after_rollout(self, model: Any) -> None:
        """Take from each advantage the mean of its twins'.

        A bath costs far more than any one action saves, and twins all get the same bath. The others' mean does
        not depend on an env's own actions, so the gradient stays unbiased. Counting its own in the mean only
        scales all advantages alike, which PPO's normalisation undoes.
        """
        if self.twins > 1:
            advantages = model.rollout_buffer.advantages.reshape(self.rollout, -1, self.twins)
            advantages -= advantages.mean(axis=2, keepdims=True)

    def read_network(self, model: Any, features: list[Feature]) -> Network:
        policy = model.policy
        return Network(
            features, linear_layers(*policy.mlp_extractor.policy_net, policy.action_net), "tanh", "clip"
        )
