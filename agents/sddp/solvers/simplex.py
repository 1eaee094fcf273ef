"""A dense dual simplex for a few variables and many rows: minimise cost · z subject to row · z ≥ rhs.

A basis is as many rows as there are variables, held with equality. Its multipliers `dual` stay non-negative,
so its vertex `z` always gives a lower bound. The caller finds a violated row and pivots it in, until none is.
"""

from typing import Any

import numpy as np

from microgrid_env import jit

SMALLEST_PIVOT = 1e-9
DUAL_SLACK = 1e-13
LARGEST_RESIDUAL = 1e-8


def basis_fields(variables: int) -> list[tuple[str, type, tuple[int, ...]]]:
    """The record that the functions here work on. `inverse[r]` is how z moves per unit of `rhs[r]`.

    It has room for so many variables, of which `count` are in use. The rest stays zero, so that inner loops
    can run over all the room, which the compiler unrolls.
    """
    vectors = [(name, float, (variables,)) for name in ("cost", "z", "dual", "rhs", "entering", "weights")]
    squares = [(name, float, (variables, variables)) for name in ("rows", "inverse", "eliminated")]
    return [*vectors, *squares, ("count", np.int64, ())]


@jit.inlined
def pivot(basis: Any, rhs: float) -> int:
    """Bring in the row `entering` · z ≥ `rhs`. Returns the place that it takes, or −1 if there is none."""
    size, room = basis.count, len(basis.z)
    longest = np.inf
    for place in range(size):
        weight = 0.0
        for column in range(room):
            weight += basis.inverse[place, column] * basis.entering[column]
        basis.weights[place] = weight
        if weight > SMALLEST_PIVOT:
            longest = min(longest, (basis.dual[place] + DUAL_SLACK) / weight)
    # Harris's ratio test: of the rows that nearly tie, the largest pivot leaves.
    leaving, largest = -1, SMALLEST_PIVOT
    for place in range(size):
        if basis.weights[place] > largest and basis.dual[place] <= longest * basis.weights[place]:
            leaving, largest = place, basis.weights[place]
    if leaving < 0:
        return -1
    length = basis.dual[leaving] / largest
    violation = rhs
    for column in range(room):
        violation -= basis.entering[column] * basis.z[column]
    for column in range(room):
        basis.inverse[leaving, column] /= largest
        basis.z[column] += violation * basis.inverse[leaving, column]
        basis.rows[leaving, column] = basis.entering[column]
    basis.weights[leaving] = 0
    for place in range(size):
        weight = basis.weights[place]
        basis.dual[place] = max(0.0, basis.dual[place] - length * weight)
        for column in range(room):
            basis.inverse[place, column] -= weight * basis.inverse[leaving, column]
    basis.dual[leaving], basis.rhs[leaving] = length, rhs
    return leaving


@jit.inlined
def is_accurate(basis: Any) -> bool:
    """Whether rows · z = rhs and rowsᵀ · dual = cost still hold after the rank-one updates. NaN fails."""
    for place in range(basis.count):
        primal, dual, scale = -basis.rhs[place], -basis.cost[place], 1.0
        for other in range(len(basis.z)):
            primal += basis.rows[place, other] * basis.z[other]
            dual += basis.rows[other, place] * basis.dual[other]
            scale += abs(basis.rows[other, place])
        if not (
            abs(primal) <= LARGEST_RESIDUAL * (1 + abs(basis.rhs[place]))
            and abs(dual) <= LARGEST_RESIDUAL * scale
        ):
            return False
    return True


@jit.kernel
def refresh(basis: Any) -> bool:
    """Invert the rows anew, to shed the error that a tiny pivot left. False if not dual feasible.

    Gauss-Jordan elimination with partial pivoting, on rowsᵀ.
    """
    size, left, right = basis.count, basis.eliminated, basis.inverse
    for row in range(size):
        for column in range(size):
            left[row, column], right[row, column] = basis.rows[column, row], 1.0 if row == column else 0.0
    for place in range(size):
        best = place
        for row in range(place, size):
            best = row if abs(left[row, place]) > abs(left[best, place]) else best
        scale = 1 / left[best, place]
        for column in range(size):
            left[best, column], left[place, column] = left[place, column], left[best, column] * scale
            right[best, column], right[place, column] = right[place, column], right[best, column] * scale
        for row in range(size):
            factor = left[row, place] if row != place else 0.0
            for column in range(size):
                left[row, column] -= factor * left[place, column]
                right[row, column] -= factor * right[place, column]
    for place in range(size):
        basis.z[place], basis.dual[place] = 0.0, 0.0
        for other in range(size):
            basis.z[place] += right[other, place] * basis.rhs[other]
            basis.dual[place] += right[place, other] * basis.cost[other]
        if not basis.dual[place] >= -LARGEST_RESIDUAL:
            return False
        basis.dual[place] = max(0.0, basis.dual[place])
    return True
