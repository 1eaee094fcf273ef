"""A bounded dual simplex that restores an optimal basis after bounds have moved.

The LP is: minimise cost · x subject to M · x = 0 and low ≤ x ≤ high, where M has a slack column for each row.
Moving bounds keeps a basis dual feasible, so only basic variables that now break theirs need a pivot.
"""

from typing import NamedTuple

import numpy as np

from microgrid_env import jit

PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-9
SMALLEST_PIVOT = 1e-8
LARGEST_RESIDUAL = 1e-7
NEGLIGIBLE = 1e-14


class Matrix(NamedTuple):
    """M by compressed columns, and the cost."""

    starts: np.ndarray
    rows: np.ndarray
    entries: np.ndarray
    cost: np.ndarray


class Basis(NamedTuple):
    """`inverse[k]` is column k of the basis's inverse. The last two arrays are room to work in."""

    basic: np.ndarray
    is_basic: np.ndarray
    values: np.ndarray
    reduced_costs: np.ndarray
    inverse: np.ndarray
    row_work: np.ndarray
    pivot_row: np.ndarray


@jit.vectorised
def _add_multiple(target: np.ndarray, source: np.ndarray, factor: float) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


@jit.inlined
def _column_times(matrix: Matrix, column: int, vector: np.ndarray) -> float:
    total = 0.0
    for entry in range(matrix.starts[column], matrix.starts[column + 1]):
        total += matrix.entries[entry] * vector[matrix.rows[entry]]
    return total


@jit.kernel
def _add_solved_column(matrix: Matrix, basis: Basis, column: int, factor: float, target: np.ndarray) -> None:
    """target += factor · B⁻¹ · M[:, column]."""
    for entry in range(matrix.starts[column], matrix.starts[column + 1]):
        _add_multiple(target, basis.inverse[matrix.rows[entry]], factor * matrix.entries[entry])


@jit.kernel
def _follow_bounds(matrix: Matrix, basis: Basis, low: np.ndarray, high: np.ndarray) -> bool:
    """Put each nonbasic variable at the bound that its reduced cost asks for. The basic ones follow."""
    change = basis.row_work[0]
    change[:] = 0
    for column in range(len(low)):
        if basis.is_basic[column]:
            continue
        value, reduced = basis.values[column], basis.reduced_costs[column]
        target = min(max(value, low[column]), high[column])
        if abs(reduced) > 2 * DUAL_TOLERANCE:
            target = low[column] if reduced > 0 else high[column]
        if not np.isfinite(target):
            return False
        if target != value:
            _add_solved_column(matrix, basis, column, value - target, change)
            basis.values[column] = target
    for place in range(len(change)):
        basis.values[basis.basic[place]] += change[place]
    return True


@jit.kernel
def _most_violated(basis: Basis, low: np.ndarray, high: np.ndarray) -> tuple[int, float]:
    """The place of the basic variable that is furthest outside its bounds, and the bound. −1 if none is."""
    leaving, worst, bound = -1, PRIMAL_TOLERANCE, 0.0
    for place in range(len(basis.basic)):
        column = basis.basic[place]
        nearest = min(max(basis.values[column], low[column]), high[column])
        if abs(basis.values[column] - nearest) > worst:
            leaving, worst, bound = place, abs(basis.values[column] - nearest), nearest
    return leaving, bound


@jit.kernel
def _ratio_test(basis: Basis, low: np.ndarray, high: np.ndarray, excess: float) -> int:
    """Harris's test: of the columns that can mend the leaving variable and nearly tie, the largest pivot."""
    longest, entering, largest = np.inf, -1, SMALLEST_PIVOT
    for choosing in (False, True):
        for column in range(len(low)):
            size = abs(basis.pivot_row[column])
            if size <= SMALLEST_PIVOT:
                continue
            rises = basis.pivot_row[column] * excess > 0
            if basis.values[column] >= high[column] if rises else basis.values[column] <= low[column]:
                continue
            room = max(0.0, basis.reduced_costs[column] if rises else -basis.reduced_costs[column])
            if not choosing:
                longest = min(longest, (room + DUAL_TOLERANCE) / size)
            elif room <= longest * size and size > largest:
                entering, largest = column, size
    return entering


@jit.kernel
def _pivot(matrix: Matrix, basis: Basis, low: np.ndarray, high: np.ndarray, place: int, bound: float) -> bool:
    inverse_row, solved = basis.row_work[0], basis.row_work[1]
    leaving = basis.basic[place]
    excess = basis.values[leaving] - bound
    for row in range(len(inverse_row)):
        inverse_row[row] = basis.inverse[row, place]
    for column in range(len(low)):
        basis.pivot_row[column] = (
            0.0 if basis.is_basic[column] else _column_times(matrix, column, inverse_row)
        )
    entering = _ratio_test(basis, low, high, excess)
    if entering < 0:
        return False
    pivot = basis.pivot_row[entering]
    dual_step = basis.reduced_costs[entering] / pivot
    _add_multiple(basis.reduced_costs, basis.pivot_row, -dual_step)
    basis.reduced_costs[entering], basis.reduced_costs[leaving] = 0.0, -dual_step

    solved[:] = 0
    _add_solved_column(matrix, basis, entering, 1.0, solved)
    for row in range(len(solved)):
        basis.values[basis.basic[row]] -= excess / pivot * solved[row]
    basis.values[entering] += excess / pivot
    basis.values[leaving] = bound
    solved[place] -= 1
    for row in range(len(solved)):
        if abs(inverse_row[row]) > NEGLIGIBLE:
            _add_multiple(basis.inverse[row], solved, -inverse_row[row] / pivot)
    basis.basic[place], basis.is_basic[entering], basis.is_basic[leaving] = entering, True, False
    return True


@jit.kernel
def _is_primal_accurate(matrix: Matrix, basis: Basis) -> bool:
    residual = basis.row_work[0]
    residual[:] = 0
    for column in range(len(basis.values)):
        for entry in range(matrix.starts[column], matrix.starts[column + 1]):
            residual[matrix.rows[entry]] += matrix.entries[entry] * basis.values[column]
    wrong = 0
    for row in range(len(residual)):
        wrong += not abs(residual[row]) <= LARGEST_RESIDUAL
    return wrong == 0


@jit.kernel
def _is_dual_accurate(matrix: Matrix, basis: Basis) -> bool:
    """The slacks' reduced costs are the rows' multipliers, from which all the others must follow."""
    multipliers = basis.reduced_costs[len(basis.values) - len(basis.basic) :]
    for column in range(len(basis.values)):
        residual = (
            matrix.cost[column] - _column_times(matrix, column, multipliers) - basis.reduced_costs[column]
        )
        if not abs(residual) <= 10 * LARGEST_RESIDUAL * (1 + abs(matrix.cost[column])):
            return False
    return True


@jit.kernel
def reoptimise(matrix: Matrix, basis: Basis, low: np.ndarray, high: np.ndarray, pivot_limit: int) -> bool:
    """Make `basis` optimal for these bounds. After False it is of no further use."""
    if not _follow_bounds(matrix, basis, low, high):
        return False
    for pivots in range(pivot_limit):
        place, bound = _most_violated(basis, low, high)
        if place < 0:
            return _is_primal_accurate(matrix, basis) and (pivots == 0 or _is_dual_accurate(matrix, basis))
        if not _pivot(matrix, basis, low, high, place, bound):
            return False
    return False
