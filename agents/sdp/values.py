"""The Bellman recursion on a grid of levels and anomalies, and the decision that it gives.

    future[t](z, b) = E value[t + 1](carry · z + shock, b)
    value[t](z, b)  = min over the power of  E bill(net load + power) + future[t](z, b + change)

Both are linear between the grid's points, so the minimum is at a point or at a kink of the bill.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.planning.exact_path import COST, LEVEL, SLOPE, best_power_kw
from agents.planning.grid_prices import grid_cost, kinks_kw
from agents.planning.two_way_store import TwoWayStore, change_kwh, power_for_kw, wear
from microgrid_env import jit

LOWEST_ANOMALY, HIGHEST_ANOMALY = -3.0, 4.0


class Grid(NamedTuple):
    """`future` has shape (steps, anomalies, levels). The levels are evenly spaced, and the last is full.

    `outcomes` is how many of a step's net loads differ: 1 where it is seen before the decision.
    `max_kw` has each step's highest discharge and charge.
    """

    store: TwoWayStore
    bills: np.ndarray
    law: np.ndarray
    levels_kwh: np.ndarray
    future: np.ndarray
    outcomes: int
    max_kw: np.ndarray


@jit.inlined
def _neighbours(anomaly: float, count: int) -> tuple[int, int, float]:
    """The grid's anomalies on either side, and the weight of the second."""
    place = min(max((anomaly - LOWEST_ANOMALY) / (HIGHEST_ANOMALY - LOWEST_ANOMALY), 0.0), 1.0) * (count - 1)
    return int(place), min(int(place) + 1, count - 1), place - int(place)


@jit.inlined
def _anomaly_at(index: int, count: int) -> float:
    return LOWEST_ANOMALY + (HIGHEST_ANOMALY - LOWEST_ANOMALY) * index / (count - 1) if count > 1 else 0.0


@jit.vectorised
def _expect(law: Any, value: np.ndarray, future: np.ndarray, chances: np.ndarray) -> None:
    count = len(value)
    for now in range(count):
        chances[:] = 0
        for shock in law.shocks:
            below, above, weight = _neighbours(law.carry * _anomaly_at(now, count) + shock, count)
            chances[below] += (1 - weight) / len(law.shocks)
            chances[above] += weight / len(law.shocks)
        row = future[now]
        row[:] = 0
        for then in range(count):
            chance, source = chances[then], value[then]
            if chance > 0:
                for level in range(len(row)):
                    row[level] += chance * source[level]


@jit.inlined
def _try_move(cost: float, places: float, usable: int, future: np.ndarray, value: np.ndarray) -> None:
    """Lower `value` wherever moving so many places, at this cost, is allowed and better."""
    whole = math.floor(places + 1e-9)
    part = max(places - whole, 0.0)
    beyond = int(part > 1e-9)
    first, end = (usable - whole if whole < 0 else 0), len(value) - max(whole + beyond, 0)
    if first >= end:
        return
    target, left, right = value[first:end], future[first + whole :], future[first + whole + beyond :]
    for index in range(len(target)):
        total = cost + left[index] + part * (right[index] - left[index])
        target[index] = total if total < target[index] else target[index]


@jit.vectorised
def _minimise(
    grid: Grid, step: int, anomaly: float, usable: int, future: np.ndarray, value: np.ndarray
) -> None:
    store, bill, law = grid.store, grid.bills[step], grid.law[step]
    spacing_kwh, moved_kw = grid.levels_kwh[1] - grid.levels_kwh[0], law.gain_kw * anomaly
    discharge_kw, charge_kw = grid.max_kw[step]
    down = min(int(-change_kwh(store, -discharge_kw) / spacing_kwh), len(value) - 1)
    up = min(int(change_kwh(store, charge_kw) / spacing_kwh), len(value) - 1)
    value[:] = np.inf
    for choice in range(-down, up + 3 + 3 * grid.outcomes):
        place = choice - up - 1
        if place < 0:
            power_kw = power_for_kw(store, choice * spacing_kwh)
        elif place < 2:
            power_kw = charge_kw if place else -discharge_kw
        else:
            power_kw = kinks_kw(bill)[(place - 2) % 3] - moved_kw - law.nets_kw[(place - 2) // 3]
        if -discharge_kw <= power_kw <= charge_kw:
            cost = 0.0
            for outcome in range(grid.outcomes):
                cost += grid_cost(bill, law.nets_kw[outcome] + moved_kw + power_kw)[0]
            _try_move(
                cost / grid.outcomes + wear(store, power_kw),
                change_kwh(store, power_kw) / spacing_kwh,
                usable,
                future,
                value,
            )


@jit.kernel
def fill_future(grid: Grid, usable: int, value: np.ndarray, chances: np.ndarray) -> None:
    """Go back from the last step's `future`. `usable` is the number of the level at the store's minimum."""
    for step in range(len(grid.future) - 1, 0, -1):
        for index in range(len(value)):
            _minimise(
                grid, step, _anomaly_at(index, len(value)), usable, grid.future[step, index], value[index]
            )
        _expect(grid.law[step - 1], value, grid.future[step - 1], chances)


@jit.kernel
def decide(
    grid: Grid, seen: np.ndarray, corners: np.ndarray, nets_kw: np.ndarray, power_kw: np.ndarray
) -> None:
    """Each row of `seen` is a step, the store's level and the observed net load."""
    for row in range(len(seen)):
        step, level_kwh, net_kw = int(seen[row, 0]), seen[row, 1], seen[row, 2]
        law, future = grid.law[step], grid.future[step]
        anomaly = (net_kw - law.observed_mean_kw) * law.observed_per_kw
        below, above, weight = _neighbours(anomaly, len(future))
        for level in range(len(corners) - 1, -1, -1):
            corner = corners[level]
            corner[LEVEL], corner[SLOPE] = grid.levels_kwh[level], 0.0
            corner[COST] = (1 - weight) * future[below, level] + weight * future[above, level]
            if level + 1 < len(corners):
                after = corners[level + 1]
                corner[SLOPE] = (after[COST] - corner[COST]) / (after[LEVEL] - corner[LEVEL])
        for outcome in range(grid.outcomes):
            nets_kw[outcome] = net_kw if grid.outcomes == 1 else law.gain_kw * anomaly + law.nets_kw[outcome]
        power_kw[row] = best_power_kw(grid.store, grid.bills[step], nets_kw, level_kwh, corners)
