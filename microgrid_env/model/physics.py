"""One step of the home, compiled. `row` is that step's record of `Problem.table`."""

from typing import Any

import numpy as np

from microgrid_env.jit import inlined, kernel
from microgrid_env.model.names import BILL, EXCESS, FINAL, HOT_WATER, LOAD, PV


@inlined
def request(row: Any, action: np.ndarray, flows_kw: np.ndarray) -> None:
    """Fill `flows_kw` with the power that `action` asks for."""
    for flow in range(len(row.grid_sign)):
        share = row.flows_offset[flow] + row.flows_gain[flow] * action[row.flows_control[flow]]
        flows_kw[flow] = share * row.flow_max_kw[flow]


@kernel
def write_actions(range_kw: np.ndarray, power_kw: np.ndarray, actions: np.ndarray) -> None:
    """The inverse of `request`, by control. The last two arrays are flat."""
    for entry, asked_kw in enumerate(power_kw):
        up_kw, down_kw, is_two_way = range_kw[:, entry % range_kw.shape[1]]
        limit_kw = down_kw if is_two_way and not asked_kw > 0 else up_kw
        asked_kw = asked_kw if is_two_way else 2 * asked_kw - up_kw
        share = asked_kw / limit_kw if limit_kw > 0 else asked_kw * 0
        actions[entry] = 1.0 if share > 1 else -1.0 if share < -1 else share  # NaN passes, to be refused


@inlined
def _move(row: Any, flow: int, power_kw: float, after: np.ndarray) -> None:
    for entry in range(len(row.drift)):
        after[entry] += row.effect[entry, flow] * power_kw


@inlined
def _act(row: Any, state: np.ndarray, flows_kw: np.ndarray, after: np.ndarray) -> None:
    """Cut the flows to what can act, and fill `after` with y = transition·x + effect·u + drift.

    A store that is below its minimum cannot discharge, and need not charge.
    """
    for entry in range(len(row.drift)):
        value = row.drift[entry]
        for column in range(len(row.drift)):
            value += row.transition[entry, column] * state[column]
        after[entry] = value
    for flow in range(len(row.grid_sign)):
        store = row.flows_state[flow]
        effect = row.effect[store, flow]
        room = (row.state_max[store] if effect > 0 else row.state_min[store]) - after[store]
        room_kw = room / effect if effect != 0 else 0.0
        flows_kw[flow] = max(0.0, min(min(flows_kw[flow], row.flows_max_kw[flow]), room_kw))
        _move(row, flow, flows_kw[flow], after)
    for limit in range(len(row.limits_max_kw)):
        above_kw = -row.limits_max_kw[limit]
        for flow in range(len(row.grid_sign)):
            above_kw += row.limits_weights[flow, limit] * flows_kw[flow]
        for place in range(len(row.grid_sign)):
            flow = row.limits_order[place, limit]
            if above_kw > 0 and row.limits_weights[flow, limit] > 0:
                cut_kw = min(flows_kw[flow], above_kw / row.limits_weights[flow, limit])
                above_kw -= cut_kw * row.limits_weights[flow, limit]
                flows_kw[flow] -= cut_kw
                _move(row, flow, -cut_kw, after)


@inlined
def _settle(row: Any, net_kw: float, outcome: np.ndarray) -> None:
    """Import, export and curtailment, with what they cost. Nothing is exported at a negative price."""
    import_kw, surplus_kw = max(0.0, net_kw), max(0.0, -net_kw)
    export_kw = min(surplus_kw, row.export_limit_kw if row.export_price >= 0 else 0.0)
    outcome[BILL] = row.step_hours * (row.import_price * import_kw - row.export_price * export_kw)
    outcome[EXCESS] = row.step_hours * row.excess_price * max(0.0, import_kw - row.import_limit_kw)
    outcome[-3], outcome[-2], outcome[-1] = import_kw, export_kw, surplus_kw - export_kw


@inlined
def final_cost(row: Any, state: np.ndarray) -> float:
    """Σ κ·max(0, start − end) over the states: equation 23."""
    cost = 0.0
    for entry in range(len(row.drift)):
        cost += row.final_price[entry] * max(0.0, row.end_target[entry] - state[entry])
    return cost


@inlined
def advance(
    row: Any,
    state: np.ndarray,
    flows_kw: np.ndarray,
    uncertain_kw: np.ndarray,
    last: bool,
    after: np.ndarray,
    outcome: np.ndarray,
) -> float:
    """Move `state` on by one step, fill `outcome` (see `Parts.outcomes`), and return the step's cost.

    This is compiled code, for a controller that simulates in its own. `row` is a record of `Problem.table`,
    `flows_kw` is cut in place to what acts, and `after` is room for one state. With `last`, the final cost is
    charged.
    """
    _act(row, state, flows_kw, after)
    costs = len(row.cost_parts)
    for entry in range(costs + len(row.controls)):
        outcome[entry] = 0.0
    net_kw = uncertain_kw[LOAD] - uncertain_kw[PV]
    for flow in range(len(row.grid_sign)):
        net_kw += row.grid_sign[flow] * flows_kw[flow]
        outcome[costs + row.flows_control[flow]] += row.grid_sign[flow] * flows_kw[flow]
    _settle(row, net_kw, outcome)
    for each in range(len(row.shortfalls_state)):
        lacking = row.shortfalls_sign[each] * (
            row.shortfalls_target[each] - state[row.shortfalls_state[each]]
        )
        outcome[row.shortfalls_cost[each]] += row.shortfalls_price[each] * max(0.0, lacking)
    for each in range(len(row.draws_state)):
        store = row.draws_state[each]
        after[store] -= row.draws_known_kwh[each] + row.draws_hours[each] * uncertain_kw[HOT_WATER]
        outcome[row.draws_cost[each]] += row.draws_price[each] * max(0.0, -after[store])
    for entry in range(len(row.drift)):
        state[entry] = min(max(min(0.0, row.state_min[entry]), after[entry]), row.state_max[entry])
    if last:
        outcome[FINAL] = final_cost(row, state)
    total = 0.0
    for entry in range(costs):
        total += outcome[entry]
    return total
