"""Proximal policy optimisation, with defaults that are tuned for the home."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from agents.checks import require_count, require_number
from agents.learned.network import Network, first_actions, linear_layers
from agents.learned.reinforcement import RLAgent
from microgrid_env import InputError, Wrapping

# A thermostat's noise is costly, and would drown the others' signal.
_THERMOSTAT_NOISE_SHARE = 0.5
_BATTERY_HOURS = 2.0


def _gains(model: Any, relative: bool, thermostat: float = 1.0) -> np.ndarray:
    """The action that one unit of the network's output stands for.

    A battery with no power limit fills in one step. Noise of that size costs so much that the policy would
    learn to leave it empty, so its unit is at most the power that fills it in `_BATTERY_HOURS`.
    Relative actions have such a unit already.
    """
    problem = model.get_env().get_attr("problem", 0)[0]
    gains = np.ones(len(problem.parts.controls), np.float32)
    for flow, store, control in zip(problem.parts.flows, *problem.flows[:2], strict=True):
        if flow.is_automatic:
            break
        unit_kw = problem.state_max[store] / _BATTERY_HOURS
        limit_kw = problem.flow_max_kw[problem.flows.control == control].max()
        if flow.role == "thermostat":
            gains[control] = thermostat
        elif flow.role == "charge" and 0 < unit_kw < limit_kw and not relative:
            gains[control] = unit_kw / limit_kw
    return gains


class PPOAgent(RLAgent):
    """Stable-Baselines3's PPO. Beside the options of `RLAgent`:

    | Option                 | Meaning                                                                    |
    |------------------------|----------------------------------------------------------------------------|
    | `rollout`              | Steps of each env between two updates                                      |
    | `epochs`               | Passes over each rollout                                                   |
    | `gae_lambda`           | How far an advantage follows real rewards, before it trusts the critic     |
    | `noise`, `final_noise` | The exploration's standard deviation at the start and at the end           |
    | `twins`                | Envs that share an episode's demand, so that luck cancels: 16, or else 8   |
    | `range_penalty`        | The weight of a loss on mean actions beyond −1 and 1                       |
    """

    def __init__(
        self,
        *,
        minutes: float | None = None,
        seed: int = 0,
        steps: int = 2_000_000,
        envs: int = 64,
        width: int = 64,
        learning_rate: float = 2e-3,
        batch: int = 512,
        gamma: float | None = None,
        rollout: int = 96,
        epochs: int = 2,
        gae_lambda: float = 0.95,
        noise: float = 0.25,
        final_noise: float = 0.04,
        twins: int | None = None,
        range_penalty: float = 0.01,
        **options: Any,
    ) -> None:
        super().__init__(minutes, seed, steps, envs, width, learning_rate, batch, gamma, **options)
        self.rollout = require_count("rollout", rollout, 2, 10_000)
        self.epochs = require_count("epochs", epochs, 1, 100)
        self.gae_lambda = require_number("gae_lambda", gae_lambda, 0, 1)
        self.noise = require_number("noise", noise, 1e-3, 2)
        self.final_noise = require_number("final_noise", final_noise, 1e-3, 2)
        twins = (8 if self.envs % 16 else 16) if twins is None else twins
        self.twins = require_count("twins", twins)
        self.range_penalty = require_number("range_penalty", range_penalty, 0, 100)
        if self.envs % self.twins:
            raise InputError(f"envs must be a multiple of twins, and {envs} is not a multiple of {twins}.")

    def make_model(self, envs: Any, seed: int, done: Callable[[], float]) -> Any:
        import torch
        from stable_baselines3 import PPO

        model = PPO(
            "MlpPolicy",
            envs,
            learning_rate=lambda _: self.learning_rate * (1 - done()),
            n_steps=self.rollout,
            batch_size=min(self.batch, self.envs * self.rollout),
            n_epochs=self.epochs,
            gamma=self._discount,
            gae_lambda=self.gae_lambda,
            # On a CPU, torch's tanh takes longer than the layer before it.
            policy_kwargs={
                "net_arch": [self.width] * 2,
                "activation_fn": torch.nn.ReLU,
                "optimizer_kwargs": {"eps": 1e-5, "fused": True},
            },
            seed=seed,
            device="cpu",
        )
        model.policy.log_std.requires_grad_(False)
        if self.relative:
            biases = model.policy.action_net.get_parameter("bias")
            biases.data[:] = torch.from_numpy(first_actions(envs.get_attr("problem", 0)[0]))
        gains = torch.from_numpy(_gains(model, self.relative))
        model.policy.action_net.register_forward_hook(lambda layer, inputs, outputs: outputs * gains)
        model.policy.action_net.register_forward_hook(self._penalise_range)
        return model

    def _penalise_range(self, layer: Any, inputs: Any, means: Any) -> None:
        """Add the gradient of range_penalty · ½·mean(excess²), as Stable-Baselines3 takes no further loss.

        Far beyond the range, every sample is cut to the same action, so nothing could be learnt there again.
        """
        if means.requires_grad:
            excess = (means - means.clamp(-1, 1)).detach()
            means.register_hook(lambda gradient: gradient + self.range_penalty / len(excess) * excess)

    def before_rollout(self, model: Any, done: float) -> None:
        # Noise costs comfort, so a noisy policy keeps a margin that the final one does not need.
        noise = self.noise ** (1 - done) * self.final_noise**done
        for control, share in enumerate(_gains(model, self.relative, _THERMOSTAT_NOISE_SHARE).tolist()):
            model.policy.log_std[control] = math.log(share * noise)

    def after_rollout(self, model: Any) -> None:
        """Take from each advantage the mean of its twins'.

        A bath costs far more than any one action saves, and twins all get the same bath. The others' mean
        does not depend on an env's own actions, so it adds no bias. Counting its own in the mean only scales
        all advantages alike, which PPO's normalisation undoes.
        """
        if self.twins > 1:
            advantages = model.rollout_buffer.advantages.reshape(self.rollout, -1, self.twins)
            advantages -= advantages.mean(axis=2, keepdims=True)

    def read_network(self, model: Any, wrapping: Wrapping) -> Network:
        policy, gains = model.policy, _gains(model, self.relative)
        *hidden, (weights, biases) = linear_layers(*policy.mlp_extractor.policy_net, policy.action_net)
        return Network(wrapping, [*hidden, (weights * gains, biases * gains)], "relu", "clip")
