"""The default stage solver: whole passes in compiled code, with HiGHS behind it for a stage that fails."""

from typing import Any

import numpy as np

from agents.base import STEP
from agents.sddp.cuts import Cuts, add_cut, bound_at, select_cuts
from agents.sddp.laws.lattice import Lattice
from agents.sddp.risk import MeanCVaR, risk_weights
from agents.sddp.solvers.highs import HighsSolver
from agents.sddp.solvers.interface import Path, Solution, StageSolver, drawn_point, move_on
from agents.sddp.solvers.stage_lp import (
    CACHED_CUTS,
    PIVOT_LIMIT,
    Cache,
    Model,
    cache_active_cuts,
    solve_stage,
    work_type,
)
from agents.sddp.solvers.tangents import Scratch, point_count
from agents.sddp.stages import BOUND_COUNT, state_count
from microgrid_env import jit

DONE = -1
SELECTION_PERIOD = 32
FORWARD, BACKWARD, DECIDE = range(3)


def _plain(named: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(tuple(each) if isinstance(each, tuple) else each for each in named)


_NO_PATH, _NO_TRIALS = _plain(Path.standing_at(np.zeros(1), 0)), np.zeros((0, 0, 0))


@jit.kernel
def _evaluate(model: Model, step: int, regime: int, state: np.ndarray, optima: np.ndarray) -> bool:
    """Leave V and its slope in `work`. `optima[k]` gets seen point k's q, slope and value."""
    work, points = model.work[0], model.lattice.seen[step, regime]
    count, states = point_count(points), len(state)
    for point in range(count):
        again = point > 0 and points[point].regime == points[point - 1].regime
        if not solve_stage(model, step, state, points[point], again):
            return False
        cache_active_cuts(model, step, points[point].regime)
        optima[point, 2, 0], optima[point, 0, states] = work.value, work.q[states]
        for entry in range(states):
            optima[point, 0, entry], optima[point, 1, entry] = work.q[entry], work.state_slope[entry]
    values, weights = model.scratch.costs, model.scratch.weights
    for point in range(count):
        values[point] = optima[point, 2, 0]
    risk_weights(model.risk, points, count, values, weights)
    work.node_value = 0.0
    work.node_slope[:] = 0
    for point in range(count):
        work.node_value += weights[point] * values[point]
        for entry in range(states):
            work.node_slope[entry] += weights[point] * optima[point, 1, entry]
    return True


@jit.kernel
def _forward(model: Model, path: Path, optima: np.ndarray, first: int) -> int:
    """Go on from step `first`. Returns `DONE`, or the step that failed."""
    for step in range(first, len(model.stages)):
        regime, state = path.regimes[step], path.states[step]
        if not _evaluate(model, step, regime, state, optima):
            return step
        path.gaps[step] = model.work[0].node_value - bound_at(
            model.cuts, step, regime, state, model.scratch.values
        )
        seen, scratch = model.lattice.seen[step, regime], model.scratch
        risk_weights(path.measure, seen, point_count(seen), scratch.costs, scratch.weights)
        point = drawn_point(scratch.weights, point_count(seen), path.chances[step, 0])
        move_on(
            model.stages, model.lattice, model.cuts, step, seen[point].regime, optima[point, 0], path, scratch
        )
    return DONE


@jit.kernel
def _backward(model: Model, states: np.ndarray, optima: np.ndarray, last: int) -> int:
    """Go back from node `last`, counted as step × regimes + regime. Returns `DONE` or the failed node."""
    work = model.work[0]
    for node in range(last, -1, -1):
        step, regime = divmod(node, model.lattice.seen.shape[1])
        if model.lattice.seen[step, regime, 0].probability == 0:
            continue
        for trial in range(states.shape[1]):
            state = states[step, trial]  # iterating would give another type, and compile the solver twice
            if not _evaluate(model, step, regime, state, optima):
                return node
            add_cut(model.cuts, step, regime, state, work.node_value, work.node_slope, model.scratch.values)
    return DONE


@jit.kernel
def _decide(model: Model, readings: Any, states: Any, seen: Any, flows_kw: np.ndarray, first: int) -> int:
    """Fill `flows_kw` from row `first` on. Returns `DONE`, or the row that failed."""
    for row in range(first, len(readings)):
        if not solve_stage(model, int(readings[row, STEP]), states[row], seen[row], False):
            return row
        for flow in range(flows_kw.shape[1]):
            flows_kw[row, flow] = model.work[0].z[flow]
    return DONE


@jit.kernel
def _run(parts: Any, job: int, start: int, path: Any, trials: np.ndarray, rows: Any) -> int:
    """One way in for all three jobs, as each would compile the solver again. Each ignores the others' input.

    The tuples are plain, since Numba takes four times as long to recognise named ones.
    """
    stages, lattice, cuts, kept, risk, work, scratch, optima = parts
    model = Model(
        stages, Lattice(*lattice), Cuts(*cuts), Cache(*kept), MeanCVaR(*risk), work, Scratch(*scratch)
    )
    if job == FORWARD:
        return _forward(model, Path(path[0], path[1], path[2], path[3], MeanCVaR(*path[4])), optima, start)
    if job == BACKWARD:
        return _backward(model, trials, optima, start)
    return _decide(model, rows[0], rows[1], rows[2], rows[3], start)


class CompiledSolver(StageSolver):
    def __init__(
        self, stages: np.ndarray, lattice: Lattice, cuts: Cuts, risk: MeanCVaR, cache: Cache | None = None
    ) -> None:
        super().__init__(stages, lattice, cuts, risk)
        states, flows = state_count(stages), int(stages["flows"][0])
        self._flows = flows
        self.cache = cache or Cache.blank(lattice.steps, lattice.regimes, states)
        self.work = np.zeros(1, work_type(stages["drift"].shape[1]))
        # Tiny, distinct costs on the flows break ties without moving the bound.
        self.work["count"] = count = flows + BOUND_COUNT
        self.work["tie_cost"][0, :count] = [*(1e-9 * np.sqrt(np.arange(2, flows + 2))), *[1.0] * BOUND_COUNT]
        self.work["pivot_limit"] = PIVOT_LIMIT
        self._optima = np.zeros((lattice.seen.shape[2], 3, states + 1))
        self._backward_passes = 0
        self._assemble()

    def _assemble(self) -> None:
        points = max(self.lattice.seen.shape[2], self.lattice.unseen.shape[2])
        scratch = Scratch.sized(max(self.cuts.capacity, CACHED_CUTS), points, state_count(self.stages))
        self.model = Model(self.stages, self.lattice, self.cuts, self.cache, self.risk, self.work, scratch)
        self._parts, none = (*_plain(self.model), self._optima), np.zeros((0, 0))
        self._no_rows = none, none, np.zeros(0, self.lattice.seen.dtype), none

    def _hand_over(self) -> HighsSolver:
        """A new one each time, as selection may have changed the cuts since the last."""
        self.handovers += 1
        return HighsSolver(self.stages, self.lattice, self.cuts, self.risk)

    def solve(self, step: int, state: np.ndarray, seen: Any) -> Solution:
        if not solve_stage(self.model, step, state, seen, False):
            return self._hand_over().solve(step, state, seen)
        work = self.work.copy()[0]
        flows_kw, slope = work["z"][: self._flows], work["state_slope"][: len(state)]
        return Solution(float(work["value"]), slope, flows_kw, work["q"][: len(state) + 1])

    def decide(
        self, readings: np.ndarray, states: np.ndarray, seen: np.ndarray
    ) -> tuple[np.ndarray, list[int]]:
        """The flows for each row, and the rows for which `solve` must be asked instead."""
        flows_kw, row, failed = np.zeros((len(states), self._flows)), -1, []
        rows = readings, states, seen, flows_kw
        while (row := _run(self._parts, DECIDE, row + 1, _NO_PATH, _NO_TRIALS, rows)) != DONE:
            failed.append(row)
        return flows_kw, failed

    def forward(self, path: Path) -> None:
        step = 0
        while (step := _run(self._parts, FORWARD, step, _plain(path), _NO_TRIALS, self._no_rows)) != DONE:
            self._hand_over().forward_stage(path, step)
            step += 1

    def add_cuts(self, states: np.ndarray) -> None:
        self._backward_passes += 1
        if self._backward_passes % SELECTION_PERIOD == 0:
            select_cuts(self.cuts, self.model.scratch.values, self.model.scratch.shortlist)
        self.cuts = self.cuts.with_room(states.shape[1])
        if self.model.cuts is not self.cuts:
            self._assemble()
        node = self.lattice.steps * self.lattice.regimes
        while (node := _run(self._parts, BACKWARD, node - 1, _NO_PATH, states, self._no_rows)) != DONE:
            self._hand_over().backward_node(states, *divmod(node, self.lattice.regimes))
