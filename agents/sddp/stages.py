"""The stage problems' data: a `Problem`, rearranged into one record per step.

A stage's costs depend on the flows u only through the vector

    q = (y, ℓ) = transition · x + (drift, 0) + the seen draw + reach · u,

the state before water is drawn and the load that is known when deciding. Every cut is stated in q.
"""

import numpy as np

from agents.planning.grid_prices import Terms, floors_before
from microgrid_env.model.problem import Problem
from microgrid_env.model.records import record_table


def stage_table(problem: Problem, terms: Terms, carry: np.ndarray | None = None) -> np.ndarray:
    """With `carry`, the state ends with the deviations of load and PV, which keep that share at each step."""
    steps, own = problem.drift.shape
    extra = 0 if carry is None else carry.shape[1]

    def widened(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        return np.concatenate([values, np.full((steps, extra, *values.shape[2:]), fill)], axis=1)

    transition = np.zeros((steps, own + extra + 1, own + extra))
    transition[:, :own, :own] = problem.transition
    if carry is not None:
        deviations = own + np.arange(extra)
        transition[:, deviations, deviations], transition[:, -1, own:] = carry, carry * [1, -1]
    signs = np.broadcast_to(problem.grid_sign, (steps, 1, len(problem.grid_sign)))
    varying = {
        "transition": transition,
        "reach": np.concatenate([widened(problem.effect), signs], axis=1),
        "drift": widened(problem.drift),
        "slopes": terms.slopes,
        "flow_max_kw": terms.flow_max_kw,
        "floor": widened(floors_before(problem, terms), -np.inf),
        "state_min": widened(terms.state_min, -np.inf),
        "state_max": widened(np.tile(problem.state_max, (steps, 1)), np.inf),
        "shortage_price": problem.shortage_price,
        # The next step's discomfort is settled by this step's decision, so it is charged here, exactly.
        "next_setpoint_c": np.roll(problem.aim_c, -1),
        "cold_price": problem.step_hours * problem.discomfort_price * (np.arange(steps) < steps - 1),
    }
    constant = {name: getattr(problem, name) for name in ("draw_hours", "import_limit_kw", "export_limit_kw")}
    return record_table(steps, constant | {"deviations": extra}, varying)
