"""The compiled stage solver against HiGHS, on 3,000 random stage problems."""

import numpy as np
import pytest
from support import random_problem

from agents.planning.sides import importing_terms
from agents.sddp.cuts import Cuts
from agents.sddp.laws.lattice import NOTHING, POINT, Lattice, put_law
from agents.sddp.laws.quantize import Law
from agents.sddp.risk import MeanCVaR
from agents.sddp.solvers.compiled import CompiledSolver
from agents.sddp.solvers.highs import HighsSolver
from agents.sddp.solvers.interface import Path
from agents.sddp.stages import stage_table

REGIMES, STATES_EACH = 2, 20


def seen_points(net_load_kw, regime=0):
    points = np.zeros(np.size(net_load_kw), POINT)
    points["net_load_kw"], points["regime"] = net_load_kw, regime
    return points


def random_stage(random, degenerate):
    """Round numbers give repeated points, repeated and parallel cuts, and ties with the prices."""
    problem, _ = random_problem(random, steps=2)
    digits, points, count = 1 if degenerate else 12, random.integers(1, 12), random.integers(1, 60)
    lattice = Lattice.blank(1, REGIMES, 1, points)
    put_law(lattice.seen[0, 0], NOTHING)
    water_kw = random.choice([0, 0, 2, 20], points) * random.random(points).round(digits)
    law = Law(random.dirichlet(np.ones(points)), random.normal(0, 2, points).round(digits - 1), water_kw)
    put_law(lattice.unseen[0, 0], law, random.integers(REGIMES, size=points))
    cuts = Cuts.blank(1, REGIMES, 4)
    for planes in cuts.planes[1]:
        slopes = (-random.random((4, count)) * [[0.3], [0.9 * bool(problem.home.tank)], [4], [0.5]]).round(
            digits
        )
        anchors = problem.start[:, None] + random.normal(0, 1, (4, count)).round(digits - 1)
        planes[:, :count] = np.vstack(
            [slopes, random.random(count).round(digits) - (slopes * anchors).sum(axis=0)]
        )
    cuts.counts[1] = count
    risk = MeanCVaR(float(random.choice([0, 0, 0.5, 1])), 0.2)
    return problem, (stage_table(problem, importing_terms(problem))[:1], lattice, cuts, risk)


def random_states(random, problem, degenerate):
    states = problem.start + random.normal(0, [3, 3, 1, 2], (STATES_EACH, 4)).round(0 if degenerate else 12)
    return np.clip(states, problem.state_min, problem.state_max)


@pytest.mark.slow
@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize("seed", range(75))
def test_values_agree_and_every_cut_is_valid(seed, degenerate):
    random = np.random.default_rng([seed, degenerate])
    problem, stage = random_stage(random, degenerate)
    ours, reference, states = (
        CompiledSolver(*stage),
        HighsSolver(*stage),
        random_states(random, problem, degenerate),
    )
    values = np.array([reference.solve(0, state, seen_points(0.0)[0]).value for state in states])
    for state, value in zip(states, values, strict=True):
        solution = ours.solve(0, state, seen_points(0.0)[0])
        assert solution.value == pytest.approx(value, abs=1e-6)
        assert (solution.value + (states - state) @ solution.state_slope <= values + 1e-6).all()
        ours.backward(Path.standing_at(state, 1))  # fills the cache, which the next solves then use
    planes = ours.cuts.planes[0, 0, :, : ours.cuts.counts[0, 0]]
    np.testing.assert_allclose((states @ planes[:-1] + planes[-1]).max(axis=1), values, atol=1e-6)
    assert ours.handovers == 0
