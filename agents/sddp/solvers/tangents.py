"""Tangents, in q, to the two convex costs of a stage that are averaged over its unseen draw.

Each function returns the cost at `work.q`, and leaves its slope in `work.slope`.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.planning.grid_prices import grid_cost
from agents.sddp.cuts import Cuts, heights
from agents.sddp.risk import MeanCVaR, risk_weights
from microgrid_env import jit


class Scratch(NamedTuple):
    """Room to work in: three rows with an entry per cut, three with one per point of a law, and a state."""

    values: np.ndarray
    moved: np.ndarray
    shortlist: np.ndarray
    best: np.ndarray
    costs: np.ndarray
    weights: np.ndarray
    state: np.ndarray

    @classmethod
    def sized(cls, cuts: int, points: int, states: int) -> "Scratch":
        return cls(
            np.zeros(cuts),
            np.zeros(cuts),
            np.zeros(cuts, np.int64),
            np.zeros(points, np.int64),
            np.zeros(points),
            np.zeros(points),
            np.zeros(states),
        )


@jit.inlined
def point_count(points: np.ndarray) -> int:
    count = len(points)
    while count and points[count - 1].probability == 0:
        count -= 1
    return count


@jit.inlined
def bill_tangent(stage: Any, points: np.ndarray, count: int, work: Any) -> float:
    """The expected bill, a function of ℓ alone."""
    load = stage.states
    value, slope = 0.0, 0.0
    for point in range(count):
        cost, marginal = grid_cost(stage, work.q[load] + points[point].net_load_kw)
        value += points[point].probability * cost
        slope += points[point].probability * marginal
    work.slope[:] = 0
    work.slope[load] = slope
    return value


@jit.inlined
def _shortlist(
    planes: np.ndarray, count: int, axis: int, low_kwh: float, high_kwh: float, scratch: Scratch
) -> int:
    """List the cuts that can be highest with the state `axis` between the two levels, and return how many.

    Along that axis each cut is a line. One that matters is above the two that are highest at the ends,
    at the level where those cross.
    """
    values = scratch.values
    left, right, left_height, right_height = 0, 0, -np.inf, -np.inf
    for cut in range(count):
        at_low, at_high = (
            values[cut] + planes[axis, cut] * low_kwh,
            values[cut] + planes[axis, cut] * high_kwh,
        )
        if at_low > left_height:
            left, left_height = cut, at_low
        if at_high > right_height:
            right, right_height = cut, at_high
    scratch.shortlist[0], scratch.shortlist[1] = left, right
    if planes[axis, right] <= planes[axis, left]:
        return 1
    crossing_kwh = (values[left] - values[right]) / (planes[axis, right] - planes[axis, left])
    crossing_kwh = min(max(crossing_kwh, low_kwh), high_kwh)
    floor, listed = values[left] + planes[axis, left] * crossing_kwh, 2
    for cut in range(count):
        if values[cut] + planes[axis, cut] * crossing_kwh > floor and cut != right and cut != left:
            scratch.shortlist[listed] = cut
            listed += 1
    return listed


@jit.inlined
def left_kwh(stage: Any, draw: int, q: np.ndarray, point: Any) -> float:
    """What a store holds after its draw. Below zero, that much was missing."""
    return q[stage.draw_state[draw]] - (
        stage.draw_known_kwh[draw] + stage.draw_hours[draw] * point.hot_water_kw
    )


@jit.vectorised
def _highest_moved(
    stage: Any, planes: np.ndarray, count: int, q: np.ndarray, point: Any, scratch: Scratch
) -> tuple[int, float]:
    """The highest cut, and its height, where more than one entry of the state depends on the point."""
    values, moved, (load_kw, pv_kw) = scratch.values, scratch.moved, point.shocks_kw
    first, load, pv = planes[stage.draw_state[0]], planes[-3], planes[-2]
    level_kwh = max(0.0, left_kwh(stage, 0, q, point)) if stage.uncertain_draws else 0.0
    for cut in range(count):
        moved[cut] = values[cut] + first[cut] * level_kwh + load[cut] * load_kw + pv[cut] * pv_kw
    for draw in range(1, stage.uncertain_draws):
        slopes, level_kwh = planes[stage.draw_state[draw]], max(0.0, left_kwh(stage, draw, q, point))
        for cut in range(count):
            moved[cut] += slopes[cut] * level_kwh
    best, height = 0, -np.inf
    for cut in range(count):
        if moved[cut] > height:
            best, height = cut, moved[cut]
    return best, height


@jit.inlined
def weigh_outcomes(
    stage: Any, points: np.ndarray, cuts: Cuts, step: int, risk: MeanCVaR, q: np.ndarray, scratch: Scratch
) -> None:
    """Fill `scratch` with each point's highest cut, its cost, and its weight under the risk measure."""
    count = point_count(points)
    for entry in range(stage.states):
        scratch.state[entry] = q[entry]
    for draw in range(stage.draws):  # `heights` leaves out the stores whose level depends on the point
        is_known = draw >= stage.uncertain_draws
        scratch.state[stage.draw_state[draw]] = max(0.0, left_kwh(stage, draw, q, points[0])) * is_known
    is_line, axis = stage.uncertain_draws < 2 and not stage.deviations, stage.draw_state[0]
    level_kwh, hours = (q[axis], stage.draw_hours[0]) if stage.uncertain_draws else (0.0, 0.0)
    first = 0
    while first < count:
        regime, end = points[first].regime, first + 1
        while end < count and points[end].regime == regime:
            end += 1
        planes, cut_count = cuts.planes[step + 1, regime], cuts.counts[step + 1, regime]
        heights(planes, cut_count, scratch.state, scratch.values)
        low_kwh = max(0.0, level_kwh - hours * points[end - 1].hot_water_kw)
        high_kwh = max(0.0, level_kwh - hours * points[first].hot_water_kw)
        listed = _shortlist(planes, cut_count, axis, low_kwh, high_kwh, scratch) if is_line else 0
        for point in range(first, end):
            best, height, after_kwh = 0, -np.inf, max(0.0, level_kwh - hours * points[point].hot_water_kw)
            if not is_line:
                best, height = _highest_moved(stage, planes, cut_count, q, points[point], scratch)
            for place in range(listed):
                cut = scratch.shortlist[place]
                value = scratch.values[cut] + planes[axis, cut] * after_kwh
                if value > height:
                    best, height = cut, value
            scratch.best[point], scratch.costs[point] = best, height
        first = end
    for draw in range(stage.draws):
        for point in range(count):
            scratch.costs[point] += stage.draw_price[draw] * max(
                0.0, -left_kwh(stage, draw, q, points[point])
            )
    for point in range(count if risk.weight else 0):
        scratch.costs[point] += grid_cost(stage, q[stage.states] + points[point].net_load_kw)[0]
    risk_weights(risk, points, count, scratch.costs, scratch.weights)


@jit.kernel
def future_tangent(model: Any, step: int, regime: int, count: int, work: Any) -> float:
    """W(y) = Σ p · [shortages + V(y less the draws)], from the cuts of V, with no LP.

    Only an expectation splits into a bill and a future. Under a risk measure this covers their sum.
    """
    stage, points, scratch = model.stages[step], model.lattice.unseen[step, regime], model.scratch
    weigh_outcomes(stage, points, model.cuts, step, model.risk, work.q[:], scratch)
    value, load, planes, weights = 0.0, stage.states, model.cuts.planes[step + 1], scratch.weights
    work.slope[:] = 0
    for point in range(count):
        value += weights[point] * scratch.costs[point]
    for entry in range(load):
        slope, draw = 0.0, stage.draw_of_state[entry]
        for point in range(count):
            marginal = planes[np.uint64(points[point].regime), entry, np.uint64(scratch.best[point])]
            # A draw of nothing is never short, even where rounding leaves the store just below empty.
            if draw >= 0 and left_kwh(stage, draw, work.q, points[point]) < min(0.0, work.q[entry]):
                marginal = -stage.draw_price[draw]
            slope += weights[point] * marginal
        work.slope[entry] = slope
    for point in range(count if model.risk.weight else 0):
        work.slope[load] += weights[point] * grid_cost(stage, work.q[load] + points[point].net_load_kw)[1]
    return value
