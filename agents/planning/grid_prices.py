"""The bill as a piecewise-linear function of what the home asks of the grid."""

from typing import NamedTuple

import numpy as np

from microgrid_env.model.names import DISCHARGE
from microgrid_env.model.problem import Problem

# The pieces, from the largest surplus to the largest import.
CURTAILED, EXPORTED, IMPORTED, ABOVE_LIMIT = range(4)
PIECE_SIGN = np.array([-1.0, -1.0, 1.0, 1.0])


class GridTerms(NamedTuple):
    """For each step: the bill's slope on each piece, per kW over the step, and the flows' limits."""

    slopes: np.ndarray
    flow_max_kw: np.ndarray


def piece_widths_kw(problem: Problem) -> np.ndarray:
    return np.array([np.inf, problem.export_limit_kw, problem.import_limit_kw, np.inf])


def true_terms(problem: Problem) -> GridTerms:
    sold = np.maximum(problem.export_price, 0) * (problem.export_limit_kw > 0)
    bought = problem.import_price
    slopes = np.column_stack([np.zeros(problem.steps), sold, bought, bought + problem.excess_price])
    return GridTerms(problem.step_hours * slopes, np.tile(problem.flow_max_kw, (problem.steps, 1)))


def nonconvex_steps(problem: Problem) -> np.ndarray:
    """Where import is paid for, or export earns more than import costs."""
    slopes = true_terms(problem).slopes
    return slopes[:, EXPORTED] > slopes[:, IMPORTED]


def convex_terms(problem: Problem) -> GridTerms:
    """A convex stand-in that is true wherever the home imports: a surplus earns at most the import price.

    At a negative price the battery may not discharge, or a plan would burn power by cycling it.
    """
    slopes, flow_max_kw = true_terms(problem)
    flow_max_kw[slopes[:, IMPORTED] < 0, DISCHARGE] = 0
    slopes[:, :IMPORTED] = np.minimum(slopes[:, :IMPORTED], slopes[:, [IMPORTED]])
    return GridTerms(slopes, flow_max_kw)


def planning_state(problem: Problem, state: np.ndarray) -> np.ndarray:
    """A battery below its minimum is planned for as if at it: either way, it cannot discharge."""
    return np.minimum(np.maximum(state, problem.state_min), problem.state_max)
