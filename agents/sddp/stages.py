"""The stage problems' data: a `Problem`, rearranged into one record per step.

A stage's costs depend on the flows u only through the vector

    q = (y, ℓ) = transition · x + (drift, 0) + the seen draw + reach · u,

the state before water is drawn and the load that is known when deciding. Every cut is stated in q.

A record's arrays have room to spare, filled with zeros, and it holds the counts that are in use. So nearly
all homes share one compiled solver, where each new size would take half a minute to compile.
"""

from typing import Any

import numpy as np

from agents.planning.grid_prices import Terms, floors_before
from agents.planning.room import Room, write_room
from microgrid_env import Problem, jit

BOUND_COUNT = 3  # the variables of a stage problem beside its flows: the bill, the shortfalls and the future
SMALLEST_ROOM = 8


def stage_table(problem: Problem, terms: Terms, carry: np.ndarray | None = None) -> np.ndarray:
    """With `carry`, the state ends with the deviations of load and PV, which keep that share at each step."""
    (steps, own, flows), extra = problem.effect.shape, 0 if carry is None else carry.shape[1]
    draws, priced, limits, states = problem.draws, problem.shortfalls, Room.of(problem), own + extra
    counts = {
        "states": states,
        "deviations": extra,
        "flows": flows,
        "draws": len(draws.state),
        "uncertain_draws": np.count_nonzero(draws.hours),
        "shortfalls": len(priced.state),
        "limits": len(limits.on_flows),
    }
    room = max(SMALLEST_ROOM, -4 * (max(states + 1, flows + BOUND_COUNT, *counts.values()) // -4))

    def roomy(values: np.ndarray, first_axis: int = 1, fill: float = 0.0) -> np.ndarray:
        padded = np.full(values.shape[:first_axis] + (room,) * (values.ndim - first_axis), fill, values.dtype)
        padded[tuple(map(slice, values.shape))] = values
        return padded

    transition, reach = roomy(np.tile(problem.transition, (steps, 1, 1))), roomy(problem.effect)
    reach[:, states, :flows] = problem.grid_sign
    if carry is not None:
        deviations = own + np.arange(extra)
        transition[:, deviations, deviations], transition[:, states, deviations] = carry, carry * [1, -1]
    draw_of_state = np.full(room, -1)
    draw_of_state[draws.state] = np.arange(len(draws.state))
    # The next step's shortfalls are settled by this step's decision, so they are charged here, exactly. Only
    # those of a store with a draw must wait until their own step. The first step's are in no stage.
    charged = (np.arange(steps)[:, None] + (draw_of_state[priced.state] < 0)) % steps
    varying = {
        "transition": transition,
        "reach": reach,
        "reach_by_flow": reach.swapaxes(1, 2),
        "drift": roomy(problem.drift),
        "slopes": terms.slopes,
        "flow_max_kw": roomy(terms.flow_max_kw),
        "floor": roomy(floors_before(problem, terms), fill=-np.inf),
        "state_min": roomy(terms.state_min, fill=-np.inf),
        "state_max": roomy(problem.ceilings, fill=np.inf),
        "draw_known_kwh": roomy(draws.known_kwh),
        "draw_price": roomy(draws.price),
        "shortfall_aim": roomy(np.take_along_axis(priced.aim, charged, axis=0)),
        "shortfall_price": roomy(np.take_along_axis(priced.price, charged, axis=0) * (charged > 0)),
        "flow_price": roomy(problem.flows.price),
        "limit_max_kw": roomy(limits.max_kw),
        "pv_line": limits.pv_line,
    }
    constant = {
        "draw_of_state": draw_of_state,
        "draw_state": roomy(draws.state, 0),
        "draw_hours": roomy(draws.hours, 0),
        "shortfall_state": roomy(priced.state, 0),
        "shortfall_sign": roomy(priced.sign, 0),
        **{
            name: roomy(getattr(limits, name), 0)
            for name in ("on_flows", "on_states", "spills", "on_net", "on_pv")
        },
        "import_limit_kw": problem.import_limit_kw,
        "export_limit_kw": problem.export_limit_kw,
    }
    return jit.record_table(
        steps, constant | {name: np.int64(each) for name, each in counts.items()}, varying
    )


@jit.kernel
def write_stage_room(stage: Any, unseen: np.ndarray, seen: Any, room_kw: Any, flow_max_kw: Any) -> None:
    """The limits of a decision after the point `seen`, at the mean of what it does not see."""
    net_kw = seen.net_load_kw + seen.net_error_kw
    for point in range(len(unseen)):
        net_kw += unseen[point].probability * unseen[point].net_load_kw
    write_room(
        stage, stage.limit_max_kw, stage.pv_line, stage.limits, net_kw, seen.pv_error_kw, room_kw, flow_max_kw
    )


def state_count(stages: np.ndarray) -> int:
    return int(stages["states"][0])
