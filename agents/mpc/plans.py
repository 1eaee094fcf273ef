"""The LPs that MPC solves: to the end of the horizon, along one future or several."""

from copy import copy
from typing import Any, Self

import numpy as np

from agents.mpc.hedge import Hedge
from agents.mpc.resolver import CompiledResolver, HighsResolver
from agents.planning.grid_prices import (
    CURTAILED,
    PIECE_SIGN,
    Terms,
    floors_before,
    one_sided,
    piece_widths_kw,
    true_terms,
)
from agents.planning.program import Program
from agents.planning.sides import Sides
from agents.planning.stretch import Stretch, Ties, add_stretch
from microgrid_env import Problem, jit

TIE_BREAKS = ("early", "late")
_ONE_FUTURE = np.ones(1)


def mpc_ties(problem: Problem, tie_break: str) -> Ties:
    """Heat the tank early (or late). Among what is left, use the grid late, so the battery acts first.

    The sizes are unrelated numbers, so that no two plans cost the same. The decision then does not depend on
    where a warm start began.
    """
    delay = np.arange(1.0, problem.steps + 1) * min(1, 96 / problem.steps)
    haste = delay[::-1]
    by_role = {
        # Early heating is rewarded, so that it also wins its tie with paying the final cost.
        "refill": 1e-6 * haste * (-1 if tie_break == "early" else 1),
        # A surplus that is seen is stored, as that is free. One only forecast may turn into an import.
        "charge": 3.1e-5 * (not problem.home.sees_current_step) + 1.3e-8 * delay,
        "discharge": 3.7e-5 + 0.7e-8 * delay,
        "thermostat": 1e-5 + 0.3e-8 * haste,
        "fill": -1.3e-6 * haste,  # early, as the grid may fail later
    }
    roles = [flow.role for flow in problem.parts.flows]
    flows = np.zeros((problem.steps, len(roles)))
    for flow, role in enumerate(roles):
        flows[:, flow] = by_role.get(role, 0.6e-5 + 0.5e-8 * haste) * 1.17 ** roles[:flow].count(role)
    pieces = np.outer(haste + 1.9e-3 * haste**2, [0.0, 0.9e-7, 1.1e-7, 1.2e-7])
    pieces[:, CURTAILED] = 1.7e-7 * haste
    # In yen as in euros, ties keep their share of a price.
    unit = max(1.0, np.abs(problem.import_price).max())
    return Ties(unit * flows, unit * pieces)


@jit.kernel
def _pin(
    pins: Any, drift: Any, transition: Any, step: int, state: np.ndarray, solution: np.ndarray, bounds: Any
) -> None:
    """`pins` has, by step, the columns of the state before it and the rows of its equations."""
    for entry in range(len(state)):
        shifted = drift[step, entry]
        for other in range(len(state) if step else 0):
            shifted += transition[entry, other] * (state[other] - solution[pins[step, 0, other]])
        column, row = pins[step, 0, entry], pins[step, 1, entry]
        bounds[0, column] = bounds[1, column] = solution[column] if step else state[entry]
        bounds[0, row] = bounds[1, row] = shifted


class HorizonPlan:
    """One LP over the whole horizon, which plans from any step.

    For a later step, the state before it is pinned where the last plan left it, and the step's equations are
    shifted by the difference from the true state. The past stays solved, and costs no pivots.

    A step that is not convex has the pieces of both stand-ins. Each decision settles the sides anew, and
    closes the pieces of the other side, so that only bounds ever move.

    Every episode sets out from the plan for `usual`, a first state and a future, and so depends on no other.
    """

    def __init__(
        self,
        problem: Problem,
        sides: Sides,
        ties: Ties,
        resolver: type[HighsResolver],
        errors_kw: np.ndarray | None,
        usual: tuple[np.ndarray, np.ndarray],
    ) -> None:
        program, true = Program(), true_terms(problem)
        start = program.columns(problem.start.shape)
        self._buying = one_sided(true.slopes, True)
        stretch = add_stretch(
            program,
            problem,
            true._replace(slopes=self._buying),
            ties,
            np.arange(problem.steps),
            start,
            _ONE_FUTURE,
        )
        self._twofold, kept = np.flatnonzero(sides.nonconvex), stretch.kept_pieces
        costs = (PIECE_SIGN * one_sided(true.slopes, False) + ties.pieces)[np.ix_(self._twofold, kept)]
        selling = program.columns(costs.shape, costs, high=0.0)
        program.put(stretch.balance[0, self._twofold, None], selling, -PIECE_SIGN[kept])
        self._pieces = np.stack([stretch.pieces[0, self._twofold], selling])
        self._widths_kw = piece_widths_kw(problem)[kept]
        self._reach_kw = problem.flow_max_kw @ np.abs(problem.grid_sign) + 1
        self._hedge = None if errors_kw is None else Hedge(program, stretch, errors_kw)
        self._problem, self._sides, self._stretch, self.resolver = problem, sides, stretch, resolver(program)
        before = np.vstack([start, stretch.states[0, :-1]])
        pins = np.stack([before, stretch.dynamics[0] + len(program.costs())], axis=1).astype(np.uint32)
        self._pins = pins, np.array(problem.drift, order="C"), np.array(problem.transition, order="C")
        self._flows = list(stretch.flows[0].astype(np.intp))
        self._bounds, self._solution, self._is_settled = program.bounds(), np.zeros(0), False
        self._solve(0, *usual, None)
        self._usual = self._bounds.copy(), self._solution.copy(), self._is_settled

    def _restart(self) -> None:
        bounds, self._solution, self._is_settled = self._usual
        self._step, self._bounds = 0, bounds.copy()
        self.resolver.restart()

    def fork(self) -> Self:
        """A plan for another episode, which shares this one's LP."""
        assert isinstance(self.resolver, CompiledResolver)
        twin = copy(self)
        twin.resolver = self.resolver.fork()
        twin._restart()
        return twin

    def _settle(self, step: int, state: np.ndarray, net_load_kw: np.ndarray) -> None:
        terms, stretch = self._sides.terms(step, state, net_load_kw), self._stretch
        self._bounds[1, stretch.flows[0, step:]] = terms.flow_max_kw
        self._bounds[0, stretch.states[0, step:]] = terms.state_min
        coming = self._twofold >= step
        ahead = self._twofold[coming] - step
        buys = (terms.slopes[ahead] == self._buying[step + ahead]).all(axis=1)
        # Finite, because the dual simplex may have to put a piece that opens at its upper bound.
        reach_kw = np.abs(net_load_kw[ahead, None]) + self._reach_kw
        is_open = np.stack([buys, ~buys])[..., None]
        self._bounds[1, self._pieces[:, coming]] = is_open * np.minimum(self._widths_kw, reach_kw)

    def _solve(self, step: int, state: np.ndarray, future_kw: np.ndarray, pv_kw: float | None) -> None:
        was_settled, self._is_settled = self._is_settled, not self._sides.is_convex_from(step, state)
        if self._is_settled or was_settled:
            self._settle(step, state, future_kw[0])
        self._stretch.write_future(self._bounds, future_kw[:, None], pv_kw)
        if self._hedge:
            twofold = self._pieces[:, self._twofold == step]
            self._hedge.open(self._bounds, step, twofold if twofold.size else self._stretch.pieces[0, step])
        _pin(*self._pins, step, state, self._solution, self._bounds)
        self._step, self._solution = step, self.resolver.solve(self._bounds)

    def first_flows_kw(
        self, step: int, state: np.ndarray, future_kw: np.ndarray, pv_kw: float | None
    ) -> np.ndarray:
        """`future_kw` holds net load and hot water, from `step` on. `pv_kw` is the step's, if it is seen."""
        if step < self._step or not step:
            self._restart()
        self._solve(step, state, future_kw, pv_kw)
        return self._solution[self._flows[step]]


class FanPlan:
    """Futures that share their first decision. After `length` steps, their mean state goes on alone."""

    def __init__(
        self, problem: Problem, terms: Terms, ties: Ties, first: int, length: int, weights: np.ndarray
    ) -> None:
        program = Program()
        self._problem, self._floor = problem, floors_before(problem, terms)[first]
        self._start = program.columns(problem.start.shape)
        steps = np.arange(first, problem.steps)
        fan = add_stretch(program, problem, terms, ties, steps[:length], self._start, weights)
        decided = fan.flows[:, 0, problem.flows.control < len(problem.parts.controls)]
        shared = program.rows(decided[1:].shape, 0.0, 0.0)
        program.put(shared, decided[1:])
        program.put(shared, decided[0], -1.0)
        self._stretches: list[Stretch] = [fan]
        if length < len(steps):
            joined = program.columns(problem.start.shape, low=-np.inf)
            mean = program.rows(joined.shape, 0.0, 0.0)
            program.put(mean, joined, -1.0)
            program.put(mean, fan.states[:, -1], weights[:, None])
            self._stretches.append(
                add_stretch(program, problem, terms, ties, steps[length:], joined, _ONE_FUTURE)
            )
        self.resolver, self._bounds = HighsResolver(program), program.bounds()

    def first_flows_kw(
        self, step: int, state: np.ndarray, fan_kw: np.ndarray, tail_kw: np.ndarray, pv_kw: float | None
    ) -> np.ndarray:
        """`fan_kw` and `tail_kw` hold net load and hot water, each of shape (futures, steps)."""
        self._bounds[:, self._start] = np.clip(state, self._floor, self._problem.state_max)
        self._stretches[0].write_future(self._bounds, fan_kw, pv_kw)
        for stretch in self._stretches[1:]:
            stretch.write_future(self._bounds, tail_kw)
        return self.resolver.solve(self._bounds)[self._stretches[0].flows[0, 0]]
