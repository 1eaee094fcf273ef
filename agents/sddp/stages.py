"""The stage problems' data: a `Problem`, rearranged into one record per step.

A stage's costs depend on the flows u only through the vector

    q = (y, ℓ) = (transition · x + drift, seen net load) + reach · u,

the state before water is drawn and the load that is known when deciding. Every cut is stated in q.
"""

import numpy as np

from agents.planning.grid_prices import convex_terms
from microgrid_env.model.problem import Problem
from microgrid_env.model.records import record_table


def stage_table(problem: Problem) -> np.ndarray:
    steps = problem.steps
    terms = convex_terms(problem)
    signs = np.broadcast_to(problem.grid_sign, (steps, 1, len(problem.grid_sign)))
    varying = {
        "reach": np.concatenate([problem.effect, signs], axis=1),
        "drift": problem.drift,
        "slopes": terms.slopes,
        "flow_max_kw": terms.flow_max_kw,
        "shortage_price": problem.shortage_price,
        # The next step's discomfort is settled by this step's decision, so it is charged here, exactly.
        "next_setpoint_c": np.roll(problem.setpoint_c, -1),
        "cold_price": problem.step_hours * problem.discomfort_price * (np.arange(steps) < steps - 1),
    }
    constant = ("transition", "state_min", "state_max", "draw_hours", "import_limit_kw", "export_limit_kw")
    return record_table(steps, {name: getattr(problem, name) for name in constant}, varying)
