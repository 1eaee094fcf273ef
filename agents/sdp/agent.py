"""The `sdp` controller."""

import math
from typing import Any, Self

import numpy as np

from agents.base import STEP, Planner, net_load_kw, state_of
from agents.checks import Arrays, require_count, stored_array
from agents.planning.exact_path import COST, LEVEL, PathFinder
from agents.planning.grid_prices import bill_table, planning_state
from agents.planning.two_way_store import TwoWayStore, other_flows
from agents.sdp.law import FIELDS, SHOCKS, fit_law, law_table
from agents.sdp.values import Grid, decide, fill_future
from microgrid_env import InputError, Problem, Scenarios

# With nothing uncertain, one anomaly is enough, and the time that this saves goes into finer levels.
FINER_WHEN_CERTAIN = 8
MOST_LEVELS_BELOW = 400


def _levels_kwh(store: TwoWayStore, start_kwh: float, count: int) -> tuple[np.ndarray, int]:
    """`count` levels from the minimum up, more down to a start below it, and how many more."""
    lacking_kwh, usable_kwh = max(store.lowest_kwh - start_kwh, 0.0), store.highest_kwh - store.lowest_kwh
    above = max(1, min(count - 1, int(MOST_LEVELS_BELOW * usable_kwh / max(lacking_kwh, 1e-9))))
    below = min(math.ceil(lacking_kwh * above / usable_kwh - 1e-9), MOST_LEVELS_BELOW)
    return store.lowest_kwh + usable_kwh / above * np.arange(-below, above + 1), below


class SDPAgent(Planner):
    """Dynamic programming on the battery's charge and the latest anomaly of the net load.

    It is for a home with nothing else to control, and uses the true bill, convex or not. `levels` and
    `anomalies` are the numbers of grid points.
    """

    def __init__(self, levels: int = 41, anomalies: int = 22) -> None:
        self.levels = require_count("levels", levels, 2, 1000)
        self.anomalies = require_count("anomalies", anomalies, 1, 200)
        self._grid: Grid | None = None

    def _attach(self, problem: Problem) -> TwoWayStore | None:
        """Returns the battery, if it has any room to use."""
        if other_flows(problem.compact).any():
            raise InputError(
                "sdp is for a home whose only store is a battery, and this one has more to control. "
                "Use auto, which picks a controller that fits."
            )
        self._grid, store = None, TwoWayStore.of(self._take(problem))
        return store if store and store.highest_kwh > store.lowest_kwh else None

    def _make_grid(
        self, store: TwoWayStore, law: np.ndarray, levels_kwh: np.ndarray, future: np.ndarray
    ) -> Grid:
        outcomes = 1 if self.problem.home.sees_current_step else SHOCKS
        return Grid(store, bill_table(self.problem), law, levels_kwh, future, outcomes)

    def fit(self, problem: Problem, scenarios: Scenarios) -> Self:
        scenarios.require_steps(problem.steps, "The training scenarios")
        if not (store := self._attach(problem)):
            return self
        problem = problem.compact
        law, start_kwh = fit_law(problem, scenarios), planning_state(problem, problem.start)[store.state]
        is_certain = not law["observed_per_kw"].any()
        count = (self.levels - 1) * (FINER_WHEN_CERTAIN if is_certain else 1) + 1
        levels_kwh, usable = _levels_kwh(store, start_kwh, count)
        end = PathFinder(problem, store).end_costs(law["nets_kw"].mean(axis=1), start_kwh)
        future = np.empty((problem.steps, 1 if is_certain else self.anomalies, len(levels_kwh)))
        future[-1] = np.interp(levels_kwh, end[:, LEVEL], end[:, COST])
        grid = self._make_grid(store, law, levels_kwh, future)
        fill_future(grid, usable, np.empty(future.shape[1:]), np.empty(future.shape[1]))
        self._grid = grid
        return self

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.act_batch(obs)[0]

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        readings, problem, grid = self.wiring.read(self._checked(obs)), self.problem.compact, self._grid
        if grid is None:
            return self.wiring.action(np.zeros((len(readings), len(problem.flow_max_kw))))
        seen = np.column_stack(
            [readings[:, STEP], state_of(readings)[:, grid.store.state], net_load_kw(readings)]
        )
        power_kw = np.empty(len(readings))
        decide(grid, seen, np.empty((len(grid.levels_kwh), 3)), np.empty(grid.outcomes), power_kw)
        return self.wiring.action(grid.store.flows_kw(problem, power_kw))

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        assert self.problem
        settings, grid = {"levels": self.levels, "anomalies": self.anomalies}, self._grid
        if grid is None:
            return settings, {}
        law = {name: grid.law[name] for name in FIELDS}
        return settings, law | {"levels_kwh": grid.levels_kwh, "future": grid.future}

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        agent = cls(**settings)
        if store := agent._attach(problem):
            law = {
                name: stored_array(arrays, name, (problem.steps, *shape)) for name, shape in FIELDS.items()
            }
            levels_kwh = stored_array(arrays, "levels_kwh", (None,)).astype(float)
            future = stored_array(arrays, "future", (problem.steps, None, len(levels_kwh))).astype(float)
            if not future.size or (np.diff(levels_kwh) <= 0).any():
                raise InputError("its grid makes no sense")
            agent._grid = agent._make_grid(store, law_table(law), levels_kwh, future)
        return agent
