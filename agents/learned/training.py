"""The training loop: Stable-Baselines3 on a budget of time or steps, with checkpoints along the way."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from agents.learned.agent import Checkpoint
from agents.learned.budget import Budget
from agents.learned.lessons import Lessons
from agents.learned.stable_baselines.vec_env import SB3VecEnv
from microgrid_env import InputError, Wrapping, seeded_globals

CHECKPOINTS = 100
# Judging plays whole days, so a short training must not do it a hundred times.
FEWEST_STEPS_BETWEEN_CHECKPOINTS = 4000
_ENDLESS_STEPS = 10**15


class _Coach(BaseCallback):
    """Spends the agent's budget, calls its hooks, and hands over checkpoints."""

    def __init__(self, agent: Any, envs: SB3VecEnv, checkpoint: Checkpoint) -> None:
        super().__init__()
        self._agent, self._wrapping, self._checkpoint = agent, Wrapping.of(envs.vector_env), checkpoint
        self._budget = Budget(agent.minutes, agent.clock, agent.steps)
        self._next_done, self._next_steps = 0.0, 0
        self._spent = False

    def done(self) -> float:
        return self._budget.spent(self.num_timesteps)

    def _on_rollout_start(self) -> None:
        done, steps = self.done(), self.num_timesteps
        self._spent = done == 1
        if self._spent or (done >= self._next_done and steps >= self._next_steps):
            network = self._agent.read_network(self.model, self._wrapping)
            if not all(np.isfinite(array).all() for layer in network.layers for array in layer):
                raise InputError(f"Training diverged after {steps:,} steps. Lower learning_rate.")
            self._checkpoint(network, self._budget.seconds, steps)
            self._next_done = done + 1 / CHECKPOINTS
            self._next_steps = steps + FEWEST_STEPS_BETWEEN_CHECKPOINTS
        self._agent.before_rollout(self.model, done)

    def _on_step(self) -> bool:
        return not self._spent

    def _on_rollout_end(self) -> None:
        self._agent.after_rollout(self.model)


@contextmanager
def _own_torch(threads: int) -> Iterator[None]:
    """Stable-Baselines3 seeds every global generator. The caller gets them back as they were."""
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        with torch.random.fork_rng(devices=[]), seeded_globals(0):
            yield
    finally:
        torch.set_num_threads(before)


def run_training(agent: Any, lessons: Lessons, checkpoint: Checkpoint) -> None:
    """`agent` has the options and the hooks of an `RLAgent`."""
    envs = SB3VecEnv(lessons.envs(agent.envs, agent.twins, agent.shaping, relative=agent.relative))
    coach = _Coach(agent, envs, checkpoint)
    with _own_torch(agent.threads):
        # NumPy's global generator takes 32 bits only.
        model = agent.make_model(
            envs, int(np.random.SeedSequence(agent.seed).generate_state(1)[0]), coach.done
        )
        model.set_logger(Logger(None, []))  # the default one leaves a folder behind
        model.learn(_ENDLESS_STEPS, coach, log_interval=None)
