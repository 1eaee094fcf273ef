"""The model as rows and columns: a run of steps along one or more known futures."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.planning.grid_prices import PIECE_SIGN, Terms, piece_widths_kw
from agents.planning.program import Program, Solver, charge_shortfall
from microgrid_env import Problem, jit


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

    @cached_property
    def _future(self) -> tuple[Any, Any, Any, Any]:
        """The columns whose bounds hold the future, and what `_write_future` needs of the draws."""
        draws = self.problem.draws
        columns = np.concatenate(
            [self.net_load[..., None], self.served, self.states[..., draws.state]], axis=-1
        )
        return columns, draws.known_kwh[self.steps], draws.hours, self.problem.state_max[draws.state]

    def write_future(self, bounds: np.ndarray, future_kw: np.ndarray) -> None:
        """`future_kw` has net load and hot water, by future, for as many of the last steps as it likes."""
        _write_future(*self._future, np.ascontiguousarray(future_kw), bounds)

    def set_future(self, solver: Solver, future_kw: np.ndarray) -> None:
        columns = self._future[0].ravel()
        self.write_future(bounds := np.zeros((2, columns.max() + 1)), future_kw)
        solver.bound_columns(columns, *bounds[:, columns].copy())


@jit.kernel
def _write_future(
    columns: Any, known_kwh: Any, hours: Any, capacity_kwh: Any, future_kw: np.ndarray, bounds: np.ndarray
) -> None:
    """A store must have room before its draw. Bounding what is left after it says the same with no row."""
    past = columns.shape[1] - future_kw.shape[2]
    for future in range(len(columns)):
        for step in range(past, columns.shape[1]):
            at, (net_kw, hot_water_kw) = columns[future, step], future_kw[:, future, step - past]
            bounds[:, at[0]] = net_kw
            for draw in range(len(hours)):
                served_kwh = min(known_kwh[step, draw] + hours[draw] * hot_water_kw, capacity_kwh[draw])
                bounds[1, at[1 + draw]] = served_kwh
                bounds[1, at[1 + len(hours) + draw]] = capacity_kwh[draw] - served_kwh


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

    The objective gains each cost that the plan can change. What a draw is served earns its price.
    """
    shape = (len(weights), len(steps))
    weight, ties = weights[:, None, None], ties.at(steps)
    size = len(problem.start)
    flows = program.columns(
        (*shape, len(problem.grid_sign)), weight * ties.flows, high=terms.flow_max_kw[steps]
    )
    states = program.columns((*shape, size), low=terms.state_min[steps], high=problem.state_max)
    draws, priced, limits = problem.draws, problem.shortfalls, problem.limits
    served = program.columns((*shape, len(draws.state)), -weight * draws.price[steps], high=0.0)

    dynamics = program.rows((*shape, size), problem.drift[steps], problem.drift[steps])
    before = np.concatenate([np.broadcast_to(start, (shape[0], size))[:, None], states[:, :-1]], axis=1)
    program.put(dynamics, states)
    program.put(dynamics[..., None], before[..., None, :], -problem.transition)
    program.put(dynamics[..., None], flows[..., None, :], -problem.effect[steps])
    program.put(dynamics[..., draws.state], served)

    widths_kw = piece_widths_kw(problem)
    kept = np.flatnonzero([True, widths_kw[1] > 0, True, np.isfinite(widths_kw[2])])
    piece_cost = (PIECE_SIGN * terms.slopes[steps] + ties.pieces)[:, kept]
    pieces = program.columns((*shape, len(kept)), weight * piece_cost, high=widths_kw[kept])
    net_load = program.columns(shape, high=0.0)
    balance = program.rows(shape, 0.0, 0.0)
    program.put(balance, net_load)
    program.put(balance[..., None], flows, problem.grid_sign)
    program.put(balance[..., None], pieces, -PIECE_SIGN[kept])

    within = program.rows((*shape, limits.max_kw.shape[1]), high=limits.max_kw[steps])
    program.put(within[..., None, :], flows[..., None], limits.weights)

    followed = steps + 1 < problem.steps
    for each in np.flatnonzero(priced.price.any(axis=0)):
        aim, price = (values[steps[followed] + 1, each] for values in (priced.aim, priced.price))
        levels = states[:, followed, priced.state[each]]
        charge_shortfall(program, levels, aim, weights[:, None] * price, priced.sign[each])
    if steps[-1] == problem.steps - 1:
        for target, price in zip(*problem.end_shortfalls, strict=True):
            charge_shortfall(program, states[:, -1], target, weights[:, None] * price)
    return Stretch(problem, steps, flows, states, dynamics, balance, net_load, pieces, kept, served)
