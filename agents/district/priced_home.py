"""One home's own SDDP, when it may buy and sell any amount at a given price for each step."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agents.base import STEP
from agents.planning.grid_prices import IMPORTED
from agents.sddp.agent import SDDPAgent
from microgrid_env import Problem, Scenarios, Simulator

POINTS = 8
SIMULATED_DAYS = 100


class PricedHome(SDDPAgent):
    """The step's own price can be changed when deciding. What it leaves keeps the value that it learnt."""

    def begin_at(self, step: int, own_price: np.ndarray) -> None:
        """Its problem begins at this step. When deciding, import costs `own_price` on top."""
        self._first_step, self._own_price = step, own_price

    def power_kw(self, obs: np.ndarray, price: float | None = None) -> np.ndarray:
        """What it asks of each control."""
        if price is not None:
            step = int(obs[STEP]) - self._first_step
            solvers = [
                (self.solver, 0),
                *((each.solver, each.expected.first) for each in self._detours.values()),
            ]
            own = self._own_price[step]
            for solver, first in solvers:
                slopes = solver.stages["slopes"][step - first]
                slopes[:IMPORTED], slopes[IMPORTED:] = self.problem.step_hours * np.array(
                    [price, price + own]
                )
        return self.problem.action_to_kw(self.act(obs))


class Task(NamedTuple):
    problem: Problem
    scenarios: Scenarios
    import_price: np.ndarray
    export_price: np.ndarray
    iterations: int
    seed: int
    measures_flow: bool


class Answer(NamedTuple):
    """`value` bounds its expected cost at those prices from below. `mean_kw` is its net flow."""

    agent: PricedHome
    value: float
    mean_kw: np.ndarray


def solve_home(task: Task) -> Answer:
    problem = replace(
        task.problem,
        import_price=task.import_price,
        export_price=task.export_price,
        import_limit_kw=math.inf,
        export_limit_kw=math.inf,
    )
    scenarios = learnt = task.scenarios
    if np.array_equal(task.import_price, task.export_price) and not problem.parts.limits:
        # At one price, only the mean net load matters. All the points then go to the hot water.
        load_kw, pv_kw = (each.mean(axis=0) + 0 * each for each in (scenarios.load_kw, scenarios.pv_kw))
        learnt = Scenarios(
            load_kw, scenarios.hot_water_kw, pv_kw, age_days=scenarios.age_days, events=scenarios.events
        )
    agent = PricedHome(points=POINTS, iterations=task.iterations, seed=task.seed).fit(problem, learnt)
    mean_kw = scenarios.net_load_kw.mean(axis=0)
    if task.measures_flow:
        simulator, costs = Simulator(problem, scenarios[:SIMULATED_DAYS]), len(problem.parts.costs)
        obs = simulator.observe()
        for step in range(problem.steps):
            obs, _, outcomes = simulator.advance(agent.act_batch(obs))
            mean_kw[step] += outcomes[:, costs : costs + len(problem.parts.controls)].sum(axis=1).mean()
        agent.reset()
    return Answer(agent, agent.diagnostics["lower_bound"], mean_kw)
