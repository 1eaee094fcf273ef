"""What `gradient` and `clone` share: a network in NumPy, and a budget of updates or minutes."""

from collections.abc import Callable

import numpy as np

from agents.checks import require_count
from agents.learned.agent import Checkpoint, LearnedAgent
from agents.learned.backprop.perceptron import Perceptron
from agents.learned.budget import Budget
from agents.learned.lessons import Lessons
from agents.learned.network import Network, first_actions
from microgrid_env import InputError, Wrapping

CHECKPOINTS = 25


class DescendingAgent(LearnedAgent):
    def __init__(
        self,
        minutes: float | None,
        seed: int,
        updates: int,
        batch: int,
        width: int,
        learning_rate: float,
        held_out: float,
        clock: str,
    ) -> None:
        super().__init__(minutes, seed, width, learning_rate, held_out, clock)
        self.updates = require_count("updates", updates)
        self.batch = require_count("batch", batch, 1, 65_536)

    def _untrained(
        self, lessons: Lessons, random: np.random.Generator, relative: bool = True
    ) -> tuple[Perceptron, Wrapping]:
        envs = lessons.envs(1, relative=relative, explores=False)
        (inputs,) = envs.single_observation_space.shape or ()
        return Perceptron(inputs, self.width, first_actions(lessons.trained.problem), random), Wrapping.of(
            envs
        )

    def _descend(
        self,
        network: Perceptron,
        wrapping: Wrapping,
        update: Callable[[float], int],
        checkpoint: Checkpoint,
        budget: Budget,
    ) -> None:
        """Call `update(share of the budget that is spent)`, which returns the steps that it learnt from."""
        updates, steps, due = 0, 0, 0.0
        while True:
            done = budget.spent(updates)
            if done >= min(due, 1):
                checkpoint(frozen(network, wrapping), budget.seconds, steps)
                due = done + 1 / CHECKPOINTS
            if done == 1:
                return
            updates, steps = updates + 1, steps + update(done)


def frozen(network: Perceptron, wrapping: Wrapping) -> Network:
    if not np.isfinite(network.weights).all():
        raise InputError("Training diverged. Lower learning_rate.")
    return Network(
        wrapping, [(weights.copy(), biases.copy()) for weights, biases in network.layers], "relu", "clip"
    )
