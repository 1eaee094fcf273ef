"""Soft actor-critic, with defaults that are tuned for the home."""

from collections.abc import Callable
from typing import Any

from agents.checks import require_count, require_number
from agents.learned.network import Network, linear_layers
from agents.learned.reinforcement import RLAgent
from microgrid_env import Wrapping

# A step costs cents, so the usual starting weight of 1 would drown the reward in entropy.
_ENTROPY_WEIGHT = "auto_0.02"


class SACAgent(RLAgent):
    """Stable-Baselines3's SAC. Beside the options of `RLAgent`:

    | Option           | Meaning                                                     |
    |------------------|-------------------------------------------------------------|
    | `updates`        | Gradient steps after each step of the envs                  |
    | `buffer`         | Steps that are kept for replay                              |
    | `warm_up`        | Steps of random actions before learning starts              |
    | `tau`            | How fast the target critics follow                          |
    | `target_entropy` | Of the exploration, in nats. Lower is less noisy            |
    """

    def __init__(
        self,
        *,
        minutes: float | None = None,
        seed: int = 0,
        steps: int = 200_000,
        envs: int = 32,
        width: int = 64,
        learning_rate: float = 2e-3,
        batch: int = 256,
        gamma: float = 0.99,
        updates: int = 2,
        buffer: int = 300_000,
        warm_up: int = 3000,
        tau: float = 0.02,
        target_entropy: float = -4.0,
        **options: Any,
    ) -> None:
        super().__init__(minutes, seed, steps, envs, width, learning_rate, batch, gamma, **options)
        self.updates = require_count("updates", updates, 1, 10_000)
        self.buffer = require_count("buffer", buffer, self.envs, 20_000_000)
        self.warm_up = require_count("warm_up", warm_up, 0)
        self.tau = require_number("tau", tau, 1e-6, 1)
        self.target_entropy = require_number("target_entropy", target_entropy, -30, 2)

    def make_model(self, envs: Any, seed: int, done: Callable[[], float]) -> Any:
        from stable_baselines3 import SAC

        return SAC(
            "MlpPolicy",
            envs,
            learning_rate=lambda _: self.learning_rate * (1 - done()),
            buffer_size=self.buffer,
            learning_starts=self.warm_up,
            batch_size=self.batch,
            tau=self.tau,
            gamma=self._discount,
            gradient_steps=self.updates,
            ent_coef=_ENTROPY_WEIGHT,
            target_entropy=self.target_entropy,
            policy_kwargs={"net_arch": [self.width] * 2},
            seed=seed,
            device="cpu",
        )

    def read_network(self, model: Any, wrapping: Wrapping) -> Network:
        return Network(wrapping, linear_layers(*model.actor.latent_pi, model.actor.mu), "relu", "tanh")
