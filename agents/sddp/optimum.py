"""When SDDP's bounds enclose the best cost of the home itself, and not that of a stand-in."""

import numpy as np

from agents.planning.grid_prices import nonconvex_steps
from agents.sddp.solvers.interface import StageSolver
from agents.sddp.training import policy_gap
from microgrid_env import InputError, Problem

TOLERANCE = 6e-4  # of the cost of 1 kW over the day
PASSES = 2000  # gaps are skewed, so their mean needs many before its interval holds


def require_exact(problem: Problem, *, is_known: bool) -> None:
    compact = problem.compact
    parts = compact.parts
    obstacles = {
        'the law of demand is not known to it. That takes demand="markov"': not is_known,
        "the chain holds no car and no outages": parts.events,
        "a peak charge or a reserve is planned on a stand-in": parts.ratchets or parts.reserves,
        "limits on an inverter or on the battery's use of the grid are planned on a stand-in": parts.limits,
        "the bill is not convex": nonconvex_steps(compact).any(),
        "a store starts below its minimum": (compact.start < compact.state_min).any(),
    }
    if found := [obstacle for obstacle, is_met in obstacles.items() if is_met]:
        raise InputError(f"SDDP cannot solve this home exactly, as {found[0]}.")


def widest_gap(solver: StageSolver, problem: Problem, seed: int) -> float:
    """How far the policy's expected cost may be above the lower bound, from passes that did not stop it."""
    gap = policy_gap(solver, problem.compact.start.copy(), np.random.default_rng([seed, 1]), PASSES)
    return max(gap.mean + gap.half_width, 0.0)
