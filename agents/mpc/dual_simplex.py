"""A bounded dual simplex that restores an optimal basis after bounds have moved.

The LP is: minimise cost · x subject to M · x = 0 and low ≤ x ≤ high, where M has a slack column for each row.
Moving bounds keeps a basis dual feasible, so only basic variables that now break theirs need a pivot.

The basis's inverse is its `factors`, and then a line of `updates` for each pivot since they were found.
`matrix` has a line for each column of M, and then one for each row.
"""

import numpy as np

from agents.mpc.factors import ONE, Index, Sparse, apply_lines, apply_transposed
from microgrid_env import jit

PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-9
HIGHS_TOLERANCE = 1e-7  # by which a reduced cost that HiGHS left may have the wrong sign
SMALLEST_PIVOT = 1e-8
LARGEST_RESIDUAL = 1e-7
NEGLIGIBLE = 1e-14

OPTIMAL, FAILED, FULL = range(3)
VALUE, REDUCED_COST, IS_NONBASIC = range(3)  # the rows of `point`, which has a column for each variable
WORK_ROWS = 4


@jit.vectorised
def _find_targets(point: np.ndarray, bounds: np.ndarray, targets: np.ndarray) -> None:
    """A nonbasic variable belongs at the bound that its reduced cost asks for."""
    for column in range(len(targets)):
        value, reduced = point[VALUE, column], point[REDUCED_COST, column]
        low, high = bounds[0, column], bounds[1, column]
        falls = reduced > (2 * DUAL_TOLERANCE if low > -np.inf else HIGHS_TOLERANCE)
        rises = -reduced > (2 * DUAL_TOLERANCE if high < np.inf else HIGHS_TOLERANCE)
        target = low if (value < low) | falls else value
        target = high if (target > high) | rises else target
        targets[column] = target if point[IS_NONBASIC, column] else value


@jit.vectorised
def _is_accurate(point: np.ndarray, checks: np.ndarray) -> bool:
    """Whether the values keep to the rows, and the reduced costs to the costs. An infinity fails too."""
    primal = dual = 0.0
    for column in range(point.shape[1]):
        primal += checks[0, column] * point[VALUE, column]
        dual += checks[1, column] * point[REDUCED_COST, column] - checks[2, column]
    return (abs(primal) <= LARGEST_RESIDUAL) & (abs(dual) <= 10 * LARGEST_RESIDUAL)


@jit.kernel
def _fill_pivot_row(
    matrix: Sparse, point: np.ndarray, inverse_row: np.ndarray, pivot_row: np.ndarray, listed: np.ndarray
) -> int:
    """Turn `inverse_row` to 0, and into its product with M's nonbasic columns. Lists and counts those."""
    starts, indices, values = matrix
    count, columns = Index(0), Index(point.shape[1])
    for row in range(Index(len(inverse_row))):
        weight, inverse_row[row] = inverse_row[row], 0.0
        if abs(weight) > NEGLIGIBLE:
            for entry in range(Index(starts[columns + row]), Index(starts[columns + row + ONE])):
                column = listed[count] = indices[entry]
                added = weight * values[entry] * point[IS_NONBASIC, column]
                count += Index((pivot_row[column] == 0) & (added != 0))
                pivot_row[column] += added
    return count


@jit.kernel
def _ratio_test(
    point: np.ndarray, bounds: np.ndarray, pivot_row: np.ndarray, listed: np.ndarray, excess: float
) -> int:
    """Harris's test: of the columns that can mend the leaving variable and nearly tie, the largest pivot."""
    longest, entering, largest = np.inf, -1, SMALLEST_PIVOT
    for choosing in range(2):
        for each in range(len(listed)):
            column = listed[each]
            size, rises = abs(pivot_row[column]), pivot_row[column] * excess > 0
            room = point[REDUCED_COST, column] if rises else -point[REDUCED_COST, column]
            room = room if room > 0 else 0.0
            if room > longest * size or size <= largest:
                continue
            value = point[VALUE, column]
            if value >= bounds[1, column] if rises else value <= bounds[0, column]:
                continue
            if choosing:
                entering, largest = column, size
            elif room + DUAL_TOLERANCE < longest * size:
                longest = (room + DUAL_TOLERANCE) / size
    return entering


@jit.inlined
def _move_basic(point: np.ndarray, bounds: np.ndarray, column: int, change: float) -> float:
    """Returns how far the variable is then outside its bounds, or no more than 0."""
    value = point[VALUE, column] = point[VALUE, column] + change
    below, above = bounds[0, column] - value, value - bounds[1, column]
    return below if below > above else above


@jit.kernel
def _add_column(matrix: Sparse, column: int, factor: float, vector: np.ndarray) -> None:
    starts, indices, values = matrix
    for entry in range(Index(starts[column]), Index(starts[column + 1])):
        vector[indices[entry]] += factor * values[entry]


@jit.kernel
def _most_violated(violation: np.ndarray) -> int:
    """The place of the basic variable that is furthest outside its bounds, or −1 if none is."""
    worst, out = PRIMAL_TOLERANCE, -1
    for place in range(len(violation)):
        if violation[place] > worst:
            worst, out = violation[place], place
    return out


@jit.kernel
def _move_duals(point: np.ndarray, pivot_row: np.ndarray, listed: np.ndarray, step: float) -> None:
    """Take `step` times the pivot row from the reduced costs, and turn it to 0."""
    for each in range(len(listed)):
        point[REDUCED_COST, listed[each]] -= step * pivot_row[listed[each]]
        pivot_row[listed[each]] = 0.0


@jit.kernel
def _add_update(updates: Sparse, line: int, out: int, solved: np.ndarray) -> None:
    """Write the line of a pivot at the place `out`. `solved` is B⁻¹ · the entering column, and turns to 0."""
    starts, indices, values = updates
    end = Index(starts[line])
    indices[end], values[end], solved[out] = out, 1 / solved[out], 0.0
    end += ONE
    for place in range(len(solved)):  # with no branch, which would often be mispredicted
        value, solved[place] = solved[place], 0.0
        indices[end], values[end] = place, value
        end += Index(abs(value) > NEGLIGIBLE)
    starts[line + 1] = end


@jit.kernel
def reoptimise(
    matrix: Sparse,
    checks: np.ndarray,
    work: np.ndarray,
    listed: np.ndarray,
    factors: Sparse,
    forward: int,
    basic: np.ndarray,
    point: np.ndarray,
    updates: Sparse,
    bounds: np.ndarray,
    count: int,
    most: int,
) -> tuple[int, int]:
    """Make the basis optimal for these bounds, with `count` updates so far and at `most` that many in all.

    Returns a status and the new count. If the updates are `FULL`, factorise the basis and call again.
    `work` must hold zeros at first, and again after a call that `FAILED`, whose basis is of no further use.
    """
    size, (starts, places, values) = len(basic), updates
    vector, pivot_row, targets, violation = work[0, :size], work[1], work[2], work[3, :size]
    _find_targets(point, bounds, targets)
    for column in range(len(targets)):
        if targets[column] != point[VALUE, column]:
            _add_column(matrix, column, targets[column] - point[VALUE, column], vector)
            point[VALUE, column] = targets[column]
    apply_lines(factors, 0, forward, vector)
    apply_lines(updates, 0, count, vector)
    for place in range(size):
        violation[place], vector[place] = _move_basic(point, bounds, basic[place], -vector[place]), 0.0

    while True:
        out = _most_violated(violation)
        if out < 0 or count >= most:
            return OPTIMAL if out < 0 and _is_accurate(point, checks) else FAILED, count
        if count + 1 == len(starts) or starts[count] + size >= len(values):
            return FULL, count
        leaving = basic[out]
        bound = bounds[0, leaving] if point[VALUE, leaving] < bounds[0, leaving] else bounds[1, leaving]
        excess, vector[out] = point[VALUE, leaving] - bound, 1.0
        apply_transposed(updates, count, vector)
        apply_lines(factors, forward, len(factors[0]) - 1, vector)
        touched = listed[: _fill_pivot_row(matrix, point, vector, pivot_row, listed)]
        entering = _ratio_test(point, bounds, pivot_row, touched, excess)
        if entering < 0:
            return FAILED, count
        dual_step = point[REDUCED_COST, entering] / pivot_row[entering]
        _move_duals(point, pivot_row, touched, dual_step)

        _add_column(matrix, entering, 1.0, vector)
        apply_lines(factors, 0, forward, vector)
        apply_lines(updates, 0, count, vector)
        step = excess / vector[out]
        _add_update(updates, count, out, vector)
        for entry in range(starts[count] + ONE, Index(starts[count + 1])):
            moved = places[entry]
            violation[moved] = _move_basic(point, bounds, basic[moved], -step * values[entry])
        basic[out], count = entering, count + 1
        violation[out] = _move_basic(point, bounds, basic[out], step)
        point[REDUCED_COST, entering] = point[IS_NONBASIC, entering] = 0.0
        point[VALUE, leaving], point[REDUCED_COST, leaving] = bound, -dual_step
        point[IS_NONBASIC, leaving] = 1.0
