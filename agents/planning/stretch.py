"""The model as rows and columns: a run of steps along one or more known futures."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.planning.grid_prices import PIECE_SIGN, Terms, piece_widths_kw
from agents.planning.program import Program, Solver, charge_shortfall
from agents.planning.room import Room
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
    allowed: np.ndarray  # the right side of each limit

    @cached_property
    def _future(self) -> tuple[Any, Any, Any, Any]:
        """The columns whose bounds hold the future, and what `_write_future` needs of the draws."""
        draws, ceilings = self.problem.draws, self.problem.ceilings[self.steps]
        columns = np.concatenate(
            [self.net_load[..., None], self.served, self.states[..., draws.state]], axis=-1
        )
        return (
            columns.astype(np.uint32),
            draws.known_kwh[self.steps],
            draws.hours,
            ceilings[:, draws.state].copy(),
        )

    @cached_property
    def room(self) -> Room:
        return Room.of(self.problem)

    def write_future(self, bounds: np.ndarray, future_kw: np.ndarray, pv_kw: float | None = None) -> None:
        """`future_kw` has net load and hot water, by future, for as many of the last steps as it likes.

        `pv_kw` is the PV of the first of those steps, if that is seen.
        """
        _write_future(*self._future, np.ascontiguousarray(future_kw), bounds)
        if not self.allowed.size:
            return
        coming, is_spill = slice(-future_kw.shape[2], None), self.room.spills.any(axis=0)
        for future, net_kw in enumerate(future_kw[0]):
            steps, error_kw = self.steps[coming], np.zeros(len(net_kw))
            error_kw[0] = 0.0 if pv_kw is None else self.room.pv_error_kw(steps[0], net_kw[0], pv_kw)
            bounds[1, self.allowed[future, coming]], spill_kw = self.room.at(steps, net_kw, error_kw)
            bounds[1, self.flows[future, coming][:, is_spill]] = spill_kw[:, is_spill]

    def set_future(self, solver: Solver, future_kw: np.ndarray) -> None:
        spills = self.flows[..., self.room.spills.any(axis=0)]
        columns = np.concatenate([each.ravel() for each in (self._future[0], self.allowed, spills)])
        bounds = np.zeros((2, columns.max() + 1))
        bounds[0, self.allowed] = -np.inf
        self.write_future(bounds, future_kw)
        solver.bound_columns(columns.astype(np.int32), *bounds[:, columns].copy())


@jit.kernel
def _write_future(
    columns: Any, known_kwh: Any, hours: Any, capacity_kwh: Any, future_kw: np.ndarray, bounds: np.ndarray
) -> None:
    """A store must have room before its draw. Bounding what is left after it says the same with no row."""
    past, draws = columns.shape[1] - future_kw.shape[2], len(hours)
    for future in range(len(columns)):
        for step in range(past, columns.shape[1]):
            net_load = columns[future, step, 0]
            bounds[0, net_load] = bounds[1, net_load] = future_kw[0, future, step - past]
            for draw in range(draws):
                full_kwh = capacity_kwh[step, draw]
                served_kwh = known_kwh[step, draw] + hours[draw] * future_kw[1, future, step - past]
                served_kwh = full_kwh if served_kwh > full_kwh else served_kwh
                bounds[1, columns[future, step, 1 + draw]] = served_kwh
                bounds[1, columns[future, step, 1 + draws + draw]] = full_kwh - served_kwh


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
    The problem must have no events left: see `Problem.given`.
    """
    shape = (len(weights), len(steps))
    weight, ties = weights[:, None, None], ties.at(steps)
    size = len(problem.start)
    flows = program.columns(
        (*shape, len(problem.grid_sign)),
        weight * (ties.flows + problem.flows.price[steps]),
        high=terms.flow_max_kw[steps],
    )
    states = program.columns((*shape, size), low=terms.state_min[steps], high=problem.ceilings[steps])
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

    allowed = program.columns((*shape, len(limits.on_flows)), low=-np.inf, high=0.0)
    within = program.rows(allowed.shape, 0.0, 0.0)
    program.put(within, allowed, -1.0)
    program.put(within[..., None], flows[..., None, :], limits.on_flows)
    program.put(within[..., None], states[..., None, :], limits.on_states)
    program.put(within[..., None], served[..., None, :], limits.on_states[:, draws.state])

    followed = steps + 1 < problem.steps
    for each in np.flatnonzero(priced.price.any(axis=0)):
        aim, price = (values[steps[followed] + 1, each] for values in (priced.aim, priced.price))
        levels = states[:, followed, priced.state[each]]
        charge_shortfall(program, levels, aim, weights[:, None] * price, priced.sign[each])
    if steps[-1] == problem.steps - 1:
        for target, price in zip(*problem.end_shortfalls, strict=True):
            charge_shortfall(program, states[:, -1], target, weights[:, None] * price)
    return Stretch(problem, steps, flows, states, dynamics, balance, net_load, pieces, kept, served, allowed)
