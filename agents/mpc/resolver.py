"""Solving one LP again and again as its bounds move.

Between two MPC decisions the optimal basis changes by about one pivot on average, so a call to HiGHS is
nearly all overhead. `CompiledResolver` takes HiGHS's first optimal basis and carries it on in compiled code.

Both take `bounds` of shape (2, columns + rows), and return the optimum, with the columns first.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse

from agents.mpc.dual_simplex import FULL, IS_NONBASIC, OPTIMAL, REDUCED_COST, VALUE, WORK_ROWS, reoptimise
from agents.mpc.factors import Sparse, as_lines, factorise, room_for, sparse
from agents.planning.program import Program, Solver, SolverError

PIVOT_LIMIT = 400
UPDATE_ENTRIES = 32  # for each row of the LP. With more, it is quicker to factorise the basis again
_WARM = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 0}


class HighsResolver:
    """One warm-started HiGHS model. Only the bounds that changed are sent."""

    handovers = 0

    def __init__(self, program: Program) -> None:
        self._highs = Solver(program, _WARM)
        self._sent, self._columns = program.bounds(), len(program.costs())

    def restart(self) -> None:
        """The next bounds will be like the first ones, not the last."""

    def solve(self, bounds: np.ndarray) -> np.ndarray:
        differs = bounds != self._sent
        changed = (differs[0] | differs[1]).nonzero()[0]
        columns, rows = changed[changed < self._columns], changed[changed >= self._columns]
        self._highs.bound_columns(columns, *bounds.take(columns, axis=1))
        self._highs.bound_rows(rows - self._columns, *bounds.take(rows, axis=1))
        self._sent[:] = bounds
        return np.array(self._highs.solve().col_value)


class _Basis(NamedTuple):
    """As `reoptimise` takes it."""

    factors: Sparse
    forward: int
    basic: np.ndarray
    point: np.ndarray

    def copy(self) -> "_Basis":
        return _Basis(self.factors, self.forward, self.basic.copy(), self.point.copy())


def _checks(matrix: scipy.sparse.csc_array, cost: np.ndarray) -> np.ndarray:
    """Two sums that stand for all the residuals. Their weights are irregular, so that errors do not cancel.

    A mix of the rows must give 0 on the values. Along a direction that keeps to the rows, the reduced costs
    must add up to what the costs do.
    """
    rows, columns = matrix.shape
    weights = 2 + np.sin(np.arange(columns) ** 2.0)
    direction = weights / (1 + np.abs(cost))
    direction[-rows:] += matrix @ direction
    return np.stack([matrix.T @ weights[:rows], direction, direction * cost])


class CompiledResolver(HighsResolver):
    """A solve that meets the pivot limit or a bad residual goes to HiGHS, and is counted."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        matrix = program.matrix()
        rows = matrix.shape[0]
        self._matrix = by_column = scipy.sparse.hstack([matrix, -scipy.sparse.eye_array(rows)], format="csc")
        self._cost, by_row = (
            np.append(program.cost_scale() * program.costs(), np.zeros(rows)),
            by_column.tocsr(),
        )
        lines = sparse(
            np.append(by_column.indptr, by_column.nnz + by_row.indptr[1:]),
            np.append(by_column.indices, by_row.indices),
            np.append(by_column.data, by_row.data),
        )
        self._work = np.zeros((WORK_ROWS, len(self._cost)))
        self._shared = lines, _checks(by_column, self._cost), self._work, np.empty(by_row.nnz, np.uint32)
        self._updates, self._count = self._room_for_updates(), 0
        self._first: _Basis | None = None
        self._basis: _Basis | None = None
        self.pivot_limit = PIVOT_LIMIT

    def _room_for_updates(self) -> Sparse:
        rows = self._matrix.shape[0]
        return room_for(rows, UPDATE_ENTRIES * rows + 1)

    def restart(self) -> None:
        """Go back to the first basis, so that no episode depends on the one before."""
        self._basis, self._count = self._first and self._first.copy(), 0

    def fork(self) -> Self:
        """One for another episode, at the first basis. They share the LP, so only one may solve at a time."""
        twin = copy(self)
        twin._updates, twin.handovers = self._room_for_updates(), 0
        twin.restart()
        return twin

    def _basis_of_highs(self, values: np.ndarray) -> _Basis:
        basic, point = self._highs.basic_variables(), np.ones((3, len(self._cost)))
        lu = factorise(self._matrix[:, basic])
        point[VALUE] = np.append(values, self._matrix[:, : self._columns] @ values)
        point[REDUCED_COST] = self._cost - self._matrix.T @ lu.solve(self._cost[basic], "T")
        point[REDUCED_COST, basic] = point[IS_NONBASIC, basic] = 0.0
        return _Basis(*as_lines(lu, basic), point)

    def _reoptimised(self, basis: _Basis, bounds: np.ndarray) -> _Basis | None:
        most = self._count + self.pivot_limit
        while True:
            status, self._count = reoptimise(*self._shared, *basis, self._updates, bounds, self._count, most)
            if status != FULL:
                return basis if status == OPTIMAL else None
            most, self._count = most - self._count, 0
            try:
                basis = _Basis(*as_lines(factorise(self._matrix[:, basis.basic]), basis.basic), basis.point)
            except SolverError:
                return None

    def solve(self, bounds: np.ndarray) -> np.ndarray:
        if self._basis:
            self._basis = self._reoptimised(self._basis, bounds)
            if self._basis:
                return self._basis.point[VALUE]
            self.handovers += 1
            self._work[:] = 0
        self._highs.restart()
        values = super().solve(bounds)
        self._basis, self._count = self._basis_of_highs(values), 0
        self._first = self._first or self._basis.copy()
        return values


RESOLVERS = {"compiled": CompiledResolver, "highs": HighsResolver}
