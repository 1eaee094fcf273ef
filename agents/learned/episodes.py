"""`Episodes`: equally long stretches of one problem, each with its own demand and PV."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.learned.network import Network
from microgrid_env import COSTS, Outlook, Problem, Simulator


@dataclass(frozen=True, eq=False)
class Episodes:
    """Episode i begins at step `first[i]` of `problem` in `start[i]`, and meets `uncertain_kw[:, i]`."""

    problem: Problem
    outlook: Outlook
    first: np.ndarray
    start: np.ndarray
    uncertain_kw: np.ndarray

    @classmethod
    def of(cls, problem: Problem, outlook: Outlook, first: Any, uncertain_kw: np.ndarray) -> "Episodes":
        count = uncertain_kw.shape[1]
        first, start = np.zeros(count, np.int64) + first, np.tile(problem.start, (count, 1))
        return cls(problem, outlook, first, start, np.ascontiguousarray(uncertain_kw))

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, rows: np.ndarray) -> "Episodes":
        """A copy, which may be changed."""
        uncertain_kw = self.uncertain_kw.take(rows, axis=1)
        return replace(self, first=self.first[rows], start=self.start[rows], uncertain_kw=uncertain_kw)

    @property
    def steps(self) -> int:
        return len(self.uncertain_kw)

    def simulator(self) -> Simulator:
        simulator = Simulator(self.problem, self.uncertain_kw)
        simulator.first[:], simulator.state[:] = self.first, self.start
        return simulator

    def end_cost(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What a planner would charge for ending in `state`, and its slopes. On a day, the final cost."""
        costs, slopes = np.zeros(len(state)), np.zeros(state.shape)
        for first in np.unique(self.first):
            rows, known = self.first == first, self.outlook.problem_at(first + self.steps - 1)
            for target, price in zip(*known.end_shortfalls, strict=True):
                costs[rows] += np.maximum(target - state[rows], 0) @ price
                slopes[rows] -= price * (state[rows] < target)
        return costs, slopes

    def mean_cost(self, network: Network, goes_on: bool) -> float:
        """Where the home `goes_on`, what the stores gained or lost counts in place of the final cost."""
        simulator, totals = self.simulator(), np.zeros(len(self))
        obs = simulator.observe()
        for _ in range(self.steps):
            actions = network.actions(obs, self.problem, self.outlook, self.first)
            obs, rewards, outcomes = simulator.advance(actions)
            totals -= rewards
        if goes_on:
            totals -= outcomes[:, COSTS.index("final")]
            totals += self.end_cost(simulator.state)[0] - self.end_cost(self.start)[0]
        return float(totals.mean())
