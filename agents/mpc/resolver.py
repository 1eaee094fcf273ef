"""Solving one LP again and again as its bounds move.

Between two MPC decisions the optimal basis changes by less than one pivot on average, so a call to HiGHS is
nearly all overhead. `CompiledResolver` takes HiGHS's first optimal basis and carries it on in compiled code.

Both take `bounds` of shape (2, columns + rows), and return the optimum, with the columns first.
"""

import numpy as np
import scipy.sparse

from agents.mpc.dual_simplex import Basis, Matrix, reoptimise
from agents.planning.program import Program, Solver

MOST_DENSE_ROWS = 2000  # the inverse of the basis takes 8 bytes times the square of this
PIVOT_LIMIT = 400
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


class CompiledResolver(HighsResolver):
    """A solve that meets the pivot limit or a bad residual goes to HiGHS, and is counted."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        matrix = program.matrix()
        rows = matrix.shape[0]
        self._sparse = scipy.sparse.hstack([matrix, -scipy.sparse.eye_array(rows)], format="csc")
        starts, places = self._sparse.indptr.astype(np.uint32), self._sparse.indices.astype(np.uint32)
        self._matrix = Matrix(
            starts,
            places,
            self._sparse.data,
            np.append(program.cost_scale() * program.costs(), np.zeros(rows)),
        )
        self._first: Basis | None = None
        self._basis: Basis | None = None
        self.pivot_limit = PIVOT_LIMIT

    def restart(self) -> None:
        """Go back to the first basis, so that no episode depends on the one before."""
        if self._first and self._basis:
            for now, first in zip(self._basis, self._first, strict=True):
                now[:] = first

    def _basis_of_highs(self, values: np.ndarray) -> Basis:
        basic, inverse = self._highs.basis()
        is_basic, size = np.isin(np.arange(len(self._matrix.cost)), basic), len(basic)
        multipliers = np.einsum(
            "kr,r->k", inverse, self._matrix.cost[basic]
        )  # too small to wake BLAS threads
        reduced = self._matrix.cost - self._sparse.T @ multipliers
        values = np.append(values, self._sparse[:, : self._columns] @ values)
        return Basis(
            basic, is_basic, values, reduced * ~is_basic, inverse, np.zeros((2, size)), np.zeros(len(values))
        )

    def solve(self, bounds: np.ndarray) -> np.ndarray:
        if self._basis and reoptimise(self._matrix, self._basis, bounds[0], bounds[1], self.pivot_limit):
            return self._basis.values
        self.handovers += self._basis is not None
        self._basis = None  # in case HiGHS fails too
        values = super().solve(bounds)
        if self._sparse.shape[0] <= MOST_DENSE_ROWS:
            self._basis = self._basis_of_highs(values)
            self._first = self._first or Basis(*(part.copy() for part in self._basis))
        return values


RESOLVERS = {"compiled": CompiledResolver, "highs": HighsResolver}
