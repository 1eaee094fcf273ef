"""The bill as a piecewise-linear function of what the home asks of the grid."""

from typing import Any, NamedTuple

import numpy as np

from microgrid_env import Problem, jit

# The pieces, from the largest surplus to the largest import.
CURTAILED, EXPORTED, IMPORTED, ABOVE_LIMIT = range(4)
PIECE_SIGN = np.array([-1.0, -1.0, 1.0, 1.0])


class Terms(NamedTuple):
    """What a plan takes each step to be like.

    `slopes` is the bill's slope on each piece, per kW over the step. `state_min` holds after the step.
    """

    slopes: np.ndarray
    flow_max_kw: np.ndarray
    state_min: np.ndarray


def floors_before(problem: Problem, terms: Terms) -> np.ndarray:
    """The lowest state from which each step can keep to `terms`."""
    return np.vstack(
        [np.minimum(planning_state(problem, problem.start), problem.state_min), terms.state_min[:-1]]
    )


def piece_widths_kw(problem: Problem) -> np.ndarray:
    return np.array([np.inf, problem.export_limit_kw, problem.import_limit_kw, np.inf])


def true_terms(problem: Problem) -> Terms:
    sold = np.maximum(problem.export_price, 0) * (problem.export_limit_kw > 0)
    bought = problem.import_price
    slopes = np.column_stack([np.zeros(problem.steps), sold, bought, bought + problem.excess_price])
    floors = np.tile(problem.state_min, (problem.steps, 1))
    return Terms(problem.step_hours * slopes, problem.flows.max_kw.copy(), floors)


def nonconvex_steps(problem: Problem) -> np.ndarray:
    """Where import is paid for, or export earns more than import costs."""
    slopes = true_terms(problem).slopes
    return slopes[:, EXPORTED] > slopes[:, IMPORTED]


def one_sided(slopes: np.ndarray, imports: Any) -> np.ndarray:
    """A convex stand-in that is true where the home `imports`, or else where it has a surplus.

    On the other side it overstates the bill, so the true bill is the lower of the two stand-ins.
    A step that is convex stays as it is.
    """
    buying, selling = slopes.copy(), slopes.copy()
    buying[:, :IMPORTED] = np.minimum(slopes[:, :IMPORTED], slopes[:, [IMPORTED]])
    selling[:, IMPORTED:] = np.maximum(slopes[:, IMPORTED:], slopes[:, [EXPORTED]])
    return np.where(np.reshape(imports, (-1, 1)), buying, selling)


def bill_table(problem: Problem) -> np.ndarray:
    """The true bill, as one record per step for `grid_cost`."""
    limits = {name: getattr(problem, name) for name in ("import_limit_kw", "export_limit_kw")}
    return jit.record_table(problem.steps, limits, {"slopes": true_terms(problem).slopes})


@jit.inlined
def grid_cost(bill: Any, net_kw: float) -> tuple[float, float]:
    """One step's bill for one net demand, and its slope."""
    slopes = bill.slopes
    if net_kw >= 0:
        above_kw = max(0.0, net_kw - bill.import_limit_kw)
        slope = slopes[ABOVE_LIMIT] if above_kw > 0 else slopes[IMPORTED]
        return slopes[IMPORTED] * (net_kw - above_kw) + slopes[ABOVE_LIMIT] * above_kw, slope
    curtailed_kw = max(0.0, -net_kw - bill.export_limit_kw)
    slope = slopes[CURTAILED] if curtailed_kw > 0 else slopes[EXPORTED]
    return slopes[EXPORTED] * (net_kw + curtailed_kw) - slopes[CURTAILED] * curtailed_kw, slope


@jit.inlined
def kinks_kw(bill: Any) -> tuple[float, float, float]:
    """The net demands at which the bill's slope changes, in rising order."""
    return -bill.export_limit_kw, 0.0, bill.import_limit_kw


@jit.kernel
def _bring_within(states: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    for place in range(len(states)):
        state, entry = states[place], place % len(low)
        if state > high[entry]:
            states[place] = high[entry]
        elif state < low[entry] and (state < 0 or low[entry] - state <= 1e-6 * (1 + low[entry])):
            states[place] = low[entry]


def planning_state(problem: Problem, state: np.ndarray) -> np.ndarray:
    """`state` within its limits. A store that is below its minimum by more than rounding stays there."""
    within = np.array(state, float, order="C")
    _bring_within(within.ravel(), problem.state_min, problem.state_max)
    return within
