"""`Variations`: batches of training episodes, varied so that a network cannot learn them by heart."""

import numpy as np

from agents.learned.episodes import Episodes
from agents.learned.lessons import Lessons

DEMAND = slice(0, 2)  # load and hot water, among the uncertain series
# Where the home goes on, this share of the episodes takes the demand of another, at most so many away.
SWAPPED_SHARE = 0.75
NEIGHBOURS = 14
# And this share begins with its stores at random levels.
RANDOM_START_SHARE = 0.5


class Variations:
    def __init__(self, lessons: Lessons, shift_hours: float, random: np.random.Generator) -> None:
        self._episodes, self._goes_on, self._random = lessons.trained, lessons.goes_on, random
        problem = self._episodes.problem
        self._varies_demand = not lessons.foresees_demand
        self._shift = int(shift_hours / problem.step_hours)
        self._day_steps = round(24 / problem.step_hours)
        self._reached = np.tile(problem.start, (problem.steps + 1, 1))
        # Temperatures and counters have no range to draw from.
        self._drawn = np.flatnonzero([not store.spread for store in problem.parts.stores])

    def draw(self, count: int) -> Episodes:
        episodes, random = self._episodes, self._random
        rows = random.integers(len(episodes), size=count)
        batch, problem = episodes[rows], episodes.problem
        if self._goes_on:
            low, high = problem.state_min[self._drawn], problem.state_max[self._drawn]
            homes = np.flatnonzero(random.random(count) < RANDOM_START_SHARE)
            batch.start[:] = self._reached[batch.first]
            batch.start[np.ix_(homes, self._drawn)] = random.uniform(low, high, (len(homes), len(low)))
            near = random.integers(
                np.maximum(rows - NEIGHBOURS, 0), np.minimum(rows + NEIGHBOURS + 1, len(episodes))
            )
            rows = np.where(random.random(count) < SWAPPED_SHARE, near, rows)
        if self._varies_demand:
            shifts = random.integers(-self._shift, self._shift + 1, count)
            steps = (np.arange(episodes.steps)[:, None] + shifts) % episodes.steps
            batch.uncertain_kw[..., DEMAND] = episodes.uncertain_kw[steps, rows, DEMAND]
        return batch

    def note(self, batch: Episodes, states: np.ndarray) -> None:
        """On a series, later episodes begin where the policy has left the home at that midnight."""
        ends = np.arange(self._day_steps, batch.steps + 1, self._day_steps)
        self._reached[batch.first + ends[:, None]] = states[ends - 1]
