"""One stage problem, solved in compiled code.

    minimise  flow costs · u + bill + cold + future    over the flows u and those three bounds

Every row but the limits on u reads `bound ≥ slope · q + intercept` (or `0 ≥ ...` for a store's limits), and
is generated only when it is violated. The last check is against the exact future, so the optimum is that of
the paper's equation 30, with 7 variables whatever the number of points.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from agents.sddp.cuts import Cuts, highest
from agents.sddp.laws.lattice import SHOCKS, Lattice
from agents.sddp.risk import MeanCVaR
from agents.sddp.solvers import simplex
from agents.sddp.solvers.tangents import Scratch, bill_tangent, future_tangent, point_count
from microgrid_env.jit import inlined, kernel
from microgrid_env.model.names import INDOOR

BILL, COLD, FUTURE, BOUND_COUNT = 0, 1, 2, 3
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
def work_type(states: int, flows: int) -> np.dtype:
    """The sizes are part of the type, so the compiler unrolls the small loops."""
    variables, size = flows + BOUND_COUNT, states + 1
    return np.dtype(
        [
            *simplex.basis_fields(variables),
            *((name, float, (size,)) for name in ("q_idle", "q", "slope", "seen", "change")),
            *((name, float, (states,)) for name in ("state", "state_slope", "node_slope")),
            ("row_slopes", float, (variables, size)),
            ("row_intercepts", float, (variables,)),
            ("row_kinds", np.int64, (variables,)),
            *((name, float) for name in ("value", "node_value")),
            *((name, np.int64) for name in ("pivot_limit", "clock")),
        ],
        align=True,
    )


@inlined
def _locate(stage: Any, work: Any) -> None:
    for entry in range(len(work.q)):
        value = work.q_idle[entry]
        for flow in range(len(stage.flow_max_kw)):
            value += stage.reach[entry, flow] * work.z[flow]
        work.q[entry] = value


@inlined
def _write_row(stage: Any, work: Any, bound: int, height: float) -> tuple[float, float]:
    """Make `entering` the row `bound ≥ the plane through (q, height)`. Returns its rhs and its intercept."""
    flows = len(stage.flow_max_kw)
    work.entering[:] = 0
    intercept, rhs = height, height
    for entry in range(len(work.q)):
        intercept -= work.slope[entry] * work.q[entry]
        rhs -= work.slope[entry] * (work.q[entry] - work.q_idle[entry])
        for flow in range(flows):
            work.entering[flow] -= work.slope[entry] * stage.reach[entry, flow]
    if bound != NO_BOUND:
        work.entering[flows + bound] = 1
    return rhs, intercept


@inlined
def _record_row(work: Any, place: int, intercept: float, kind: int) -> None:
    for entry in range(len(work.q)):
        work.row_slopes[place, entry] = work.slope[entry]
    work.row_intercepts[place], work.row_kinds[place] = intercept, kind


@inlined
def _cached_future(model: Model, step: int, regime: int, work: Any) -> tuple[int, float]:
    planes = model.cache.planes[step, regime]
    best, height = highest(planes, model.cache.counts[step, regime], work.q, model.scratch.values)
    if best >= 0:
        for entry in range(len(work.q)):
            work.slope[entry] = planes[entry, best]
    return best, height


@inlined
def _cold_tangent(stage: Any, work: Any) -> float:
    cost = stage.cold_price * (stage.next_setpoint_c - work.q[INDOOR])
    work.slope[:] = 0
    work.slope[INDOOR] = -stage.cold_price if cost > 0 else 0.0
    return max(cost, 0.0)


@inlined
def _start(model: Model, step: int, regime: int, count: int, work: Any) -> None:
    """A dual-feasible basis: one tangent for each bound, and each flow at the limit that those favour."""
    stage, points = model.stages[step], model.lattice.unseen[step, regime]
    flows = len(stage.flow_max_kw)
    work.z[:] = 0
    work.rows[:] = 0
    work.inverse[:] = 0
    _locate(stage, work)
    for bound in range(BOUND_COUNT):
        kind = OTHER
        if bound == FUTURE:
            kind, height = _cached_future(model, step, regime, work)
            if kind < 0:
                kind, height = (
                    FRESH,
                    future_tangent(stage, points, count, model.cuts, step, model.risk, work, model.scratch),
                )
        elif bound == COLD:
            height = _cold_tangent(stage, work)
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
        for place in range(flows, len(work.z)):
            marginal -= work.rows[place, flow]
        sign = 1.0 if marginal >= 0 else -1.0
        work.z[flow] = 0.0 if marginal >= 0 else stage.flow_max_kw[flow]
        work.rows[flow, flow], work.inverse[flow, flow] = sign, sign
        work.rhs[flow], work.dual[flow] = -work.z[flow], sign * marginal
        _record_row(work, flow, 0.0, OTHER)
        for place in range(flows, len(work.z)):
            work.inverse[flow, place] = -sign * work.rows[place, flow]
            work.z[place] -= work.rows[place, flow] * work.z[flow]


@inlined
def _violated_limit(stage: Any, work: Any) -> float:
    """Make `entering` the most violated limit on a flow or a store, and return its rhs. NaN if all hold."""
    flows = len(stage.flow_max_kw)
    worst, index, sign = TOLERANCE, -1, 0.0
    for flow in range(flows):
        below, above = -work.z[flow], work.z[flow] - stage.flow_max_kw[flow]
        if max(below, above) > worst:
            worst, index, sign = max(below, above), flow, 1.0 if below > above else -1.0
    for entry in range(len(work.state)):
        below, above = stage.state_min[entry] - work.q[entry], work.q[entry] - stage.state_max[entry]
        if max(below, above) > worst:
            worst, index, sign = max(below, above), flows + entry, 1.0 if below > above else -1.0
    if index < 0:
        return np.nan
    work.slope[:] = 0
    if index >= flows:
        work.slope[index - flows] = -sign
        return _write_row(stage, work, NO_BOUND, worst)[0]
    work.entering[:] = 0
    work.entering[index] = sign
    return 0.0 if sign > 0 else -stage.flow_max_kw[index]


@inlined
def _exceeds(height: float, bound: float) -> bool:
    return height > bound + TOLERANCE * (1 + abs(bound))


@inlined
def _violated_cost(model: Model, step: int, regime: int, count: int, work: Any) -> tuple[int, float, int]:
    """The first bound that lies below its cost, cheapest check first: (bound, cost, kind of row)."""
    stage, points = model.stages[step], model.lattice.unseen[step, regime]
    flows = len(stage.flow_max_kw)
    height = _cold_tangent(stage, work)
    if _exceeds(height, work.z[flows + COLD]):
        return COLD, height, OTHER
    height = bill_tangent(stage, points, 0 if model.risk.weight else count, work)
    if _exceeds(height, work.z[flows + BILL]):
        return BILL, height, OTHER
    place, height = _cached_future(model, step, regime, work)
    if _exceeds(height, work.z[flows + FUTURE]):
        return FUTURE, height, place
    height = future_tangent(stage, points, count, model.cuts, step, model.risk, work, model.scratch)
    return FUTURE if _exceeds(height, work.z[flows + FUTURE]) else NO_BOUND, height, FRESH


@inlined
def _read_off(stage: Any, work: Any) -> None:
    """The value, and its slope in the state: the multipliers times each active row's dependence on it."""
    work.value = 0.0
    work.state_slope[:] = 0
    for place in range(len(work.z)):
        work.value += work.dual[place] * work.rhs[place]
    for entry in range(len(work.q)):
        slope = 0.0
        for place in range(len(work.z)):
            slope += work.dual[place] * work.row_slopes[place, entry]
        for column in range(len(work.state)):
            work.state_slope[column] += slope * stage.transition[entry, column]


@inlined
def _see(stage: Any, work: Any, seen: Any) -> None:
    """Move `q_idle` to this seen draw from the one before, and leave the difference in `change`."""
    load = len(work.state)
    work.change[:] = 0
    work.change[load] = seen.net_load_kw - work.seen[load]
    for shock in range(SHOCKS if stage.deviations else 0):
        work.change[load - SHOCKS + shock] = seen.shocks_kw[shock] - work.seen[load - SHOCKS + shock]
    for entry in range(len(work.q)):
        work.seen[entry] += work.change[entry]
        work.q_idle[entry] += work.change[entry]


@inlined
def _follow_change(work: Any) -> None:
    """Only the right-hand sides have moved, so the last optimum's basis is still dual feasible."""
    for place in range(len(work.z)):
        rise = 0.0
        for entry in range(len(work.q)):
            rise += work.row_slopes[place, entry] * work.change[entry]
        work.rhs[place] += rise
        for column in range(len(work.z)):
            work.z[column] += rise * work.inverse[place, column]


@kernel
def solve_stage(model: Model, step: int, state: np.ndarray, seen: Any, again: bool) -> bool:
    """Leave the flows in `work.z`, with `q`, `value` and `state_slope`. False means: ask HiGHS instead.

    `seen` is the point that was drawn before the decision. With `again`, the last solve differed from this
    one in that point's net load and shocks only, and its optimum is the start.
    """
    stage, work, regime = model.stages[step], model.work[0], seen.regime
    states, count = len(work.state), point_count(model.lattice.unseen[step, regime])
    if not again:
        for entry in range(states):
            work.state[entry] = min(max(state[entry], stage.floor[entry]), stage.state_max[entry])
        for entry in range(len(work.q)):
            work.q_idle[entry], work.seen[entry] = stage.drift[entry] if entry < states else 0.0, 0.0
            for column in range(states):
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


@kernel
def cache_active_cuts(model: Model, step: int, regime: int) -> None:
    """Keep the last solve's active cuts of W, in place of those that have gone unused for longest."""
    work, kept = model.work[0], model.cache
    last_used = kept.last_used[step, regime]
    work.clock += 1
    for place in range(len(work.z)):
        if work.row_kinds[place] >= 0:
            last_used[work.row_kinds[place]] = work.clock
    for place in range(len(work.z)):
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
        for entry in range(len(work.q)):
            kept.planes[step, regime, entry, slot] = work.row_slopes[place, entry]
        kept.planes[step, regime, len(work.q), slot] = work.row_intercepts[place]
        last_used[slot], work.row_kinds[place] = work.clock, slot
