"""The best course of a two-way store along a known net load, on the true bill, convex or not.

The cost to go V is piecewise linear in the store's level b, and so is a step's bill c in its change δ. The
minimum of c(δ) + V(b + δ) lies where δ is at a corner of c, or b + δ is at a corner of V. So the step before
has a piecewise-linear V too, which is found exactly, with no grid.

Corners are rows of (level, cost, slope to the right).
"""

from typing import Any, NamedTuple

import numpy as np

from agents.planning.grid_prices import bill_table, grid_cost, kinks_kw
from agents.planning.program import SolverError
from agents.planning.two_way_store import TwoWayStore, change_kwh, power_for_kw, power_range_kw, wear
from microgrid_env import Problem, jit

LEVEL, COST, SLOPE = range(3)
MOST_MOVES = 6  # idle, two power limits, and the bill's three kinks
SHORTEST_KWH = 1e-9
TIE = 1e-11
MOST_CORNERS = 40_000_000  # of all steps together: 1 GB


class _Work(NamedTuple):
    moves: np.ndarray  # the corners of c
    reached: np.ndarray  # for each move, the last corner of V that it has reached
    lines: np.ndarray
    corners: np.ndarray  # of every step's V, the last step's first
    ends: np.ndarray  # V with k steps left is corners[ends[k] : ends[k + 1]]


@jit.inlined
def _list_moves(store: TwoWayStore, bill: Any, net_kw: float, may_discharge: bool, moves: np.ndarray) -> int:
    count, power_kw = 0, -store.discharge_kw if may_discharge else 0.0
    while True:
        moves[count, LEVEL], moves[count, COST] = (
            change_kwh(store, power_kw),
            grid_cost(bill, net_kw + power_kw)[0] + wear(store, power_kw),
        )
        if power_kw >= store.charge_kw:
            return count + 1
        next_kw = 0.0 if power_kw < 0 else store.charge_kw
        for kink_kw in kinks_kw(bill):
            if power_kw + SHORTEST_KWH < kink_kw - net_kw < next_kw - SHORTEST_KWH:
                next_kw = kink_kw - net_kw
        # From the prices and not from a difference of costs, so that equal slopes are equal to the last bit.
        middle_kw = (power_kw + next_kw) / 2
        per_kwh = 1 / (store.stored_kwh_per_kw if middle_kw > 0 else store.drawn_kwh_per_kw)
        moves[count, SLOPE] = (
            grid_cost(bill, net_kw + middle_kw)[1] - store.wear_per_kw * (middle_kw < 0)
        ) * per_kwh
        count, power_kw = count + 1, next_kw


@jit.inlined
def _on_line(corner: np.ndarray, level_kwh: float) -> float:
    return corner[COST] + corner[SLOPE] * (level_kwh - corner[LEVEL])


@jit.inlined
def _list_lines(future: np.ndarray, move_count: int, level_kwh: float, work: _Work) -> int:
    """The candidates for V from this level to the next event: each move, and the best corner between two."""
    count = 0
    for move in range(move_count):
        corner = work.reached[move]
        if 0 <= corner < len(future) - 1:
            after_kwh = level_kwh + work.moves[move, LEVEL]
            work.lines[count, COST] = work.moves[move, COST] + _on_line(future[corner], after_kwh)
            work.lines[count, SLOPE] = future[corner, SLOPE]
            count += 1
        if move + 1 < move_count and work.reached[move + 1] > corner:
            best = np.inf
            for aim in range(corner + 1, work.reached[move + 1] + 1):
                best = min(
                    best, future[aim, COST] + _on_line(work.moves[move], future[aim, LEVEL] - level_kwh)
                )
            work.lines[count, COST], work.lines[count, SLOPE] = best, -work.moves[move, SLOPE]
            count += 1
    return count


@jit.inlined
def _append(corners: np.ndarray, first: int, end: int, level_kwh: float, cost: float, slope: float) -> int:
    if end > first + 1 and level_kwh - corners[end - 1, LEVEL] < SHORTEST_KWH:
        end -= 1
    if end > first and corners[end - 1, SLOPE] == slope:
        return end
    corners[end, LEVEL], corners[end, COST], corners[end, SLOPE] = level_kwh, cost, slope
    return end + 1


@jit.inlined
def _append_lowest(work: _Work, count: int, low_kwh: float, high_kwh: float, first: int, end: int) -> int:
    """Follow the lowest of the lines from one level to the other."""
    lines, line, offset_kwh = work.lines, 0, 0.0
    for other in range(count):
        lower = lines[other, COST] - lines[line, COST]
        if lower < -TIE or (lower <= TIE and lines[other, SLOPE] < lines[line, SLOPE]):
            line = other
    while line >= 0:
        cost, slope = lines[line, COST], lines[line, SLOPE]
        end = _append(work.corners, first, end, low_kwh + offset_kwh, cost + slope * offset_kwh, slope)
        line, next_kwh = -1, high_kwh - low_kwh - SHORTEST_KWH
        for other in range(count):
            if lines[other, SLOPE] < slope:
                crossing_kwh = (lines[other, COST] - cost) / (slope - lines[other, SLOPE])
                if crossing_kwh < next_kwh:
                    line, next_kwh = other, crossing_kwh
        offset_kwh = max(offset_kwh, next_kwh)
    return end


@jit.kernel
def _sweep(
    future: np.ndarray, move_count: int, level_kwh: float, high_kwh: float, work: _Work, first: int, end: int
) -> int:
    """Append V between the two levels, and return the new end. −1 means that the corners are full."""
    work.reached[:] = -1
    while level_kwh < high_kwh - SHORTEST_KWH:
        if end + 2 * MOST_MOVES + 1 > len(work.corners):
            return -1
        event_kwh = high_kwh
        for move in range(move_count):
            while work.reached[move] + 1 < len(future):
                from_kwh = future[work.reached[move] + 1, LEVEL] - work.moves[move, LEVEL]
                if from_kwh > level_kwh + SHORTEST_KWH / 2:
                    event_kwh = min(event_kwh, from_kwh)
                    break
                work.reached[move] += 1
        end = _append_lowest(
            work, _list_lines(future, move_count, level_kwh, work), level_kwh, event_kwh, first, end
        )
        level_kwh = event_kwh
    return end


@jit.kernel
def _go_back(store: TwoWayStore, bills: np.ndarray, net_kw: np.ndarray, work: _Work) -> bool:
    corners, steps = work.corners, len(net_kw)
    for left in range(1, steps):
        step, first = steps - left, work.ends[left]
        future, end = corners[work.ends[left - 1] : first], first
        if future[0, LEVEL] < store.lowest_kwh:
            count = _list_moves(store, bills[step], net_kw[step], False, work.moves)
            end = _sweep(future, count, future[0, LEVEL], store.lowest_kwh, work, first, end)
            # No discharge may end below the minimum, so the rest takes V from there up, with a corner there.
            below = 0
            while below + 1 < len(future) and future[below + 1, LEVEL] <= store.lowest_kwh:
                below += 1
            future = future[below:]
        if end < 0:
            return False
        level_kwh, cost = future[0, LEVEL], future[0, COST]
        future[0, LEVEL], future[0, COST] = store.lowest_kwh, _on_line(future[0], store.lowest_kwh)
        count = _list_moves(store, bills[step], net_kw[step], True, work.moves)
        end = _sweep(future, count, store.lowest_kwh, store.highest_kwh, work, first, end)
        future[0, LEVEL], future[0, COST] = level_kwh, cost
        if end < 0:
            return False
        top_cost = _on_line(corners[end - 1], store.highest_kwh)
        corners[end, LEVEL], corners[end, COST], corners[end, SLOPE] = store.highest_kwh, top_cost, 0.0
        work.ends[left + 1] = end + 1
        # Only differences matter. Without this, a year's total would cost the small ones their digits.
        for corner in range(first, end + 1):
            corners[corner, COST] -= top_cost
    return True


@jit.kernel
def best_power_kw(
    store: TwoWayStore, bill: Any, nets_kw: np.ndarray, level_kwh: float, future: np.ndarray
) -> float:
    """The power with the lowest mean bill over `nets_kw`, plus `future` at the level that it leads to.

    Of powers that tie, it takes the one that asks least of the grid, and then the smallest.
    """
    low_kw, high_kw = power_range_kw(store, level_kwh)
    tie = 1e-9 * max(abs(bill.slopes[1]), abs(bill.slopes[2]), 1e-3)
    best_kw, lowest, corner = 0.0, np.inf, 0
    for choice in range(len(future) + 3 * len(nets_kw) + 3):
        place = choice - len(future)
        if place < 0:
            power_kw = power_for_kw(store, future[choice, LEVEL] - level_kwh)
        elif place < 3:
            power_kw = (0.0, low_kw, high_kw)[place]
        else:
            power_kw = kinks_kw(bill)[place % 3] - nets_kw[place // 3 - 1]
        if not low_kw <= power_kw <= high_kw:
            continue
        after_kwh = level_kwh + change_kwh(store, power_kw)
        while corner > 0 and future[corner, LEVEL] > after_kwh:
            corner -= 1
        while corner + 1 < len(future) and future[corner + 1, LEVEL] <= after_kwh:
            corner += 1
        cost = 0.0
        for net_kw in nets_kw:
            cost += grid_cost(bill, net_kw + power_kw)[0] + 2 * tie * abs(net_kw + power_kw)
        cost = (
            cost / len(nets_kw)
            + _on_line(future[corner], after_kwh)
            + tie * abs(power_kw)
            + wear(store, power_kw)
        )
        if cost < lowest:
            best_kw, lowest = power_kw, cost
    return best_kw


@jit.kernel
def _go_forward(
    store: TwoWayStore, bills: np.ndarray, net_kw: np.ndarray, level_kwh: float, work: _Work, path: np.ndarray
) -> None:
    for step in range(len(net_kw)):
        left = len(net_kw) - 1 - step
        future = work.corners[work.ends[left] : work.ends[left + 1]]
        power_kw = best_power_kw(store, bills[step], net_kw[step : step + 1], level_kwh, future)
        level_kwh += change_kwh(store, power_kw)
        path[0, step], path[1, step] = power_kw, level_kwh
        path[2, step] = (
            grid_cost(bills[step], net_kw[step])[0] - grid_cost(bills[step], net_kw[step] + power_kw)[0]
        ) - wear(store, power_kw)


def corners_through(levels_kwh: np.ndarray, costs: np.ndarray) -> np.ndarray:
    return np.column_stack([levels_kwh, costs, np.append(np.diff(costs) / np.diff(levels_kwh), 0.0)])


class Course(NamedTuple):
    """By step: the store's power, its level after the step, and what it takes off the bill."""

    power_kw: np.ndarray
    level_kwh: np.ndarray
    saving: np.ndarray


class PathFinder:
    """For one problem and its two-way store. `net_kw` always runs to the problem's last step."""

    def __init__(self, problem: Problem, store: TwoWayStore) -> None:
        self._problem, self._store, self._bills = problem, store, bill_table(problem)
        self._room = 64 * problem.steps

    def _best(self, net_kw: np.ndarray, level_kwh: float, end: np.ndarray) -> Course:
        bills, path = self._bills[-len(net_kw) :], np.empty((3, len(net_kw)))
        net_kw = np.array(net_kw, float)
        if len(end) < 2:  # it is full, and may not be emptied
            return Course(0 * net_kw, 0 * net_kw + level_kwh, 0 * net_kw)
        while True:
            small = np.empty((MOST_MOVES, 3)), np.empty(MOST_MOVES, np.int64), np.empty((2 * MOST_MOVES, 3))
            work = _Work(*small, np.empty((self._room, 3)), np.zeros(len(net_kw) + 1, np.int64))
            work.corners[: len(end)], work.ends[1] = end, len(end)
            if _go_back(self._store, bills, net_kw, work):
                _go_forward(self._store, bills, net_kw, level_kwh, work, path)
                return Course(*path)
            if self._room >= MOST_CORNERS:
                raise SolverError("the store's cost to go has too many corners")
            self._room = min(4 * self._room, MOST_CORNERS)

    def _reserve_worth(self, net_kw: np.ndarray, lacking_kwh: float, days: float) -> float:
        """What the store would save over `days`, at this plan's rate, less the days that filling it takes."""
        store, plan_days = self._store, len(net_kw) * self._problem.step_hours / 24
        span = np.unique([store.lowest_kwh, store.highest_kwh])
        used = self._best(net_kw, span[0], corners_through(span, 0 * span))
        stored_kwh = store.stored_kwh_per_kw * np.maximum(used.power_kw, 0).sum()
        plans_left = days / plan_days - lacking_kwh / max(stored_kwh, SHORTEST_KWH)
        return float(used.saving.sum() * max(plans_left, 0))

    def end_costs(self, net_kw: np.ndarray, level_kwh: float) -> np.ndarray:
        """The corners of the cost at the plan's end, for a store that is at `level_kwh` now."""
        store, sequel = self._store, self._problem.sequel
        targets, prices = (each[:, store.state] for each in self._problem.end_shortfalls)
        bottom_kwh = min(level_kwh, store.lowest_kwh)
        levels = np.unique(np.clip([0, store.lowest_kwh, *targets, np.inf], bottom_kwh, store.highest_kwh))
        costs = np.maximum(targets - levels[:, None], 0) @ prices
        if sequel and (lacking_kwh := store.lowest_kwh - bottom_kwh):
            # Energy below the minimum never comes back. It is worth only the use of the store that it opens.
            per_kwh = self._reserve_worth(net_kw, lacking_kwh, sequel.days) / lacking_kwh
            costs += (per_kwh - sequel.price[store.state]) * np.maximum(store.lowest_kwh - levels, 0)
        return corners_through(levels, costs)

    def course(self, net_kw: np.ndarray, level_kwh: float) -> Course:
        return self._best(net_kw, level_kwh, self.end_costs(net_kw, level_kwh))
