"""One step of the home, compiled. `row` is that step's record of `Problem.table`."""

from typing import Any

import numpy as np

from microgrid_env.jit import inlined, kernel
from microgrid_env.model.names import BILL, EXCESS, FINAL, LOAD, PV

ROUNDING_KW = 1e-10


@inlined
def request(row: Any, action: np.ndarray, flows_kw: np.ndarray) -> None:
    """Fill `flows_kw` with the power that `action` asks for."""
    for flow in range(len(row.asked), len(row.grid_sign)):
        flows_kw[flow] = 0.0
    for flow in range(len(row.asked)):
        share = row.flows_offset[flow] + row.flows_gain[flow] * action[row.flows_control[flow]]
        flows_kw[flow] = share * row.flow_max_kw[flow]


@kernel
def write_actions(range_kw: np.ndarray, power_kw: np.ndarray, actions: np.ndarray) -> None:
    """The inverse of `request`. The last axis of each array runs over the controls."""
    for entry, asked_kw in enumerate(power_kw.flat):
        up_kw, down_kw, is_two_way = range_kw[:, entry % range_kw.shape[1]]
        limit_kw = down_kw if is_two_way and not asked_kw > 0 else up_kw
        asked_kw = asked_kw if is_two_way else 2 * asked_kw - up_kw
        share = asked_kw / limit_kw if limit_kw > 0 else asked_kw * 0
        actions.flat[entry] = 1.0 if share > 1 else -1.0 if share < -1 else share  # NaN passes


@inlined
def _room_kw(row: Any, flow: int, level: float, after: np.ndarray) -> float:
    """The further power that takes the flow's store to this level."""
    return (level - after[row.flows_state[flow]]) / row.flows_effect[flow]


@inlined
def _change(row: Any, flow: int, change_kw: float, flows_kw: np.ndarray, after: np.ndarray) -> None:
    flows_kw[flow] += change_kw
    for entry in range(len(row.drift)):
        after[entry] += row.effect[entry, flow] * change_kw


@inlined
def _mend(row: Any, limit: int, flows_kw: np.ndarray, uncertain: np.ndarray, after: np.ndarray) -> None:
    above_kw, cuttable_kw = -row.limits_max_kw[limit], 0.0
    for series in range(row.limits_on_uncertain.shape[1]):
        above_kw += row.limits_on_uncertain[limit, series] * uncertain[series]
    for entry in range(len(row.drift)):
        above_kw += row.limits_on_states[limit, entry] * after[entry]
    for flow in range(len(row.grid_sign)):
        above_kw += row.limits_on_flows[limit, flow] * flows_kw[flow]
        cuttable_kw += row.limits_cuts[limit, flow] * flows_kw[flow]
    if above_kw <= ROUNDING_KW:
        return
    share = above_kw / max(above_kw, cuttable_kw)
    above_kw -= cuttable_kw
    for flow in range(len(row.grid_sign)):
        if row.limits_cuts[limit, flow]:
            _change(row, flow, -share * flows_kw[flow], flows_kw, after)
    for flow in range(len(row.grid_sign)):
        if row.limits_raises[limit, flow] and above_kw > ROUNDING_KW:
            room_kw = min(
                row.flows_max_kw[flow] - flows_kw[flow], _room_kw(row, flow, row.flows_stop[flow], after)
            )
            change_kw = max(0.0, min(-above_kw / row.limits_raises[limit, flow], room_kw))
            above_kw += row.limits_raises[limit, flow] * change_kw
            _change(row, flow, change_kw, flows_kw, after)


@inlined
def _act(row: Any, state: np.ndarray, flows_kw: np.ndarray, uncertain: np.ndarray, after: np.ndarray) -> None:
    """Cut the flows to what can act, and fill `after` with y = transition·x + effect·u + drift.

    A store that is below its minimum cannot discharge, and need not charge.
    """
    for entry in range(len(row.drift)):
        value = row.drift[entry]
        for term in range(row.kept.shape[1]):
            value += row.kept[entry, term] * state[row.kept_from[entry, term]]
        after[entry] = value
    for flow in range(len(row.grid_sign)):
        room_kw = _room_kw(row, flow, row.flows_stop[flow], after)
        flows_kw[flow] = max(0.0, min(min(flows_kw[flow], row.flows_max_kw[flow]), room_kw))
    for each in range(len(row.capped)):
        room_kw = _room_kw(row, row.capped[each], uncertain[row.caps[each]], after)
        flows_kw[row.capped[each]] = max(0.0, min(flows_kw[row.capped[each]], room_kw))
    for entry in range(len(row.drift)):
        value = after[entry]
        for term in range(row.added.shape[1]):
            value += row.added[entry, term] * flows_kw[row.added_by[entry, term]]
        after[entry] = value
    for limit in range(len(row.limits_max_kw)):
        _mend(row, limit, flows_kw, uncertain, after)


@inlined
def _settle(row: Any, net_kw: float, flows_kw: np.ndarray, outcome: np.ndarray) -> tuple[float, float]:
    """Write import, export and curtailment. Returns the bill, and the cost of import above the limit."""
    import_kw, surplus_kw = max(0.0, net_kw), max(0.0, -net_kw)
    export_kw = min(surplus_kw, row.export_limit_kw if row.export_price >= 0 else 0.0)
    outcome[-3], outcome[-2], outcome[-1] = import_kw, export_kw, surplus_kw - export_kw
    bill = row.step_hours * (row.import_price * import_kw - row.export_price * export_kw)
    for each in range(len(row.spills)):
        outcome[-1] += flows_kw[row.spills[each]]
    for each in range(len(row.fixed_bills)):
        bill += row.fixed_bills[each]
    return bill, row.step_hours * row.excess_price * max(0.0, import_kw - row.import_limit_kw)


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
    `flows_kw` is cut in place to what acts, `uncertain_kw` holds `Parts.uncertain`, and `after` is room for
    one state. With `last`, the final cost is charged.
    """
    _act(row, state, flows_kw, uncertain_kw, after)
    costs, net_kw = len(row.cost_parts), uncertain_kw[LOAD] - uncertain_kw[PV]
    for flow in range(len(row.grid_sign)):
        net_kw += row.grid_sign[flow] * flows_kw[flow]
    for control in range(len(row.applied)):
        power_kw = 0.0
        for term in range(row.applied.shape[1]):
            power_kw += row.applied[control, term] * flows_kw[row.applied_from[control, term]]
        outcome[costs + control] = power_kw
    bill, excess = _settle(row, net_kw, flows_kw, outcome)
    for part in range(costs):
        outcome[part] = bill if part == BILL else excess if part == EXCESS else 0.0
    total = bill
    for each in range(len(row.priced)):
        cost = row.flows_price[row.priced[each]] * flows_kw[row.priced[each]]
        outcome[row.flows_cost[row.priced[each]]] += cost
        total += cost
    for each in range(len(row.shortfalls_state)):
        lacking = row.shortfalls_target[each] - state[row.shortfalls_state[each]]
        cost = row.shortfalls_price[each] * max(0.0, row.shortfalls_sign[each] * lacking)
        outcome[row.shortfalls_cost[each]] += cost
        total += cost
    for each in range(len(row.draws_state)):
        store = row.draws_state[each]
        after[store] -= (
            row.draws_known_kwh[each] + row.draws_hours[each] * uncertain_kw[row.draws_series[each]]
        )
        cost = row.draws_price[each] * max(0.0, -after[store])
        outcome[row.draws_cost[each]] += cost
        total += cost
    for entry in range(len(row.drift)):
        state[entry] = min(max(row.empty[entry], after[entry]), row.state_max[entry])
    if last:
        outcome[FINAL] = final_cost(row, state)
        return total + excess + outcome[FINAL]
    return total + excess
