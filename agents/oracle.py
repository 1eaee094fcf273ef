"""The perfect-foresight bound."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from agents.base import STEP, BuiltInAgent, mean_future_kw
from agents.checks import require_choice
from agents.mpc.resolver import CompiledResolver
from agents.planning.exact_path import PathFinder
from agents.planning.grid_prices import ABOVE_LIMIT, PIECE_SIGN, nonconvex_steps, true_terms
from agents.planning.history import foreseen
from agents.planning.program import Program, Solver, SolverError
from agents.planning.stretch import Stretch, Ties, add_stretch
from agents.planning.switches import add_switches
from agents.planning.two_way_store import TwoWayStore, other_flows
from microgrid_env import InputError, Problem, Scenarios, Simulator

# Too small to move the bound. It keeps a plan from charging and discharging at once where that is free.
_TIES = Ties(flows=1e-9)
# What counts as affordable. These are not times, so that a result is the same on any machine.
MOST_STEPS = 1000  # of all test scenarios together
MOST_NODES = 200
REACHED = 1e-4  # actions are float32, so even an exact plan plays a little off
MOST_COMPILED_STEPS = 150  # HiGHS is quicker where a solve takes many hundreds of pivots


def _planned_costs(stretch: Stretch, solution: np.ndarray, hot_water_kw: np.ndarray) -> np.ndarray:
    problem, kept = stretch.problem, stretch.kept_pieces
    pieces_kw, states = solution[stretch.pieces[0]], solution[stretch.states[0]]
    draws, priced, every = problem.draws, problem.shortfalls, slice(None)
    costs = np.zeros((len(problem.parts.costs), problem.steps))
    bill, excess, final = (costs[problem.parts.costs.index(name)] for name in ("bill", "excess", "final"))
    excess += problem.step_hours * problem.excess_price * pieces_kw[:, kept == ABOVE_LIMIT].sum(axis=1)
    bill += (
        ((PIECE_SIGN * true_terms(problem).slopes)[:, kept] * pieces_kw).sum(axis=1)
        - excess
        + problem.fixed_bill
    )
    final[-1] = problem.final_price[-1] @ np.maximum(problem.end_target - states[-1], 0)
    np.add.at(costs, priced.cost, priced.charged(every, np.vstack([problem.start, states[:-1]])).T)
    missing_kwh = draws.known_kwh + np.outer(hot_water_kw, draws.hours) - solution[stretch.served[0]]
    np.add.at(costs, draws.cost, (draws.price * missing_kwh).T)
    np.add.at(costs, problem.flows.cost, (problem.flows.price * solution[stretch.flows[0]]).T)
    return costs.T


class _SharedProgram:
    """One LP for many scenarios. Each solve starts at the basis for `usual_kw`, so none affects another."""

    handovers = 0

    def __init__(self, program: Program, stretch: Stretch, usual_kw: np.ndarray) -> None:
        self.stretch, self._solver = stretch, Solver(program)
        stretch.set_future(self._solver, usual_kw)
        self._solver.solve()
        self._basis = self._solver.basis()

    def solve(self, future_kw: np.ndarray) -> np.ndarray:
        self.stretch.set_future(self._solver, future_kw)
        self._solver.restart(self._basis)
        return np.array(self._solver.solve().col_value)


class _CompiledProgram:
    """The same in MPC's compiled simplex. `handovers` counts the solves that it left to HiGHS."""

    def __init__(self, program: Program, stretch: Stretch, usual_kw: np.ndarray) -> None:
        self.stretch, self._resolver, self._bounds = stretch, CompiledResolver(program), program.bounds()
        self._resolver.pivot_limit *= 4  # a whole scenario differs, not one step
        self.solve(usual_kw)

    def solve(self, future_kw: np.ndarray) -> np.ndarray:
        self.stretch.write_future(self._bounds, future_kw)
        self._resolver.restart()
        solution = self._resolver.solve(self._bounds)
        self.handovers = self._resolver.handovers
        return solution


class OracleAgent(BuiltInAgent):
    """One plan that knows the whole scenario. It is a bound on every controller, not a controller.

    It is exact where the problem is convex, and in a home with only a battery. Elsewhere it takes a
    mixed-integer program. That is solved where it is affordable, always with `exact=True`, and never with
    `exact=False`. What is not solved gives a bound that no plan may reach, and results mark it.
    """

    handovers = 0

    def __init__(self, exact: bool | None = None) -> None:
        self.exact = require_choice("exact", exact, (None, True, False))
        self._actions: np.ndarray | None = None
        self._batch_actions: np.ndarray | None = None
        self._kept: tuple[Stretch, Solver] | None = None
        self._shared: _SharedProgram | _CompiledProgram | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": None, "_shared": None}  # HiGHS models do not pickle

    def fit(self, problem: Problem, scenarios: Scenarios | None = None, test_count: int = 1) -> Self:
        """`test_count` is how many scenarios will be foreseen, which decides what is affordable.

        If there are several, their solves set out from the plan for the mean of `scenarios`.
        """
        self._is_affordable = problem.steps * test_count <= MOST_STEPS
        self._usual_kw = None
        if test_count > 1 and scenarios is not None and scenarios.load_kw.shape[1] == problem.steps:
            self._usual_kw = mean_future_kw(scenarios)
        # A bound is on what is billed, and a sequel or a margin is not.
        self._take(replace(problem, sequel=None, margin_k=None))
        self._kept, self._shared, self._actions, self._batch_actions = None, None, None, None
        return self

    def _program(self, scenario: Scenarios) -> tuple[Program, Stretch, np.ndarray]:
        problem = self.problem.compact
        problem = foreseen(problem, scenario)
        program, terms = Program(), true_terms(problem)
        start = program.columns(problem.start.shape, low=problem.start, high=problem.start)
        terms = terms._replace(state_min=np.minimum(terms.state_min, problem.start))
        stretch = add_stretch(program, problem, terms, _TIES, np.arange(problem.steps), start, np.ones(1))
        return program, stretch, add_switches(program, stretch, scenario.net_load_kw[0])

    def _adopt(self, stretch: Stretch, solution: np.ndarray, scenario: Scenarios) -> np.ndarray:
        self._actions = self.wiring.action(solution[stretch.flows[0]])
        return _planned_costs(stretch, solution, scenario.hot_water_kw[0])

    def _solve(self, stretch: Stretch, solver: Solver, scenario: Scenarios) -> np.ndarray:
        stretch.set_future(solver, np.stack([scenario.net_load_kw, scenario.hot_water_kw]))
        return self._adopt(stretch, np.array(solver.solve().col_value), scenario)

    def _solve_shared(self, shared: _SharedProgram | _CompiledProgram, scenario: Scenarios) -> np.ndarray:
        before = shared.handovers
        solution = shared.solve(np.stack([scenario.net_load_kw, scenario.hot_water_kw]))
        self.handovers += shared.handovers - before
        return self._adopt(shared.stretch, solution, scenario)

    def _played_costs(self, scenario: Scenarios) -> np.ndarray:
        assert self._actions is not None
        simulator = Simulator(self.problem, scenario)
        outcomes = np.array([simulator.advance(action, single=True)[2][0] for action in self._actions])
        return outcomes[:, : len(self.problem.parts.costs)]

    def _by_programs(self, scenario: Scenarios) -> np.ndarray:
        program, stretch, switches = self._program(scenario)
        # Beside the switches, only limits and events make the program depend on the scenario.
        is_for_all = not (len(switches) or self.problem.parts.limits or self.problem.parts.events)
        if is_for_all and self._usual_kw is not None:
            kind = _CompiledProgram if self.problem.steps <= MOST_COMPILED_STEPS else _SharedProgram
            self._shared = kind(program, stretch, self._usual_kw[:, None])
            return self._solve_shared(self._shared, scenario)
        solver = Solver(program)
        costs = self._solve(stretch, solver, scenario)
        if not len(switches):
            self._kept = (stretch, solver) if is_for_all else None
            return costs
        tries = self._is_affordable if self.exact is None else self.exact
        if not tries or self._played_costs(scenario).sum() <= costs.sum() + REACHED:
            return costs
        program.integers.append(switches)
        whole = Solver(program, {"mip_rel_gap": 0.0} | ({} if self.exact else {"mip_max_nodes": MOST_NODES}))
        try:
            return self._solve(stretch, whole, scenario)
        except SolverError:
            if self.exact:
                raise
        # The search was cut short, and what it proved beyond the relaxation belongs to no one step.
        costs[:, self.problem.parts.costs.index("bill")] += max(whole.proven_bound - solver.value, 0.0) / len(
            costs
        )
        return costs

    def foresee(self, scenario: Scenarios) -> np.ndarray:
        """Plan for this one scenario, and return the plan's costs: a row per step, a column per cost part."""
        problem = self.problem.compact
        scenario.require_steps(problem.steps)
        if len(scenario) != 1:
            raise InputError(
                f"The oracle foresees one scenario at a time, such as scenarios[0], not {len(scenario)}."
            )
        if self._shared:
            return self._solve_shared(self._shared, scenario)
        if self._kept:
            return self._solve(*self._kept, scenario)
        store, is_convex = TwoWayStore.of(problem), not nonconvex_steps(problem).any()
        is_alone = not (other_flows(problem).any() or problem.parts.limits or problem.parts.events)
        is_alone = is_alone and not (store and store.state in problem.shortfalls.state)
        if not is_alone or (is_convex and (problem.start >= problem.state_min).all()):
            return self._by_programs(scenario)
        flows_kw = np.zeros((problem.steps, len(problem.flow_max_kw)))
        if store:
            try:
                course = PathFinder(problem, store).course(
                    scenario.net_load_kw[0], problem.start[store.state]
                )
            except SolverError:
                return self._by_programs(scenario)
            flows_kw = store.flows_kw(problem, course.power_kw)
        self._actions = self.wiring.action(flows_kw)
        return self._played_costs(scenario)

    def act(self, obs: np.ndarray) -> np.ndarray:
        if self._actions is None:
            raise InputError("The oracle must be shown its scenario first: call foresee(scenario).")
        return self._actions[int(obs[STEP])].copy()

    @property
    def foresee_batch(self) -> Callable[[Scenarios], np.ndarray]:
        """As `foresee`, for many scenarios, which `act_batch` then plays together. A subclass has none."""
        if type(self) is not OracleAgent or {"foresee", "act", "reset"} & vars(self).keys():
            raise AttributeError("Only OracleAgent itself has foresee_batch. Use foresee.")
        return self._foresee_batch

    def _foresee_batch(self, scenarios: Scenarios) -> np.ndarray:
        plans = [(self.foresee(scenarios[each]), self._actions) for each in range(len(scenarios))]
        costs, self._batch_actions = map(np.array, zip(*plans, strict=True))
        return costs

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        if self._batch_actions is None or len(obs) != len(self._batch_actions):
            raise InputError("The oracle must be shown a scenario for each row first: call foresee_batch.")
        return self._batch_actions[np.arange(len(obs)), obs[:, STEP].astype(int)]
