"""`mpc-sddp`: a short look-ahead updated by the latest observation, closed by SDDP's value function."""

from typing import Any, NamedTuple, Self

import numpy as np

from agents.anomalies import regression_slope
from agents.base import HOT_WATER, STEP, net_load_kw
from agents.checks import Arrays, require_count, stored_array
from agents.planning.grid_prices import planning_state
from agents.sddp.agent import SDDPAgent
from agents.sddp.laws.lattice import Lattice, put_samples
from agents.sddp.laws.regimes import DRAWING_KW, Pool, bin_edges_kw, enough
from agents.sddp.solvers.compiled import CompiledSolver
from agents.sddp.solvers.interface import Path
from agents.sddp.storage import points_from_array, points_to_array
from microgrid_env import InputError, Problem, Scenarios, Simulator

REHEARSALS = 12
BINS = 4
CASES = 2 * BINS  # each bin of the latest net load, with and without hot water just drawn


class Laws(NamedTuple):
    """By step, case and look-ahead step: the law of the coming demand, given the latest observation.

    Net loads are stored less `slope` times the observed one. `seen` and `unseen` are as in a `Lattice`.
    """

    edges_kw: np.ndarray
    slope: np.ndarray
    seen: np.ndarray
    unseen: np.ndarray


def fit_laws(problem: Problem, scenarios: Scenarios, lookahead: int, points: int) -> Laws:
    sees, pool = problem.home.sees_current_step, Pool(scenarios, problem.step_hours)
    shape = (problem.steps, CASES, lookahead)
    blank = Lattice.blank(np.prod(shape).item(), 1, points if sees else 1, points)
    seen, unseen = (part.reshape(*shape, 1, -1) for part in blank)
    laws = Laws(np.zeros((problem.steps, BINS - 1)), np.zeros(shape), seen, unseen)
    for step in range(problem.steps):
        last, *coming = pool.samples(step, -1 if step else 0, *range(min(lookahead, problem.steps - step)))
        observed_kw = coming[0][0] if sees else last[0] * (step > 0)
        laws.edges_kw[step] = bin_edges_kw(observed_kw, BINS)
        bins, drawing = (
            np.searchsorted(laws.edges_kw[step], observed_kw),
            (last[1] > DRAWING_KW) & (step > 0),
        )
        for case in range(CASES):
            alike = enough((bins == case // 2) & (drawing == case % 2), bins == case // 2)
            window = Lattice(seen[step, case], unseen[step, case])
            for ahead, (net_kw, water_kw) in enumerate(coming):
                slope = np.clip(regression_slope(observed_kw[alike], net_kw[alike]), 0, 1)
                laws.slope[step, case, ahead] = slope = 1.0 if sees and not ahead else slope
                put_samples(
                    window, ahead, (net_kw - slope * observed_kw)[alike], water_kw[alike], points, sees
                )
    return laws


class MPCSDDPAgent(SDDPAgent):
    """The mix that the paper's conclusion proposes.

    Each decision solves a small stochastic problem over the next `lookahead` steps, by `passes` iterations of
    SDDP. Its laws are conditioned on the latest net load and hot water, and keep their spread, so the hedge
    survives. The offline value function prices its end. The other options are those of `SDDPAgent`.
    """

    def __init__(
        self, lookahead: int = 2, passes: int = 8, seed: int = 0, minutes: float | None = None, **options: Any
    ) -> None:
        super().__init__(seed=seed, minutes=minutes, **options)
        self.lookahead = require_count("lookahead", lookahead, 1, 24)
        self.passes = require_count("passes", passes, 1, 1000)
        if self.solver_name != "compiled":
            raise InputError("mpc-sddp runs on the compiled solver only.")

    def fit(self, problem: Problem, scenarios: Scenarios, progress: Any = None) -> Self:
        scenarios.require_steps(problem.steps, "The training scenarios")
        self._laws = fit_laws(problem, scenarios, self.lookahead, self.online_points or self.points)
        super().fit(problem, scenarios, progress)
        for rehearsal in range(REHEARSALS):
            self._rehearse(scenarios[rehearsal % len(scenarios)])
        return self

    def _rehearse(self, scenario: Scenarios) -> None:
        """Add cuts where this policy goes. The offline passes made them only where plain SDDP goes."""
        simulator = Simulator(
            self.problem, Scenarios(scenario.load_kw, scenario.hot_water_kw, scenario.pv_kw)
        )
        problem, obs = self.problem.compact, simulator.observe()
        path, states = Path.standing_at(problem.start, problem.steps), self.problem.parts.states
        for step in range(problem.steps):
            state = simulator.state[0, [states.index(name) for name in problem.parts.states]]
            path.states[step] = planning_state(problem, state)
            obs = simulator.advance(self.act_batch(obs))[0]
        self.solver.backward(path)

    def _window(self, step: int, net_kw: float, water_kw: float) -> CompiledSolver:
        laws, offline = self._laws, self.solver
        length = min(self.lookahead, self.problem.steps - step)
        case = 2 * np.searchsorted(laws.edges_kw[step], net_kw) + (water_kw > DRAWING_KW)
        lattice = Lattice(laws.seen[step, case, :length].copy(), laws.unseen[step, case, :length].copy())
        moved = lattice.seen if self.problem.home.sees_current_step else lattice.unseen
        moved["net_load_kw"] += laws.slope[step, case, :length, None, None] * net_kw
        cuts = offline.cuts.ending_at(step + length, length, self.passes + 1)
        return CompiledSolver(offline.stages[step : step + length], lattice, cuts, self.risk)

    def _flows_kw(self, reading: np.ndarray) -> np.ndarray:
        step, net_kw = int(reading[STEP]), float(net_load_kw(reading))
        (state,), (seen,) = self._situations(reading[None])
        state = planning_state(self.problem.compact, state)
        window = self._window(step, net_kw, float(reading[HOT_WATER]))
        if window.lattice.steps > 1:
            path = Path.standing_at(state, window.lattice.steps)
            window.backward(path)
            for count in range(self.passes):
                # Golden-ratio numbers cover the laws evenly, and need no random state.
                path.chances[:] = (0.5 + 0.618034 * count) % 1
                window.forward(path)
                window.backward(path)
        flows_kw = window.solve(0, state, seen).flows_kw
        self._earlier_handovers += window.handovers
        return flows_kw

    def _calm_actions(self, obs: np.ndarray) -> np.ndarray:
        return np.array([self._act_alone(row) for row in obs])

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"lookahead": self.lookahead, "passes": self.passes}

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        settings, arrays = super().export_policy()
        edges_kw, slope, seen, unseen = self._laws
        stored = Laws(edges_kw, slope, points_to_array(seen), points_to_array(unseen))
        return settings, arrays | {f"outlook_{name}": array for name, array in stored._asdict().items()}

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        agent = super().from_policy(problem, settings, arrays)
        shape = (problem.steps, CASES, agent.lookahead)
        agent._laws = Laws(
            stored_array(arrays, "outlook_edges_kw", (problem.steps, BINS - 1)),
            stored_array(arrays, "outlook_slope", shape),
            points_from_array(arrays, "outlook_seen", (*shape, 1), 1),
            points_from_array(arrays, "outlook_unseen", (*shape, 1), 1),
        )
        return agent
