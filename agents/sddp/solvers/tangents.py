"""Tangents, in q, to the two convex costs of a stage that are averaged over its unseen draw.

Each function returns the cost at `work.q`, and leaves its slope in `work.slope`.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.planning.grid_prices import grid_cost
from agents.sddp.cuts import Cuts, heights
from agents.sddp.risk import MeanCVaR, risk_weights
from microgrid_env.jit import inlined, kernel, vectorised
from microgrid_env.model.names import TANK


class Scratch(NamedTuple):
    """Room to work in: three rows with an entry per cut, and three with an entry per point of a law."""

    values: np.ndarray
    moved: np.ndarray
    shortlist: np.ndarray
    best: np.ndarray
    costs: np.ndarray
    weights: np.ndarray

    @classmethod
    def sized(cls, cuts: int, points: int) -> "Scratch":
        return cls(
            np.zeros(cuts),
            np.zeros(cuts),
            np.zeros(cuts, np.int64),
            np.zeros(points, np.int64),
            np.zeros(points),
            np.zeros(points),
        )


@inlined
def point_count(points: np.ndarray) -> int:
    count = len(points)
    while count and points[count - 1].probability == 0:
        count -= 1
    return count


@inlined
def bill_tangent(stage: Any, points: np.ndarray, count: int, work: Any) -> float:
    """The expected bill, a function of ℓ alone."""
    load = len(work.q) - 1
    value, slope = 0.0, 0.0
    for point in range(count):
        cost, marginal = grid_cost(stage, work.q[load] + points[point].net_load_kw)
        value += points[point].probability * cost
        slope += points[point].probability * marginal
    work.slope[:] = 0
    work.slope[load] = slope
    return value


@inlined
def _shortlist(planes: np.ndarray, count: int, low_kwh: float, high_kwh: float, scratch: Scratch) -> int:
    """List the cuts that can be highest for a tank between the two levels, and return how many.

    Along the tank's axis each cut is a line. One that matters is above the two that are highest at the ends,
    at the level where those cross.
    """
    values = scratch.values
    left, right, left_height, right_height = 0, 0, -np.inf, -np.inf
    for cut in range(count):
        at_low, at_high = (
            values[cut] + planes[TANK, cut] * low_kwh,
            values[cut] + planes[TANK, cut] * high_kwh,
        )
        if at_low > left_height:
            left, left_height = cut, at_low
        if at_high > right_height:
            right, right_height = cut, at_high
    scratch.shortlist[0], scratch.shortlist[1] = left, right
    if planes[TANK, right] <= planes[TANK, left]:
        return 1
    crossing_kwh = (values[left] - values[right]) / (planes[TANK, right] - planes[TANK, left])
    crossing_kwh = min(max(crossing_kwh, low_kwh), high_kwh)
    floor, listed = values[left] + planes[TANK, left] * crossing_kwh, 2
    for cut in range(count):
        if values[cut] + planes[TANK, cut] * crossing_kwh > floor and cut != right and cut != left:
            scratch.shortlist[listed] = cut
            listed += 1
    return listed


@vectorised
def _highest_moved(
    planes: np.ndarray, count: int, tank_kwh: float, shocks_kw: np.ndarray, scratch: Scratch
) -> tuple[int, float]:
    """The highest cut, and its height, where the deviations move as well as the tank."""
    values, moved = scratch.values, scratch.moved
    tank, load, pv, load_kw, pv_kw = planes[TANK], planes[-3], planes[-2], shocks_kw[0], shocks_kw[1]
    for cut in range(count):
        moved[cut] = values[cut] + tank[cut] * tank_kwh + load[cut] * load_kw + pv[cut] * pv_kw
    best, height = 0, -np.inf
    for cut in range(count):
        if moved[cut] > height:
            best, height = cut, moved[cut]
    return best, height


@inlined
def _price_outcomes(
    stage: Any, points: np.ndarray, count: int, cuts: Cuts, step: int, q: np.ndarray, scratch: Scratch
) -> None:
    """For each point: the highest cut of the next value function, and the shortage plus that cut's height."""
    tank_kwh = q[TANK]
    q[TANK] = 0  # so that `heights` leaves the tank's term out
    first = 0
    while first < count:
        regime, end = points[first].regime, first + 1
        while end < count and points[end].regime == regime:
            end += 1
        planes, cut_count = cuts.planes[step + 1, regime], cuts.counts[step + 1, regime]
        heights(planes, cut_count, q, scratch.values)
        low_kwh = max(0.0, tank_kwh - stage.draw_hours * points[end - 1].hot_water_kw)
        high_kwh = max(0.0, tank_kwh - stage.draw_hours * points[first].hot_water_kw)
        listed = 0 if stage.deviations else _shortlist(planes, cut_count, low_kwh, high_kwh, scratch)
        for point in range(first, end):
            left_kwh = tank_kwh - stage.draw_hours * points[point].hot_water_kw
            best, height = 0, -np.inf
            if stage.deviations:
                best, height = _highest_moved(
                    planes, cut_count, max(0.0, left_kwh), points[point].shocks_kw, scratch
                )
            for place in range(listed):
                cut = scratch.shortlist[place]
                value = scratch.values[cut] + planes[TANK, cut] * max(0.0, left_kwh)
                if value > height:
                    best, height = cut, value
            scratch.best[point] = best
            scratch.costs[point] = height + stage.shortage_price * max(0.0, -left_kwh)
        first = end
    q[TANK] = tank_kwh


@inlined
def weigh_outcomes(
    stage: Any,
    points: np.ndarray,
    count: int,
    cuts: Cuts,
    step: int,
    risk: MeanCVaR,
    q: np.ndarray,
    scratch: Scratch,
) -> None:
    """Fill `scratch` with each point's cut, its cost, and its weight under the risk measure."""
    _price_outcomes(stage, points, count, cuts, step, q, scratch)
    if risk.weight:
        for point in range(count):
            scratch.costs[point] += grid_cost(stage, q[len(q) - 1] + points[point].net_load_kw)[0]
    risk_weights(risk, points, count, scratch.costs, scratch.weights)


@kernel
def future_tangent(
    stage: Any,
    points: np.ndarray,
    count: int,
    cuts: Cuts,
    step: int,
    risk: MeanCVaR,
    work: Any,
    scratch: Scratch,
) -> float:
    """W(y) = Σ p · [shortage + V(y less the draw)], from the cuts of V, with no LP.

    Only an expectation splits into a bill and a future. Under a risk measure this covers their sum.
    """
    load = len(work.q) - 1
    weigh_outcomes(stage, points, count, cuts, step, risk, work.q, scratch)
    value = 0.0
    work.slope[:] = 0
    for point in range(count):
        weight, regime, cut = scratch.weights[point], points[point].regime, scratch.best[point]
        value += weight * scratch.costs[point]
        # A draw of nothing is never short, even where rounding leaves the tank just below empty.
        draw_kwh = stage.draw_hours * points[point].hot_water_kw
        short = draw_kwh > 0 and work.q[TANK] < draw_kwh
        for entry in range(load):
            slope = (
                -stage.shortage_price
                if short and entry == TANK
                else cuts.planes[step + 1, regime, entry, cut]
            )
            work.slope[entry] += weight * slope
        if risk.weight:
            work.slope[load] += weight * grid_cost(stage, work.q[load] + points[point].net_load_kw)[1]
    return value
