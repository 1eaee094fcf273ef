"""`sddp`: train cuts offline, then solve one small stage problem per decision."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from agents.base import HOT_WATER, LOAD, PV, STEP, Planner, mean_future_kw, net_load_kw, state_of
from agents.checks import Arrays, require_choice, require_count, require_number, stored_array
from agents.planning.expected import Expected
from agents.planning.grid_prices import Terms, nonconvex_steps, planning_state
from agents.planning.outlook import Outlook, is_plain, stand_in_notes
from agents.planning.program import SolverError
from agents.planning.room import Room
from agents.planning.sides import Sides, importing_terms
from agents.rules.heuristic import HeuristicAgent
from agents.sddp import storage, training
from agents.sddp.cuts import Cuts
from agents.sddp.detour import RECOVERY_HOURS, Detour
from agents.sddp.laws.lattice import POINT, Lattice, independent_lattice
from agents.sddp.laws.regimes import Regimes, regime_of
from agents.sddp.risk import MeanCVaR
from agents.sddp.solvers.compiled import CompiledSolver
from agents.sddp.solvers.highs import HighsSolver
from agents.sddp.solvers.interface import StageSolver
from agents.sddp.stages import stage_table, state_count
from agents.sddp.training import WINDOW, Gap, GapClosed, Iteration, StoppingRule, policy_gap
from microgrid_env import Problem, Scenarios, jit

SOLVERS: dict[str, type[StageSolver]] = {"compiled": CompiledSolver, "highs": HighsSolver}
MOST_ITERATIONS = 3000
BOUND_PASSES = 40


@jit.kernel
def _find_regimes(regimes: Regimes, readings: np.ndarray, seen: np.ndarray) -> None:
    for row, reading in enumerate(readings):
        seen[row].regime = regime_of(
            regimes, int(reading[STEP]), reading[LOAD] - reading[PV], reading[HOT_WATER]
        )


class SDDPAgent(Planner):
    """The paper's SDDP (section IV-B): each step's demand is independent of the last.

    | Option        | Meaning                                                                            |
    |---------------|------------------------------------------------------------------------------------|
    | points        | Quantization points per step, in training                                          |
    | online_points | The same when deciding. The default is `points`                                    |
    | tolerance     | Stop when the policy is this near the lower bound, as a share of the cost of 1 kW  |
    |               | over the horizon                                                                   |
    | iterations    | Run exactly so many instead                                                        |
    | minutes       | Stop after this long at the latest                                                 |
    | risk_weight   | The weight of CVaR beside the mean, at each step. 0 is risk neutral                |
    | risk_tail     | The worst share of a step's outcomes that CVaR averages                            |
    | solver        | `compiled`, or `highs` for the plain reference                                     |
    | stop          | A rule of your own, given the list of iterations so far, in place of `tolerance`   |
    """

    def __init__(
        self,
        points: int = 20,
        online_points: int | None = None,
        tolerance: float = 1e-3,
        iterations: int | None = None,
        minutes: float | None = None,
        risk_weight: float = 0.0,
        risk_tail: float = 0.05,
        solver: str = "compiled",
        seed: int = 0,
        stop: StoppingRule | None = None,
    ) -> None:
        self.points = require_count("points", points, 1, 1000)
        self.online_points = (
            None if online_points is None else require_count("online_points", online_points, 1, 1000)
        )
        self.tolerance = require_number("tolerance", tolerance, 0, 1)
        self.iterations = None if iterations is None else require_count("iterations", iterations)
        self.minutes = None if minutes is None else require_number("minutes", minutes, 1e-6, 1e6)
        self.risk = MeanCVaR(
            require_number("risk_weight", risk_weight, 0, 1), require_number("risk_tail", risk_tail, 1e-6, 1)
        )
        self.solver_name = require_choice("solver", solver, SOLVERS)
        self.seed = require_count("seed", seed, 0, 2**63)
        self.stop = stop
        self.log: list[Iteration] = []
        self.diagnostics: dict[str, Any] = {}
        self._earlier_handovers = 0
        self._solver: StageSolver | None = None
        self._detours: dict[int, Detour] = {}  # by the row of the batch

    @property
    def solver(self) -> StageSolver:
        assert self.problem and self._solver
        return self._solver

    @property
    def handovers(self) -> int:
        return self._earlier_handovers + (self._solver.handovers if self._solver else 0)

    @property
    def training_log(self) -> list[dict[str, float]]:
        """The bounds by iteration. The upper one is the lower plus the mean gap of the last few passes."""
        if self._wiring and not _bounds_the_bill(self.problem):
            return []
        gaps = [each.gap for each in self.log]
        rows = [
            {"iteration": index + 1, "seconds": each.seconds, "lower_bound": each.lower_bound}
            for index, each in enumerate(self.log)
        ]
        for index, row in enumerate(rows):
            recent = gaps[index - min(index // 4, 40) : index + 1]
            row["upper_bound"] = (
                math.nan if self.risk.weight else row["lower_bound"] + sum(recent) / len(recent)
            )
        return rows

    def _lattice(self, problem: Problem, scenarios: Scenarios, points: int) -> tuple[Lattice, Regimes]:
        return independent_lattice(scenarios, points, problem.home.sees_current_step), Regimes.single(
            problem.steps
        )

    def _carry(self) -> np.ndarray | None:
        """For the variant whose state ends with the deviations of load and PV, as `stage_table` takes it."""
        return None

    def _deviations_kw(self, readings: np.ndarray) -> np.ndarray | None:
        return None

    def _attach(self, problem: Problem, solver: StageSolver, regimes: Regimes, terms: Terms) -> None:
        self._earlier_handovers, self._first_step = self.handovers, 0
        self._solver, self._regimes, self._terms = solver, regimes, terms
        self._room, self._detours = Room.of(self._outlook.planning(self._take(problem))), {}
        self.stand_in_steps = nonconvex_steps(problem)

    def _usual_terms(self, planning: Problem, first: int) -> Terms:
        try:
            return Sides(planning, self._mean_kw[:, first:]).usual_terms
        except SolverError:
            self.fallbacks += 1
            return importing_terms(planning)

    def _stopping_rules(
        self, problem: Problem, measure: Callable[[int], Gap], is_swept: bool
    ) -> tuple[StoppingRule, list[StoppingRule]]:
        """The rule that means success, and the limits that end training short of it."""
        cost_scale, minutes = problem.step_hours * max(np.abs(problem.import_price).sum(), 1e-3), self.minutes
        limits: list[StoppingRule] = [lambda log: log[-1].seconds >= 60 * minutes] if minutes else []
        if iterations := self.iterations:
            return lambda log: len(log) >= iterations, limits
        goal = self.stop or GapClosed(self.tolerance * cost_scale, measure, 1 if is_swept else WINDOW)
        return goal, limits or [lambda log: len(log) >= MOST_ITERATIONS]

    def fit(
        self, problem: Problem, scenarios: Scenarios, progress: Callable[[str], None] | None = None
    ) -> Self:
        """Train. Interrupted after its first iteration, the agent keeps the policy reached so far."""
        scenarios.require_steps(problem.steps, "The training scenarios")
        lattice, regimes = self._lattice(problem, scenarios, self.points)
        self._outlook, self._mean_kw = Outlook.of(problem.compact, scenarios), mean_future_kw(scenarios)
        compact = self._outlook.planning(problem.compact)
        terms = self._usual_terms(compact, 0)
        stages = stage_table(compact, terms, self._carry())
        start, random = np.zeros(state_count(stages)), np.random.default_rng(self.seed)
        start[: len(compact.start)] = planning_state(compact, compact.start)
        cuts = Cuts.with_final_cost(compact, lattice.regimes, len(start))
        solver = SOLVERS[self.solver_name](stages, lattice, cuts, self.risk)
        # The first step's shortfalls are in no stage, as no decision can change them.
        opening = float(compact.shortfalls.charged(0, start).sum() + compact.fixed_bill.sum())
        measure = partial(policy_gap, solver, start, random)
        goal, limits = self._stopping_rules(
            problem, measure, training.first_states(stages, start).shape[1] > 1
        )
        self.log = []
        for iteration in training.iterate(solver, start, random):
            self.log.append(iteration._replace(lower_bound=iteration.lower_bound + opening))
            self.diagnostics = {"lower_bound": self.log[-1].lower_bound, "iterations": len(self.log)}
            if len(self.log) == 1:
                self._attach(problem, solver, regimes, terms)
            if progress and len(self.log) % 10 == 0:
                progress(f"iteration {len(self.log)}, lower bound {self.log[-1].lower_bound:.4f}")
            if (reached := goal(self.log)) or any(limit(self.log) for limit in limits):
                break
        self.notes = (
            [] if reached else [f"training stopped at its limit of {len(self.log)} iterations, unconverged"]
        )
        self.notes += stand_in_notes(problem.compact)
        if _bounds_the_bill(problem):
            self._bound_from_above(getattr(goal, "confirmed", None), measure)
        else:
            self.diagnostics |= dict.fromkeys(("lower_bound", "upper_bound", "upper_bound_ci95"), math.nan)
            self.notes.append("it gave no bounds, as what it trained on is not what is billed")
        if self.online_points not in (None, self.points):
            lattice, regimes = self._lattice(problem, scenarios, self.online_points or self.points)
            online = type(solver)(stages, lattice, solver.cuts, self.risk)
            self._attach(problem, online, regimes, terms)
            policy_gap(online, start, random, BOUND_PASSES)  # fills the new solver's cache
        return self

    def _bound_from_above(self, confirmed: Gap | None, measure: Callable[[int], Gap]) -> None:
        if self.risk.weight:
            self.notes.append(
                "a risk measure has no upper bound, so how near the optimum it is cannot be shown"
            )
        gap = Gap(math.nan, math.nan) if self.risk.weight else confirmed or measure(BOUND_PASSES)
        upper_bound = self.diagnostics["lower_bound"] + gap.mean
        self.diagnostics |= {"upper_bound": upper_bound, "upper_bound_ci95": gap.half_width}

    def on_news(self, problem: Problem, scenarios: Scenarios, obs: np.ndarray) -> None:
        """Train again on the rest of the plan, from where the home is now."""
        step = int(obs[STEP])
        rest = slice(step, None)
        self.fit(problem.on_steps(rest, obs[1 : 1 + len(problem.start)]), scenarios.on_steps(rest))
        self._first_step, self.stand_in_steps = step, nonconvex_steps(problem)

    def _situations(self, readings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each reading: the stage's state, and the point that the decision comes after."""
        states, seen = state_of(readings), np.zeros(len(readings), POINT)
        if self._regimes.size > 1:
            _find_regimes(self._regimes, readings, seen)
        if sees := self.problem.home.sees_current_step:
            seen["net_load_kw"] = net_load_kw(readings)
        deviations_kw, carry = self._deviations_kw(readings), self._carry()
        if len(self._room.on_net):
            states, steps = np.maximum(states, self._outlook.floor), readings[:, STEP].astype(int)
            if sees:
                seen["pv_error_kw"] = self._room.pv_error_kw(steps, seen["net_load_kw"], readings[:, PV])
            elif deviations_kw is not None and carry is not None:
                seen["net_error_kw"] = (deviations_kw * carry[steps]) @ [1, -1]
        if deviations_kw is None:
            return states.copy(), seen
        # Where the step is seen, its deviations are known whole, and nothing is left to carry over.
        seen["shocks_kw"] = deviations_kw * sees
        return np.hstack([states, deviations_kw * (not sees)]), seen

    def _flows_kw(self, reading: np.ndarray) -> np.ndarray:
        states, seen = self._situations(reading[None])
        return self.solver.solve(int(reading[STEP]), states[0], seen[0]).flows_kw

    def _detour_flows_kw(self, row: int, reading: np.ndarray, now: np.ndarray) -> np.ndarray:
        (state,), (seen,) = self._situations(reading[None])
        step, detour, carry = int(reading[STEP]), self._detours.get(row), self._carry()
        if not detour:
            expected, problem = Expected.after(self.problem, step, now), self.problem.compact
            planning = self._outlook.planning(
                replace(problem, start=state_of(reading)), step, expected.series
            )
            stages = stage_table(
                planning, self._usual_terms(planning, step), None if carry is None else carry[step:]
            )
            last = int(np.flatnonzero((expected.shown != self.wiring.calm).any(axis=1)).max(initial=0))
            steps = min(last + 1 + round(RECOVERY_HOURS / problem.step_hours), planning.steps)
            self._detours[row] = detour = Detour.trained(
                self.solver, expected, steps, stages, state, seen["regime"]
            )
        flows_kw = detour.solver.solve(step - detour.expected.first, state, seen).flows_kw
        self._earlier_handovers, detour.solver.handovers = (
            self._earlier_handovers + detour.solver.handovers,
            0,
        )
        return flows_kw

    def _act_alone(self, obs: np.ndarray, row: int | None = None) -> np.ndarray:
        """With its `row` in the batch, on that row's detour."""
        reading = self.wiring.read(obs)
        try:
            if row is None:
                return self.wiring.action(self._flows_kw(reading))
            return self.wiring.action(self._detour_flows_kw(row, reading, self.wiring.events(obs)))
        except SolverError:
            self.fallbacks += 1
            return HeuristicAgent().fit(self.problem).act(obs)

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.act_batch(obs)[0]

    def reset(self) -> None:
        self._detours = {}

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        obs, wiring = self._checked(obs), self.wiring
        actions = self._calm_actions(obs)
        if len(wiring.calm):
            events = wiring.events(obs)
            self._detours = {
                row: detour
                for row, detour in self._detours.items()
                if row < len(obs) and detour.holds(int(obs[row, STEP]), events[row])
            }
            for row in {*self._detours, *np.flatnonzero((events != wiring.calm).any(axis=1)).tolist()}:
                actions[row] = self._act_alone(obs[row], row)
        return wiring.keeping_reserves(obs, actions)

    def _calm_actions(self, obs: np.ndarray) -> np.ndarray:
        solver, wiring = self._solver, self.wiring
        if not isinstance(solver, CompiledSolver):
            return np.array([self._act_alone(row) for row in obs])
        readings = wiring.read(obs)
        flows_kw, failed = solver.decide(readings, *self._situations(readings))
        actions = wiring.action(flows_kw)
        for row in failed:
            actions[row] = self._act_alone(obs[row])
        return actions

    def _settings(self) -> dict[str, Any]:
        risk = {"risk_weight": self.risk.weight, "risk_tail": self.risk.tail}
        return {"points": self.points, "solver": self.solver_name, "seed": self.seed, **risk}

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        arrays = storage.to_arrays(self.problem, self.solver, self._regimes, self._terms) | {
            "log": np.array(self.log)
        }
        if not is_plain(self.problem.compact):
            arrays |= self._outlook.to_arrays(self.problem.compact) | {"mean_kw": self._mean_kw}
        return {"options": self._settings(), "diagnostics": _finite(self.diagnostics)}, arrays

    def _restore(self, problem: Problem, arrays: Arrays) -> Self:
        self._outlook = Outlook.from_arrays(problem.compact, arrays)
        if not is_plain(problem.compact):
            self._mean_kw = stored_array(arrays, "mean_kw", (2, problem.steps))
            self.notes = stand_in_notes(problem.compact)
        planning = self._outlook.planning(problem.compact)
        terms = storage.terms_from_arrays(arrays, planning)
        stages = stage_table(planning, terms, self._carry())
        self._attach(
            problem,
            *storage.from_arrays(arrays, problem, SOLVERS[self.solver_name], stages, self.risk),
            terms,
        )
        self.log = [Iteration(*row) for row in arrays["log"].tolist()]
        return self

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        agent = cls(**settings["options"])._restore(problem, arrays)
        agent.diagnostics = _finite(settings["diagnostics"])
        if agent.risk.weight:  # a file may hold one that was sampled under the wrong law
            agent.diagnostics |= dict.fromkeys(("upper_bound", "upper_bound_ci95"), math.nan)
        return agent


def _bounds_the_bill(problem: Problem) -> bool:
    """Training leaves out the events, and prices reserves and peaks in its own way."""
    return not (problem.parts.events or problem.parts.ratchets or problem.parts.reserves)


def _finite(numbers: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in numbers.items() if math.isfinite(value)}
