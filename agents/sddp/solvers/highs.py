"""The reference stage solver: the paper's equation 30 as it reads, one warm-started HiGHS model per node."""

from typing import Any

import numpy as np

from agents.planning.grid_prices import PIECE_SIGN
from agents.planning.program import Program, Solver, charge_shortfall
from agents.sddp.cuts import Cuts, add_cut, bound_at
from agents.sddp.laws.lattice import SHOCKS, Lattice
from agents.sddp.risk import MeanCVaR, risk_weights
from agents.sddp.solvers.interface import Path, Solution, StageSolver, drawn_point, move_on
from agents.sddp.solvers.tangents import Scratch
from agents.sddp.stages import write_stage_room

_THROUGHPUT_COST = 1e-9  # keeps the battery from charging and discharging at once where that is free


class _StageModel:
    """One control for all points. Each point has its own bill, draws and cost-to-go."""

    def __init__(self, stage: Any, points: np.ndarray, risk: MeanCVaR) -> None:
        self._stage, self._points = stage, points[points["probability"] > 0]
        self._rows_added: dict[int, int] = {}
        points, program = self._points, Program()
        states, each = stage["states"], points.shape
        flows, draws, shortfalls, limits = (
            slice(stage[name]) for name in ("flows", "draws", "shortfalls", "limits")
        )
        weight = (1 - risk.weight) * points["probability"]

        self._given = program.columns((2 * states + 1,))  # the state, and what the seen point adds to q
        self._flows = program.columns(
            (stage["flows"],), _THROUGHPUT_COST + stage["flow_price"][flows], high=stage["flow_max_kw"][flows]
        )
        low, high, drift, transition, reach = (
            stage[name][: states + 1] for name in ("state_min", "state_max", "drift", "transition", "reach")
        )
        self._q = program.columns((states + 1,), low=low, high=high)
        dynamics = program.rows(self._q.shape, drift, drift)
        program.put(dynamics, self._q)
        program.put(dynamics[:, None], self._given[:states], -transition[:, :states])
        program.put(dynamics, self._given[states:], -1.0)
        program.put(dynamics[:, None], self._flows, -reach[:, flows])
        self._within = program.rows((stage["limits"],))
        program.put(self._within[:, None], self._flows, stage["on_flows"][limits, flows])
        program.put(self._within[:, None], self._q[:-1], stage["on_states"][limits, :states])
        entries, sign, aim, price = (
            stage[f"shortfall_{name}"][shortfalls] for name in ("state", "sign", "aim", "price")
        )
        levels = np.where(stage["draw_of_state"][entries] < 0, self._q[entries], self._given[entries])
        charge_shortfall(program, levels, aim, price, sign)

        widths_kw = np.array([np.inf, stage["export_limit_kw"], stage["import_limit_kw"], np.inf])
        piece_cost = PIECE_SIGN * stage["slopes"]
        pieces = program.columns((*each, len(widths_kw)), np.outer(weight, piece_cost), high=widths_kw)
        balance = program.rows(each, points["net_load_kw"], points["net_load_kw"])
        program.put(balance[:, None], pieces, PIECE_SIGN)
        program.put(balance, self._q[-1], -1.0)

        drawn, known_kwh, hours, price = (
            stage[f"draw_{name}"][draws] for name in ("state", "known_kwh", "hours", "price")
        )
        draw_kwh = known_kwh + np.outer(points["hot_water_kw"], hours)
        shortage = program.columns(
            draw_kwh.shape, np.outer(weight, price), high=np.where(draw_kwh > 0, np.inf, 0)
        )
        self._after_draw = np.tile(self._q[:-1], (len(points), 1))
        self._after_draw[:, drawn] = program.columns(
            draw_kwh.shape, high=np.maximum(high[drawn] - draw_kwh, 0)
        )
        drawing = program.rows(draw_kwh.shape, draw_kwh, draw_kwh)
        program.put(drawing, self._q[drawn])
        program.put(drawing, shortage)
        program.put(drawing, self._after_draw[:, drawn], -1.0)

        self._to_go = program.columns(each, weight, low=-np.inf)
        if risk.weight:  # Rockafellar and Uryasev's form of CVaR
            beyond = program.rows(each, low=0.0)
            program.put(beyond, program.columns((1,), risk.weight, low=-np.inf))
            program.put(beyond, program.columns(each, risk.weight * points["probability"] / risk.tail))
            program.put(beyond[:, None], pieces, -piece_cost)
            program.put(beyond[:, None], shortage, -price)
            program.put(beyond, self._to_go, -1.0)
        self._solver = Solver(program, {"presolve": "off"})

    def _shifts(self, points: np.ndarray) -> np.ndarray:
        """What the shocks of these points, or of this one, add to the state."""
        shifts = np.zeros((*points.shape, len(self._q) - 1))
        if self._stage["deviations"]:
            shifts[..., -SHOCKS:] = points["shocks_kw"]
        return shifts

    def _add_new_cuts(self, planes: np.ndarray, counts: np.ndarray) -> None:
        for regime in np.unique(self._points["regime"]).tolist():
            new = planes[regime, :, self._rows_added.get(regime, 0) : counts[regime]].T
            self._rows_added[regime] = counts[regime]
            if len(new):
                columns = np.column_stack([self._after_draw, self._to_go])[self._points["regime"] == regime]
                values = np.repeat(np.column_stack([-new[:, :-1], np.ones(len(new))]), len(columns), axis=0)
                shifts = self._shifts(self._points[self._points["regime"] == regime])
                intercepts = new[:, [-1]] + new[:, :-1] @ shifts.T
                self._solver.add_rows(intercepts.ravel(), np.tile(columns, (len(new), 1)), values)

    def solve(self, planes: np.ndarray, counts: np.ndarray, state: np.ndarray, seen: Any) -> Solution:
        self._add_new_cuts(planes, counts)
        state = np.clip(state, *(self._stage[name][: len(state)] for name in ("floor", "state_max")))
        given = np.concatenate([state, self._shifts(seen), [seen["net_load_kw"]]])
        self._solver.bound_columns(self._given, given, given)
        if len(self._within):
            room_kw, flow_max_kw = np.zeros(len(self._stage["drift"])), self._stage["flow_max_kw"].copy()
            write_stage_room(self._stage, self._points, seen, room_kw, flow_max_kw)
            self._solver.bound_rows(
                self._within, np.full(len(self._within), -np.inf), room_kw[: len(self._within)]
            )
            self._solver.bound_columns(
                self._flows, np.zeros(len(self._flows)), flow_max_kw[: len(self._flows)]
            )
        solution = self._solver.solve()
        values, slope = (
            np.array(solution.col_value),
            np.array(solution.col_dual[: len(state)]) / self._solver.cost_scale,
        )
        return Solution(self._solver.value, slope, values[self._flows], values[self._q])


class HighsSolver(StageSolver):
    """It keeps every cut. Its passes are plain Python, one stage at a time."""

    def __init__(self, stages: np.ndarray, lattice: Lattice, cuts: Cuts, risk: MeanCVaR) -> None:
        super().__init__(stages, lattice, cuts, risk)
        self._models: dict[tuple[int, int], _StageModel] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_models": {}}  # HiGHS models do not pickle

    def solve(self, step: int, state: np.ndarray, seen: Any) -> Solution:
        regime = int(seen["regime"])
        if (step, regime) not in self._models:
            self._models[step, regime] = _StageModel(
                self.stages[step], self.lattice.unseen[step, regime], self.risk
            )
        return self._models[step, regime].solve(
            self.cuts.planes[step + 1], self.cuts.counts[step + 1], state, seen
        )

    def _evaluate(
        self, step: int, regime: int, state: np.ndarray
    ) -> tuple[float, np.ndarray, list[Solution]]:
        """V and its slope: the risk, over the seen points, of each one's optimum."""
        points = self.lattice.seen[step, regime]
        points = points[points["probability"] > 0]
        solutions = [self.solve(step, state, point) for point in points]
        values, weights = np.array([each.value for each in solutions]), np.empty(len(points))
        risk_weights(self.risk, points, len(points), values, weights)
        return weights @ values, weights @ np.array([each.state_slope for each in solutions]), solutions

    def forward_stage(self, path: Path, step: int) -> None:
        regime, state = int(path.regimes[step]), path.states[step]
        value, _, solutions = self._evaluate(step, regime, state)
        path.gaps[step] = value - bound_at(self.cuts, step, regime, state, np.empty(self.cuts.capacity))
        seen = self.lattice.seen[step, regime]
        scratch = Scratch.sized(self.cuts.capacity, max(len(seen), self.lattice.unseen.shape[2]), len(state))
        risk_weights(
            path.measure, seen, len(solutions), np.array([each.value for each in solutions]), scratch.weights
        )
        point = drawn_point(scratch.weights, len(solutions), path.chances[step, 0])
        move_on(
            self.stages,
            self.lattice,
            self.cuts,
            step,
            int(seen[point]["regime"]),
            solutions[point].q,
            path,
            scratch,
        )

    def backward_node(self, states: np.ndarray, step: int, regime: int) -> None:
        for state in states[step]:
            value, slope, _ = self._evaluate(step, regime, state)
            add_cut(self.cuts, step, regime, state, value, slope, np.empty(self.cuts.capacity))

    def forward(self, path: Path) -> None:
        for step in range(self.lattice.steps):
            self.forward_stage(path, step)

    def add_cuts(self, states: np.ndarray) -> None:
        self.cuts = self.cuts.with_room(states.shape[1])
        for step in reversed(range(self.lattice.steps)):
            for regime in np.flatnonzero(self.lattice.seen["probability"][step, :, 0]).tolist():
                self.backward_node(states, step, regime)
