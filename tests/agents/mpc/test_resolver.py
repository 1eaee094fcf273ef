"""The compiled dual simplex against HiGHS: on LPs of no special form, and in the oracle."""

import numpy as np
import pytest
from scipy.optimize import linprog
from support import random_problem

import agents
import microgrid_env as mg
from agents import oracle
from agents.mpc import resolver
from agents.mpc.dual_simplex import REDUCED_COST, VALUE
from agents.planning.program import Program, SolverError

ROWS, COLUMNS = 15, 30


def random_lp(random):
    matrix = random.normal(size=(ROWS, COLUMNS)) * (random.random((ROWS, COLUMNS)) < 0.3)
    program = Program()
    columns = program.columns((COLUMNS,), random.normal(size=COLUMNS))
    program.put(program.rows((ROWS,))[:, None], columns, matrix)
    return program, matrix


def random_bounds(random, matrix):
    """Around a point that keeps to them. Some variables are fixed."""
    inside = random.normal(size=COLUMNS)
    widths = random.random((2, COLUMNS + ROWS)) * (random.random(COLUMNS + ROWS) < 0.8)
    return np.append(inside, matrix @ inside) + [[-1], [1]] * widths


def optimum(program, matrix, bounds):
    equations = np.hstack([matrix, -np.eye(ROWS)])
    cost = np.append(program.costs(), np.zeros(ROWS))
    return linprog(cost, A_eq=equations, b_eq=np.zeros(ROWS), bounds=bounds.T).x[:COLUMNS]


@pytest.mark.parametrize("update_entries", [1, 32], ids=["factorised-often", "usual"])
@pytest.mark.parametrize("seed", range(3))
def test_each_solve_is_the_optimum(seed, update_entries, monkeypatch):
    monkeypatch.setattr(resolver, "UPDATE_ENTRIES", update_entries)
    random = np.random.default_rng(seed)
    program, matrix = random_lp(random)
    compiled = resolver.CompiledResolver(program)
    for _ in range(8):
        bounds = random_bounds(random, matrix)
        assert compiled.solve(bounds)[:COLUMNS] == pytest.approx(optimum(program, matrix, bounds), abs=1e-7)
    assert compiled.handovers == 0


@pytest.mark.parametrize(("spoilt", "error"), [(VALUE, 1e-6), (REDUCED_COST, 0.1)])  # costs are about 1e4
def test_a_solve_that_has_lost_accuracy_goes_to_highs(spoilt, error):
    random = np.random.default_rng(0)
    program, matrix = random_lp(random)
    compiled, bounds = resolver.CompiledResolver(program), random_bounds(random, matrix)
    compiled.solve(bounds)
    compiled._basis.point[spoilt, compiled._basis.basic] += error
    for _ in range(2):
        assert compiled.solve(bounds)[:COLUMNS] == pytest.approx(optimum(program, matrix, bounds), abs=1e-7)
        assert compiled.handovers == 1
        bounds = random_bounds(random, matrix)


def test_bounds_that_cannot_be_kept_are_an_error_that_leaves_no_trace():
    random = np.random.default_rng(0)
    program, matrix = random_lp(random)
    compiled, bounds = resolver.CompiledResolver(program), random_bounds(random, matrix)
    compiled.solve(bounds)
    impossible = bounds.copy()
    impossible[:, -1] = 1e3
    with pytest.raises(SolverError):
        compiled.solve(impossible)
    compiled.restart()
    bounds = random_bounds(random, matrix)
    assert compiled.solve(bounds)[:COLUMNS] == pytest.approx(optimum(program, matrix, bounds), abs=1e-7)
    assert compiled.handovers == 1


@pytest.mark.parametrize("seed", range(12))
def test_the_oracle_of_many_scenarios_costs_what_highs_finds_in_any_order(seed):
    steps = 30 if seed < 10 else oracle.MOST_COMPILED_STEPS + 1
    problem, scenarios = random_problem(np.random.default_rng(seed), steps, convex=True)
    forwards, backwards = (agents.OracleAgent().fit(problem, scenarios[4:], 4) for _ in range(2))
    costs = np.array([forwards.foresee(scenarios[each]) for each in range(4)])
    by_highs = [agents.OracleAgent().fit(problem).foresee(scenarios[each]).sum() for each in range(4)]
    assert costs.sum(axis=(1, 2)) == pytest.approx(by_highs, rel=0, abs=1e-7)
    np.testing.assert_array_equal([backwards.foresee(scenarios[each]) for each in (3, 2, 1, 0)], costs[::-1])
    assert forwards.handovers == 0


def test_the_oracles_solves_that_go_to_highs_are_counted(monkeypatch):
    day = mg.load_day("summer", scenarios=3, training_scenarios=20)
    usual = mg.compare("oracle", day).summary.iloc[0]
    monkeypatch.setattr(resolver, "PIVOT_LIMIT", 0)
    limited = mg.compare("oracle", day).summary.iloc[0]
    assert (usual["handovers"], limited["handovers"]) == (0, 3)
    assert limited["total"] == pytest.approx(usual["total"], abs=1e-6)
