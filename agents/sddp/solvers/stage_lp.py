"""One stage problem, solved in compiled code.

    minimise  flow costs · u + bill + shortfalls + future    over the flows u and those three bounds

Every row but the limits on u reads `bound ≥ slope · q + intercept` (or `0 ≥ ...` for a store's limits), and
is generated only when it is violated. The last check is against the exact future, so the optimum is that of
the paper's equation 30, with three variables beside the flows, whatever the number of points.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from agents.sddp.cuts import Cuts, highest
from agents.sddp.laws.lattice import SHOCKS, Lattice
from agents.sddp.risk import MeanCVaR
from agents.sddp.solvers import simplex
from agents.sddp.solvers.tangents import Scratch, bill_tangent, future_tangent, point_count
from agents.sddp.stages import BOUND_COUNT, write_stage_room
from microgrid_env import jit

BILL, SHORTFALLS, FUTURE = range(BOUND_COUNT)
NO_BOUND = -1
# What a basis row is, where it is not a cut from the cache: those go by their place in it.
OTHER, FRESH = -1, -2
TOLERANCE = 1e-9
CACHED_CUTS = 48
PIVOT_LIMIT = 200


class Cache(NamedTuple):
    """Recent cuts of each node's future W. They only save pivots: W itself has the last word."""

    planes: np.ndarray
    counts: np.ndarray
    last_used: np.ndarray

    @classmethod
    def blank(cls, steps: int, regimes: int, states: int) -> "Cache":
        nodes = (steps, regimes)
        return cls(
            np.zeros((*nodes, states + 2, CACHED_CUTS)),
            np.zeros(nodes, np.int64),
            np.zeros((*nodes, CACHED_CUTS), np.int64),
        )


class Model(NamedTuple):
    """All that compiled code needs. `work` is one record of `work_type`."""

    stages: np.ndarray
    lattice: Lattice
    cuts: Cuts
    cache: Cache
    risk: MeanCVaR
    work: np.ndarray
    scratch: Scratch


@cache
def work_type(room: int) -> np.dtype:
    """`room` is that of the stages' arrays."""
    return jit.record_type(
        *simplex.basis_fields(room),
        *((name, float, (room,)) for name in ("q_idle", "q", "slope", "seen", "change")),
        *((name, float, (room,)) for name in ("state", "state_slope", "node_slope")),
        *((name, float, (room,)) for name in ("tie_cost", "flow_max_kw", "room_kw")),
        ("row_slopes", float, (room, room)),
        ("row_intercepts", float, (room,)),
        ("row_kinds", np.int64, (room,)),
        *((name, float) for name in ("value", "node_value")),
        *((name, np.int64) for name in ("pivot_limit", "clock")),
    )


@jit.inlined
def _locate(stage: Any, work: Any) -> None:
    for entry in range(len(work.q)):
        work.q[entry] = work.q_idle[entry]
    for flow in range(stage.flows):
        power_kw = work.z[flow]
        for entry in range(len(work.q)):
            work.q[entry] += stage.reach_by_flow[flow, entry] * power_kw


@jit.inlined
def _write_row(stage: Any, work: Any, bound: int, height: float) -> tuple[float, float]:
    """Make `entering` the row `bound ≥ the plane through (q, height)`. Returns its rhs and its intercept."""
    work.entering[:] = 0
    intercept, rhs = height, height
    for entry in range(stage.states + 1):
        slope = work.slope[entry]
        if slope == 0:
            continue
        intercept -= slope * work.q[entry]
        rhs -= slope * (work.q[entry] - work.q_idle[entry])
        for flow in range(len(work.z)):
            work.entering[flow] -= slope * stage.reach[entry, flow]
    if bound != NO_BOUND:
        work.entering[stage.flows + bound] = 1
    return rhs, intercept


@jit.inlined
def _record_row(work: Any, place: int, intercept: float, kind: int) -> None:
    for entry in range(len(work.q)):
        work.row_slopes[place, entry] = work.slope[entry]
    work.row_intercepts[place], work.row_kinds[place] = intercept, kind


@jit.inlined
def _cached_future(model: Model, step: int, regime: int, work: Any) -> tuple[int, float]:
    planes = model.cache.planes[step, regime]
    best, height = highest(planes, model.cache.counts[step, regime], work.q, model.scratch.values)
    if best >= 0:
        for entry in range(len(planes) - 1):
            work.slope[entry] = planes[entry, best]
    return best, height


@jit.inlined
def _shortfall_tangent(stage: Any, work: Any) -> float:
    work.slope[:] = 0
    total = 0.0
    for each in range(stage.shortfalls):
        entry, price = stage.shortfall_state[each], stage.shortfall_sign[each] * stage.shortfall_price[each]
        cost = price * (stage.shortfall_aim[each] - work.q[entry])
        if cost > 0 and stage.draw_of_state[entry] < 0:
            work.slope[entry] -= price
            total += cost
    return total


@jit.inlined
def _start(model: Model, step: int, regime: int, count: int, work: Any) -> None:
    """A dual-feasible basis: one tangent for each bound, and each flow at the limit that those favour."""
    stage, points = model.stages[step], model.lattice.unseen[step, regime]
    flows = stage.flows
    work.z[:] = 0
    work.rows[:] = 0
    work.inverse[:] = 0
    _locate(stage, work)
    for bound in range(BOUND_COUNT):
        kind = OTHER
        if bound == FUTURE:
            kind, height = _cached_future(model, step, regime, work)
            if kind < 0:
                kind, height = FRESH, future_tangent(model, step, regime, count, work)
        elif bound == SHORTFALLS:
            height = _shortfall_tangent(stage, work)
        else:
            height = bill_tangent(stage, points, 0 if model.risk.weight else count, work)
        place = flows + bound
        work.rhs[place], intercept = _write_row(stage, work, bound, height)
        _record_row(work, place, intercept, kind)
        for column in range(len(work.z)):
            work.rows[place, column] = work.entering[column]
        work.dual[place], work.inverse[place, place], work.z[place] = 1.0, 1.0, height
    work.slope[:] = 0
    for flow in range(flows):
        marginal = work.cost[flow]
        for place in range(flows, work.count):
            marginal -= work.rows[place, flow]
        sign = 1.0 if marginal >= 0 else -1.0
        work.z[flow] = 0.0 if marginal >= 0 else work.flow_max_kw[flow]
        work.rows[flow, flow], work.inverse[flow, flow] = sign, sign
        work.rhs[flow], work.dual[flow] = -work.z[flow], sign * marginal
        _record_row(work, flow, 0.0, OTHER)
        for place in range(flows, work.count):
            work.inverse[flow, place] = -sign * work.rows[place, flow]
            work.z[place] -= work.rows[place, flow] * work.z[flow]


@jit.inlined
def _violated_sum(stage: Any, work: Any) -> float:
    """As `_violated_limit`, for the limits on sums of flows."""
    for limit in range(stage.limits):
        flows_kw, above_kw = 0.0, -work.room_kw[limit]
        for entry in range(len(work.z)):
            flows_kw += stage.on_flows[limit, entry] * work.z[entry]
            above_kw += stage.on_states[limit, entry] * work.q[entry]
        if flows_kw + above_kw > TOLERANCE:
            for entry in range(len(work.q)):
                work.slope[entry] = stage.on_states[limit, entry]
            rhs = _write_row(stage, work, NO_BOUND, above_kw)[0]
            for flow in range(len(work.z)):
                work.entering[flow] -= stage.on_flows[limit, flow]
            return rhs
    return np.nan


@jit.inlined
def _violated_limit(stage: Any, work: Any) -> float:
    """Make `entering` the most violated limit on a flow or a store, and return its rhs. NaN if all hold."""
    flows = stage.flows
    worst, index, sign = TOLERANCE, -1, 0.0
    for flow in range(flows):
        below, above = -work.z[flow], work.z[flow] - work.flow_max_kw[flow]
        if max(below, above) > worst:
            worst, index, sign = max(below, above), flow, 1.0 if below > above else -1.0
    for entry in range(stage.states):
        below, above = stage.state_min[entry] - work.q[entry], work.q[entry] - stage.state_max[entry]
        if max(below, above) > worst:
            worst, index, sign = max(below, above), flows + entry, 1.0 if below > above else -1.0
    if index < 0:
        return _violated_sum(stage, work)
    work.slope[:] = 0
    if index >= flows:
        work.slope[index - flows] = -sign
        return _write_row(stage, work, NO_BOUND, worst)[0]
    work.entering[:] = 0
    work.entering[index] = sign
    return 0.0 if sign > 0 else -work.flow_max_kw[index]


@jit.inlined
def _exceeds(height: float, bound: float) -> bool:
    return height > bound + TOLERANCE * (1 + abs(bound))


@jit.inlined
def _violated_cost(model: Model, step: int, regime: int, count: int, work: Any) -> tuple[int, float, int]:
    """The first bound that lies below its cost, cheapest check first: (bound, cost, kind of row)."""
    stage, points = model.stages[step], model.lattice.unseen[step, regime]
    flows = stage.flows
    height = _shortfall_tangent(stage, work)
    if _exceeds(height, work.z[flows + SHORTFALLS]):
        return SHORTFALLS, height, OTHER
    height = bill_tangent(stage, points, 0 if model.risk.weight else count, work)
    if _exceeds(height, work.z[flows + BILL]):
        return BILL, height, OTHER
    place, height = _cached_future(model, step, regime, work)
    if _exceeds(height, work.z[flows + FUTURE]):
        return FUTURE, height, place
    height = future_tangent(model, step, regime, count, work)
    return FUTURE if _exceeds(height, work.z[flows + FUTURE]) else NO_BOUND, height, FRESH


@jit.inlined
def _read_off(stage: Any, work: Any) -> None:
    """The value, and its slope in the state: the multipliers times each active row's dependence on it."""
    work.value = 0.0
    work.state_slope[:] = 0
    for place in range(len(work.z)):
        work.value += work.dual[place] * work.rhs[place]
    for entry in range(stage.states + 1):
        slope = 0.0
        for place in range(len(work.z)):
            slope += work.dual[place] * work.row_slopes[place, entry]
        for column in range(len(work.state)):
            work.state_slope[column] += slope * stage.transition[entry, column]
    for each in range(stage.shortfalls):
        entry, price = stage.shortfall_state[each], stage.shortfall_sign[each] * stage.shortfall_price[each]
        cost = price * (stage.shortfall_aim[each] - work.state[entry])
        if cost > 0 and stage.draw_of_state[entry] >= 0:
            work.value += cost
            work.state_slope[entry] -= price


@jit.inlined
def _see(stage: Any, work: Any, seen: Any) -> None:
    """Move `q_idle` to this seen draw from the one before, and leave the difference in `change`."""
    load = stage.states
    work.change[:] = 0
    work.change[load] = seen.net_load_kw - work.seen[load]
    for shock in range(SHOCKS if stage.deviations else 0):
        work.change[load - SHOCKS + shock] = seen.shocks_kw[shock] - work.seen[load - SHOCKS + shock]
    for entry in range(len(work.q)):
        work.seen[entry] += work.change[entry]
        work.q_idle[entry] += work.change[entry]


@jit.inlined
def _follow_change(work: Any) -> None:
    """Only the right-hand sides have moved, so the last optimum's basis is still dual feasible."""
    for place in range(work.count):
        rise = 0.0
        for entry in range(len(work.q)):
            rise += work.row_slopes[place, entry] * work.change[entry]
        work.rhs[place] += rise
        for column in range(len(work.z)):
            work.z[column] += rise * work.inverse[place, column]


@jit.kernel
def solve_stage(model: Model, step: int, state: np.ndarray, seen: Any, again: bool) -> bool:
    """Leave the flows in `work.z`, with `q`, `value` and `state_slope`. False means: ask HiGHS instead.

    `seen` is the point that was drawn before the decision. With `again`, the last solve differed from this
    one in that point's net load and shocks only, and its optimum is the start.
    """
    stage, work, regime = model.stages[step], model.work[0], seen.regime
    states, count = stage.states, point_count(model.lattice.unseen[step, regime])
    again = again and not stage.limits
    if not again:
        for flow in range(len(work.z)):
            work.cost[flow] = work.tie_cost[flow] + stage.flow_price[flow]
            work.flow_max_kw[flow] = stage.flow_max_kw[flow]
        if stage.limits:
            write_stage_room(stage, model.lattice.unseen[step, regime], seen, work.room_kw, work.flow_max_kw)
        for entry in range(states):
            work.state[entry] = min(max(state[entry], stage.floor[entry]), stage.state_max[entry])
        for entry in range(states + 1):
            work.q_idle[entry], work.seen[entry] = stage.drift[entry], 0.0
            for column in range(len(work.q)):
                work.q_idle[entry] += stage.transition[entry, column] * work.state[column]
    _see(stage, work, seen)
    if again:
        _follow_change(work)
    else:
        _start(model, step, regime, count, work)
    for _ in range(work.pivot_limit):
        _locate(stage, work)
        rhs, intercept, kind = _violated_limit(stage, work), 0.0, OTHER
        if np.isnan(rhs):
            bound, height, kind = _violated_cost(model, step, regime, count, work)
            if bound == NO_BOUND:
                if simplex.is_accurate(work):
                    _read_off(stage, work)
                    return True
                if not simplex.refresh(work):
                    return False
                continue
            rhs, intercept = _write_row(stage, work, bound, height)
        place = simplex.pivot(work, rhs)
        if place < 0:
            return False
        _record_row(work, place, intercept, kind)
    return False


@jit.kernel
def cache_active_cuts(model: Model, step: int, regime: int) -> None:
    """Keep the last solve's active cuts of W, in place of those that have gone unused for longest."""
    work, kept = model.work[0], model.cache
    last_used = kept.last_used[step, regime]
    work.clock += 1
    for place in range(work.count):
        if work.row_kinds[place] >= 0:
            last_used[work.row_kinds[place]] = work.clock
    for place in range(work.count):
        if work.row_kinds[place] != FRESH:
            continue
        slot = kept.counts[step, regime]
        if slot < CACHED_CUTS:
            kept.counts[step, regime] += 1
        else:
            slot = 0
            for other in range(CACHED_CUTS):
                if last_used[other] < last_used[slot]:
                    slot = other
        for entry in range(kept.planes.shape[2] - 1):
            kept.planes[step, regime, entry, slot] = work.row_slopes[place, entry]
        kept.planes[step, regime, -1, slot] = work.row_intercepts[place]
        last_used[slot], work.row_kinds[place] = work.clock, slot
