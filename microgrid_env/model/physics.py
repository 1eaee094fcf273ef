"""One step of the home, compiled. `row` is that step's record of `Problem.table`."""

from typing import Any

import numpy as np

from microgrid_env.jit import inlined, kernel
from microgrid_env.model.names import (
    BATTERY,
    BILL,
    CHARGE,
    DISCHARGE,
    DISCOMFORT,
    EXCESS,
    FINAL,
    HEATER,
    INDOOR,
    OUT_CONTROL,
    OUT_GRID,
    SHORTAGE,
    STATES,
    TANK,
    TANK_HEATER,
    WALL,
)

Vector = Any  # a tuple or an array: compiled code takes both
STATE_COUNT = len(STATES)


@inlined
def requested_kw(row: Any, battery: float, heater: float, tank: float) -> tuple[float, float, float]:
    """The power that the three entries of an action ask for."""
    limit = row.flow_max_kw
    return (
        battery * (limit[CHARGE] if battery > 0 else limit[DISCHARGE]),
        (heater + 1) / 2 * limit[HEATER],
        (tank + 1) / 2 * limit[TANK_HEATER],
    )


@inlined
def _share(power_kw: float, limit_kw: float) -> float:
    share = power_kw / limit_kw if limit_kw > 0 else power_kw * 0
    return 1.0 if share > 1 else -1.0 if share < -1 else share  # NaN passes, for the env to refuse


@inlined
def write_action(
    limit: Vector, battery_kw: float, heater_kw: float, tank_kw: float, action: np.ndarray
) -> None:
    """The inverse of `requested_kw`, for flows limited to `limit`."""
    action[0] = _share(battery_kw, limit[CHARGE] if battery_kw > 0 else limit[DISCHARGE])
    action[1] = _share(2 * heater_kw - limit[HEATER], limit[HEATER])
    action[2] = _share(2 * tank_kw - limit[TANK_HEATER], limit[TANK_HEATER])


@inlined
def write_action_of_flows(limit: Vector, flows: Vector, action: np.ndarray) -> None:
    write_action(limit, flows[CHARGE] - flows[DISCHARGE], flows[HEATER], flows[TANK_HEATER], action)


@kernel
def actions_to_kw(table: np.ndarray, controls: np.ndarray) -> None:
    for each in controls:
        each[0], each[1], each[2] = requested_kw(table[0], each[0], each[1], each[2])


@kernel
def kw_to_actions(table: np.ndarray, controls: np.ndarray) -> None:
    for each in controls:
        write_action(table[0].flow_max_kw, each[0], each[1], each[2], each)


@inlined
def _within(wanted_kw: float, limit_kw: float, room: float, effect: float) -> float:
    """A flow, cut to its limit and to the room that is left in its store."""
    allowed_kw = min(wanted_kw, limit_kw)
    return max(0.0, min(allowed_kw, room / effect if effect != 0 else 0.0))


@inlined
def admissible_flows(row: Any, state: Vector, battery_kw: float, heater_kw: float, tank_kw: float) -> Vector:
    """The flows that act. A battery below its minimum cannot discharge, and need not charge."""
    limit, effect = row.flow_max_kw, row.effect
    battery, tank = state[BATTERY], state[TANK]
    return (
        _within(battery_kw, limit[CHARGE], row.state_max[BATTERY] - battery, effect[BATTERY, CHARGE]),
        _within(-battery_kw, limit[DISCHARGE], row.state_min[BATTERY] - battery, effect[BATTERY, DISCHARGE]),
        max(0.0, min(heater_kw, limit[HEATER])),
        _within(tank_kw, limit[TANK_HEATER], row.state_max[TANK] - tank, effect[TANK, TANK_HEATER]),
    )


@inlined
def before_draw(row: Any, state: Vector, flows: Vector, entry: int) -> float:
    """One entry of y = transition·x + effect·u + drift."""
    value = row.drift[entry]
    for column in range(len(row.drift)):
        value += row.transition[entry, column] * state[column]
    for flow in range(len(row.grid_sign)):
        value += row.effect[entry, flow] * flows[flow]
    return value


@inlined
def grid_flows_kw(row: Any, net_kw: float) -> tuple[float, float, float]:
    """Import, export and curtailment. Nothing is exported at a negative price."""
    surplus_kw = max(0.0, -net_kw)
    export_kw = min(surplus_kw, row.export_limit_kw if row.export_price >= 0 else 0.0)
    return max(0.0, net_kw), export_kw, surplus_kw - export_kw


@inlined
def final_cost(row: Any, state: Vector) -> float:
    """Σ κ·max(0, start − end) over the states: equation 23."""
    cost = 0.0
    for entry in range(STATE_COUNT):
        cost += row.final_price[entry] * max(0.0, row.end_target[entry] - state[entry])
    return cost


@inlined
def advance(
    row: Any, state: np.ndarray, power_kw: Vector, uncertain_kw: Vector, last: bool, outcome: np.ndarray
) -> float:
    """Move `state` on by one step, fill `outcome` (see `OUTCOMES`), and return the step's cost."""
    load_kw, hot_water_kw, pv_kw = uncertain_kw
    flows = admissible_flows(row, state, power_kw[0], power_kw[1], power_kw[2])
    net_kw = load_kw - pv_kw
    for flow in range(len(row.grid_sign)):
        net_kw += row.grid_sign[flow] * flows[flow]
    import_kw, export_kw, curtailed_kw = grid_flows_kw(row, net_kw)

    hours = row.step_hours
    bill = hours * (row.import_price * import_kw - row.export_price * export_kw)
    excess = hours * row.excess_price * max(0.0, import_kw - row.import_limit_kw)
    discomfort = hours * row.discomfort_price * max(0.0, row.setpoint_c - state[INDOOR])
    tank_kwh = before_draw(row, state, flows, TANK) - row.draw_hours * hot_water_kw
    shortage = row.shortage_price * max(0.0, -tank_kwh)
    # The outer clips only absorb rounding: the flows already keep the stores within their bounds.
    after = (
        min(max(0.0, before_draw(row, state, flows, BATTERY)), row.state_max[BATTERY]),
        min(max(0.0, tank_kwh), row.state_max[TANK]),
        before_draw(row, state, flows, WALL),
        before_draw(row, state, flows, INDOOR),
    )
    for entry in range(STATE_COUNT):
        state[entry] = after[entry]
    final = final_cost(row, state) if last else 0.0

    outcome[BILL], outcome[DISCOMFORT], outcome[SHORTAGE] = bill, discomfort, shortage
    outcome[EXCESS], outcome[FINAL] = excess, final
    outcome[OUT_CONTROL] = flows[CHARGE] - flows[DISCHARGE]
    outcome[OUT_CONTROL + 1], outcome[OUT_CONTROL + 2] = flows[HEATER], flows[TANK_HEATER]
    outcome[OUT_GRID], outcome[OUT_GRID + 1], outcome[OUT_GRID + 2] = import_kw, export_kw, curtailed_kw
    return bill + discomfort + shortage + excess + final
