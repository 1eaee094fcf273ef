"""A policy that is trained by backpropagating the cost through the simulator."""

from typing import Self

import numpy as np

from agents.checks import require_count, require_number
from agents.learned.agent import Checkpoint, Report
from agents.learned.backprop.descending import DescendingAgent, frozen
from agents.learned.backprop.perceptron import Perceptron
from agents.learned.backprop.through_time import set_episode_gradient
from agents.learned.backprop.variations import Variations
from agents.learned.budget import Budget
from agents.learned.lessons import Lessons
from microgrid_env import Problem, Scenarios, Wrapping

# In units of the mean price of a kWh, so that the currency does not matter.
LONGEST_GRADIENT = 0.7
DAILY_RATE_SHARE = 0.125


class GradientAgent(DescendingAgent):
    """Descends the mean cost of whole episodes, whose gradient `DifferentiableStep` gives. It needs no torch.

    Beside the options of `LearnedAgent`:

    | Option          | Meaning                                                                         |
    |-----------------|---------------------------------------------------------------------------------|
    | `updates`       | The budget without `minutes`. The seed then decides the result                  |
    | `batch`         | Episodes in one update                                                          |
    | `shift_hours`   | Each episode's demand is moved in time by up to so much                         |
    | `pull`          | Draws an output that is cut off back to what acted. It falls to 0 as it trains  |
    | `daily_updates` | In a backtest, the updates on each day's history after the first                |
    """

    def __init__(
        self,
        *,
        minutes: float | None = None,
        seed: int = 0,
        updates: int = 500,
        batch: int = 128,
        width: int = 64,
        learning_rate: float = 0.02,
        held_out: float = 0.1,
        shift_hours: float = 1.0,
        pull: float = 0.01,
        daily_updates: int = 20,
        clock: str = "wall",
    ) -> None:
        super().__init__(minutes, seed, updates, batch, width, learning_rate, held_out, clock)
        self.shift_hours = require_number("shift_hours", shift_hours, 0, 12)
        self.pull = require_number("pull", pull, 0, 100)
        self.daily_updates = require_count("daily_updates", daily_updates, 0)

    def _forget(self) -> None:
        super()._forget()
        self._under_way: tuple[Perceptron, Wrapping, np.random.Generator] | None = None

    def fit(self, problem: Problem, scenarios: Scenarios, progress: Report = None) -> Self:
        """Learn from scratch. Only from one day of a backtest to the next does it go on from what it has."""
        if not (self._under_way and scenarios.age_days is not None and problem.home == self.problem.home):
            return super().fit(problem, scenarios, progress)
        network, wrapping, random = self._under_way
        lessons = Lessons.of_scenarios(problem, scenarios, 0, self.seed)
        variations = Variations(lessons, self.shift_hours, random)
        for update in range(self.daily_updates):
            self._update(
                network, wrapping, variations, 1 - DAILY_RATE_SHARE * (1 - update / self.daily_updates)
            )
        self._network = frozen(network, wrapping)
        self._note_ranges(problem)
        self.replan(problem, scenarios)
        return self

    def _train(self, lessons: Lessons, checkpoint: Checkpoint) -> None:
        budget, random = Budget(self.minutes, self.clock, self.updates), np.random.default_rng(self.seed)
        network, wrapping = self._untrained(lessons, random)
        variations = Variations(lessons, self.shift_hours, random)
        self._descend(
            network,
            wrapping,
            lambda done: self._update(network, wrapping, variations, done),
            checkpoint,
            budget,
        )
        if lessons.is_history:
            self._under_way = network, wrapping, random

    def _update(self, network: Perceptron, wrapping: Wrapping, variations: Variations, done: float) -> int:
        batch = variations.draw(self.batch)
        price = float(np.abs(batch.problem.import_price).mean()) or 1.0
        pull = self.pull * (1 - done) * price * batch.problem.step_hours
        variations.note(batch, set_episode_gradient(network, wrapping, batch, pull)[1])
        network.gradient /= price
        network.descend(self.learning_rate * (1 - done), LONGEST_GRADIENT)
        return len(batch) * batch.steps
