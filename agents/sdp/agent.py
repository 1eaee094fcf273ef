"""The `sdp` controller.

It takes the anomaly to be an AR(1), with 15 equally likely shocks from the history. It is of the family that
leads the EMSx benchmark (Le Franc, Carpentier, Chancelier and De Lara).
"""

import math
from typing import Any, Self

import numpy as np

from agents.base import PV, STEP, Planner, net_load_kw, state_of
from agents.checks import Arrays, require_count, stored_array
from agents.planning.exact_path import COST, LEVEL, PathFinder
from agents.planning.grid_prices import bill_table, planning_state
from agents.planning.outlook import Outlook, is_plain
from agents.planning.room import Room
from agents.planning.two_way_store import TwoWayStore, other_flows
from agents.rules.heuristic import reserve_of
from agents.sdp.law import FIELDS, SHOCKS, fit_law, law_table
from agents.sdp.values import Grid, decide, fill_future
from microgrid_env import InputError, Problem, Scenarios

# With nothing uncertain, one anomaly is enough, and the time that this saves goes into finer levels.
FINER_WHEN_CERTAIN = 8
MOST_LEVELS_BELOW = 400
_STAND_IN = (
    "it planned with limits and a peak charge only as a range of power, and with no outage, as a stand-in"
)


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

    def _attach(self, problem: Problem, outlook: Outlook) -> TwoWayStore | None:
        """Returns the battery, if it has any room to use above its reserve."""
        if other_flows(problem.compact).any():
            raise InputError(
                "sdp is for a home whose only store is a battery, and this one has more to control. "
                "Use auto, which picks a controller that fits."
            )
        self._grid, store = None, TwoWayStore.of(self._take(problem))
        self._outlook, self._room = outlook, Room.of(outlook.planning(problem.compact))
        self._store, self._reserve_kwh = (
            store,
            reserve_of(problem.compact, store.charge) if store else -np.inf,
        )
        self.notes = [] if is_plain(problem) else [_STAND_IN]
        store = store and store._replace(lowest_kwh=max(store.lowest_kwh, self._reserve_kwh))
        return store if store and store.highest_kwh > store.lowest_kwh else None

    def _range_kw(
        self, store: TwoWayStore, steps: Any, states: Any, net_kw: Any, pv_error_kw: Any
    ) -> np.ndarray:
        """The lowest and the highest power that the limits allow. To hold a peak, the highest is negative."""
        room_kw, spill_kw = self._room.at(steps, net_kw, pv_error_kw)
        room_kw -= (
            spill_kw @ self._room.on_flows.T
            + np.maximum(states, self._outlook.floor) @ self._room.on_states.T
        )
        down_kw, up_kw = (
            (room_kw[:, weights > 0] / weights[weights > 0]).min(axis=1, initial=rated_kw)
            for weights, rated_kw in zip(
                self._room.on_flows.T[[store.discharge, store.charge]],
                (store.discharge_kw, store.charge_kw),
                strict=True,
            )
        )
        return np.array([-down_kw, up_kw])

    def _within_limits(self, store: TwoWayStore, obs: np.ndarray, power_kw: np.ndarray) -> np.ndarray:
        """Refill the reserve, hold the month's peak, and follow the meter while the grid is down."""
        readings = self.wiring.read(obs)
        steps, states, net_kw = readings[:, STEP].astype(int), state_of(readings), net_load_kw(readings)
        lacking_kwh = self._reserve_kwh - states[:, store.state]
        least_kw = lacking_kwh / np.where(lacking_kwh > 0, store.stored_kwh_per_kw, store.drawn_kwh_per_kw)
        high_kw = self._range_kw(
            store, steps, states, net_kw, self._room.pv_error_kw(steps, net_kw, readings[:, PV])
        )[1]
        power_kw = np.maximum(np.minimum(np.maximum(power_kw, least_kw), high_kw), np.minimum(least_kw, 0))
        return np.where((self.wiring.events(obs) == self.wiring.calm).all(axis=1), power_kw, -net_kw)

    def _make_grid(
        self, store: TwoWayStore, law: np.ndarray, levels_kwh: np.ndarray, future: np.ndarray
    ) -> Grid:
        outcomes = 1 if self.problem.home.sees_current_step else SHOCKS
        steps, start = np.arange(self.problem.steps), self.problem.compact.start
        low_kw, high_kw = self._range_kw(store, steps, start, law["nets_kw"].mean(axis=1), 0.0)
        max_kw = np.maximum(np.column_stack([-low_kw, high_kw]), 0)
        return Grid(store, bill_table(self.problem), law, levels_kwh, future, outcomes, max_kw)

    def fit(self, problem: Problem, scenarios: Scenarios) -> Self:
        scenarios.require_steps(problem.steps, "The training scenarios")
        if not (store := self._attach(problem, Outlook.of(problem.compact, scenarios))):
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
        obs, problem, grid, store = self._checked(obs), self.problem.compact, self._grid, self._store
        readings, power_kw = self.wiring.read(obs), np.zeros(len(obs))
        if store is None:
            return self.wiring.action(np.zeros((len(obs), len(problem.flow_max_kw))))
        if grid is not None:
            seen = np.column_stack(
                [readings[:, STEP], state_of(readings)[:, store.state], net_load_kw(readings)]
            )
            decide(grid, seen, np.empty((len(grid.levels_kwh), 3)), np.empty(grid.outcomes), power_kw)
        if self.notes:
            power_kw = self._within_limits(store, obs, power_kw)
        return self.wiring.action(store.flows_kw(problem, power_kw))

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        assert self.problem
        settings, grid = {"levels": self.levels, "anomalies": self.anomalies}, self._grid
        arrays = self._outlook.to_arrays(self.problem.compact)
        if grid is None:
            return settings, arrays
        law = {name: grid.law[name] for name in FIELDS}
        return settings, arrays | law | {"levels_kwh": grid.levels_kwh, "future": grid.future}

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        agent = cls(**settings)
        if store := agent._attach(problem, Outlook.from_arrays(problem.compact, arrays)):
            law = {
                name: stored_array(arrays, name, (problem.steps, *shape)) for name, shape in FIELDS.items()
            }
            levels_kwh = stored_array(arrays, "levels_kwh", (None,)).astype(float)
            future = stored_array(arrays, "future", (problem.steps, None, len(levels_kwh))).astype(float)
            if not future.size or (np.diff(levels_kwh) <= 0).any():
                raise InputError("its grid makes no sense")
            agent._grid = agent._make_grid(store, law_table(law), levels_kwh, future)
        return agent
