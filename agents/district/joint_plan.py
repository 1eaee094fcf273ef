"""`JointPlan`: one linear program for all the homes, from some step to the end of the horizon."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from agents.base import PV, state_of
from agents.district.blocks import ConnectionBlock, HomeBlock, split_bounds
from agents.district.expecting import NET, PEAK, DistrictView
from agents.mpc.plans import mpc_ties
from agents.mpc.resolver import HighsResolver
from agents.planning.expected import Expected
from agents.planning.program import Program, Solver
from microgrid_env import Problem

# Of the price, on each home's own import. Among equal plans, a battery then serves its own home first.
OWN_SHARE = 1e-3


def connection_from(view: DistrictView, first: int, peak_kw: float) -> Problem:
    """A record that rises spares the rest of the month too, of which the plan sees only a part."""
    compact = view.problem.connection.compact
    rest = compact.on_steps(slice(first, None), np.full(len(compact.start), peak_kw))
    series = dict(rest.series)
    for ratchet in rest.parts.ratchets:
        price = str(rest.parts.flows[rest.parts.flow_names.index(ratchet.flow)].price)
        plan_days = rest.steps * rest.step_hours / 24
        series[price] = series[price] * np.sqrt(plan_days / max(series[ratchet.days_left][0], plan_days))
    return replace(rest, series=series)


class JointPlan:
    """It holds while each home's events go as `expected`. Between solves, only bounds move."""

    def __init__(
        self,
        view: DistrictView,
        states: Mapping[str, np.ndarray],
        expected: Mapping[str, Expected],
        peak_kw: float,
    ) -> None:
        self._view, self.expected, self.first = view, expected, next(iter(expected.values())).first
        self._program = program = Program()
        problem, rest = view.problem, slice(self.first, None)
        self._connection = ConnectionBlock(
            program, connection_from(view, self.first, peak_kw), problem.objective.ramp_price_per_kw
        )
        own_price = problem.own_import_price + OWN_SHARE * np.abs(problem.connection.import_price).mean()
        self._homes = {}
        for name, home in view.homes.items():
            planning = home.planning(states[name], expected[name])
            ties = mpc_ties(planning, "early")
            self._homes[name] = HomeBlock(program, self._connection.sums, planning, own_price[rest], ties)
        self._ramps = {name: each.ramp(program) for name, each in self._homes.items()}
        self._bounds, self._columns, self._rows = split_bounds(program)
        self._connection.free(self._columns)
        self._resolver: HighsResolver | None = None
        self._solution, self.step, self._opened = np.zeros(0), self.first - 1, 0

    def _open_ramps(self, steps: np.ndarray) -> None:
        for ramp in self._connection.ramps:
            ramp.open(self._columns, self._rows, steps, self._view.errors_kw[self.first + steps])
        for name, ramp in self._ramps.items():
            ramp.open(self._columns, self._rows, steps, self._view.homes[name].errors_kw[self.first + steps])

    def flows_kw(
        self, step: int, obs: Mapping[str, np.ndarray], shared: np.ndarray, reach: int
    ) -> dict[str, np.ndarray]:
        """The next decision. The errors of the forecast are priced on the `reach` coming steps."""
        since, bounds, self.step = step - self.first, (self._columns, self._rows), step
        for name, block in self._homes.items():
            home = self._view.homes[name]
            reading = home.wiring.read(obs[name])
            pv_kw = reading[PV] if home.sees else None
            block.stretch.write_future(self._columns, home.future_kw(obs[name])[:, None], pv_kw)
            block.pin(
                *bounds, since, home.outlook.state(block.problem, state_of(reading), since), self._solution
            )
        meter = self._connection
        meter.pin(*bounds, since, np.full(len(meter.start), shared[PEAK]), self._solution)
        meter.follow(*bounds, since, shared[NET])
        if (end := min(since + reach, len(meter.net))) > self._opened:
            self._open_ramps(np.arange(self._opened, end))
            self._opened = end
        self._resolver = self._resolver or HighsResolver(self._program)
        self._solution = self._resolver.solve(self._bounds)
        return {name: self._solution[block.stretch.flows[0, since]] for name, block in self._homes.items()}

    def marginal_prices(self) -> np.ndarray:
        """What one more kWh costs at each step, on the mean demand, with every step's errors priced."""
        for name, block in self._homes.items():
            mean_kw = self._view.homes[name].forecaster.mean_kw[:, None, self.first :]
            block.stretch.write_future(self._columns, mean_kw)
        self._open_ramps(np.arange(len(self._connection.net)))
        return prices_of(self._program, self._columns, self._rows, self._connection)


def solver_within(program: Program, columns: np.ndarray, rows: np.ndarray) -> Solver:
    solver, given = Solver(program), split_bounds(program)[2]
    solver.bound_columns(np.arange(columns.shape[1], dtype=np.int32), *columns.copy())
    moved = np.flatnonzero((rows != given).any(axis=0))
    solver.bound_rows(moved, *rows[:, moved])
    return solver


def prices_of(
    program: Program, columns: np.ndarray, rows: np.ndarray, connection: ConnectionBlock
) -> np.ndarray:
    solver = solver_within(program, columns, rows)
    duals = np.array(solver.solve().row_dual)[connection.sums]
    return duals / solver.cost_scale / connection.problem.step_hours
