"""The model as rows and columns: a run of steps along one or more known futures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.planning.grid_prices import PIECE_SIGN, Terms, piece_widths_kw
from agents.planning.program import Program, Solver
from microgrid_env.model.names import INDOOR, TANK
from microgrid_env.model.problem import Problem


class Ties(NamedTuple):
    """Tiny costs per kW and step, on the flows and on the grid's pieces, that choose among optimal plans."""

    flows: np.ndarray | float = 0.0
    pieces: np.ndarray | float = 0.0

    def at(self, steps: np.ndarray) -> "Ties":
        return Ties(*(cost if isinstance(cost, float) else cost[steps] for cost in self))


@dataclass(frozen=True, eq=False)
class Stretch:
    """Column and row numbers, each of shape (futures, steps, ...). `states` are those after each step."""

    problem: Problem
    steps: np.ndarray
    flows: np.ndarray
    states: np.ndarray
    dynamics: np.ndarray
    balance: np.ndarray
    net_load: np.ndarray
    pieces: np.ndarray
    kept_pieces: np.ndarray
    served: np.ndarray

    @property
    def forecast_columns(self) -> np.ndarray:
        """The columns whose bounds hold the future, in the order of `forecast_bounds`."""
        return np.stack([self.net_load, self.served, self.states[..., TANK]])

    def forecast_bounds(self, net_load_kw: np.ndarray, hot_water_kw: np.ndarray) -> np.ndarray:
        """Lower and upper bounds of `forecast_columns`.

        The tank must have room before the draw. Bounding what is left after it says the same with no row.
        """
        capacity_kwh = self.problem.state_max[TANK]
        bounds = np.zeros((2, 3, *np.shape(net_load_kw)))
        bounds[:, 0] = net_load_kw
        bounds[1, 1] = np.minimum(self.problem.draw_hours * hot_water_kw, capacity_kwh)
        bounds[1, 2] = capacity_kwh - bounds[1, 1]
        return bounds

    def set_future(self, solver: Solver, net_load_kw: np.ndarray, hot_water_kw: np.ndarray) -> None:
        low, high = self.forecast_bounds(net_load_kw, hot_water_kw)
        solver.bound_columns(self.forecast_columns.ravel(), low.ravel(), high.ravel())


def add_stretch(
    program: Program,
    problem: Problem,
    terms: Terms,
    ties: Ties,
    steps: np.ndarray,
    start: np.ndarray,
    weights: np.ndarray,
) -> Stretch:
    """Add `steps`, once for each of the futures that `weights` weighs, from the state columns `start`.

    The objective gains each cost that the plan can change. Hot water that is served earns the shortage price.
    """
    shape = (len(weights), len(steps))
    weight, ties = weights[:, None, None], ties.at(steps)
    size = len(problem.start)
    flows = program.columns(
        (*shape, len(problem.grid_sign)), weight * ties.flows, high=terms.flow_max_kw[steps]
    )
    states = program.columns((*shape, size), low=terms.state_min[steps], high=problem.state_max)
    served = program.columns(shape, -weights[:, None] * problem.shortage_price[steps], high=0.0)

    dynamics = program.rows((*shape, size), problem.drift[steps], problem.drift[steps])
    before = np.concatenate([np.broadcast_to(start, (shape[0], size))[:, None], states[:, :-1]], axis=1)
    program.put(dynamics, states)
    program.put(dynamics[..., None], before[..., None, :], -problem.transition)
    program.put(dynamics[..., None], flows[..., None, :], -problem.effect[steps])
    program.put(dynamics[..., TANK], served)

    widths_kw = piece_widths_kw(problem)
    kept = np.flatnonzero([True, widths_kw[1] > 0, True, np.isfinite(widths_kw[2])])
    piece_cost = (PIECE_SIGN * terms.slopes[steps] + ties.pieces)[:, kept]
    pieces = program.columns((*shape, len(kept)), weight * piece_cost, high=widths_kw[kept])
    net_load = program.columns(shape, high=0.0)
    balance = program.rows(shape, 0.0, 0.0)
    program.put(balance, net_load)
    program.put(balance[..., None], flows, problem.grid_sign)
    program.put(balance[..., None], pieces, -PIECE_SIGN[kept])

    if problem.discomfort_price:
        followed = steps + 1 < problem.steps
        cost = weights[:, None] * problem.discomfort_price * problem.step_hours
        _charge_shortfall(program, states[:, followed, INDOOR], problem.aim_c[steps[followed] + 1], cost)
    if steps[-1] == problem.steps - 1:
        for target, price in zip(*problem.end_shortfalls, strict=True):
            _charge_shortfall(program, states[:, -1], target, weights[:, None] * price)
    return Stretch(problem, steps, flows, states, dynamics, balance, net_load, pieces, kept, served)


def _charge_shortfall(program: Program, columns: np.ndarray, target: np.ndarray, price: np.ndarray) -> None:
    """Add price · max(0, target − column) to the objective."""
    rows = program.rows(columns.shape, low=target)
    program.put(rows, columns)
    program.put(rows, program.columns(columns.shape, price))
