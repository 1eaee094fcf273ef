"""Building a linear program from arrays, and solving it with HiGHS with every status checked."""

import math
from typing import Any

import highspy
import numpy as np
import scipy.sparse


class SolverError(RuntimeError):
    """HiGHS refused a model or found no optimum."""


class Program:
    """Columns and rows come in blocks of any shape, and are referred to by arrays of their numbers."""

    def __init__(self) -> None:
        self._columns: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []
        self._entries: list[np.ndarray] = []
        self.integers: list[np.ndarray] = []

    @staticmethod
    def _append(blocks: list[np.ndarray], shape: tuple[int, ...], *values: Any) -> np.ndarray:
        first = sum(block.shape[1] for block in blocks)
        block = np.empty((len(values), *shape))
        for index, value in enumerate(values):
            block[index] = value
        blocks.append(block.reshape(len(values), math.prod(shape)))
        return np.arange(first, first + blocks[-1].shape[1], dtype=np.int32).reshape(shape)

    def columns(
        self, shape: tuple[int, ...], cost: Any = 0.0, low: Any = 0.0, high: Any = np.inf
    ) -> np.ndarray:
        return self._append(self._columns, shape, cost, low, high)

    def rows(self, shape: tuple[int, ...], low: Any = -np.inf, high: Any = np.inf) -> np.ndarray:
        return self._append(self._rows, shape, low, high)

    def put(self, rows: np.ndarray, columns: np.ndarray, values: Any = 1.0) -> None:
        """Add `values` to the matrix. The three are broadcast together."""
        entries = np.array(np.broadcast_arrays(rows, columns, values), float).reshape(3, -1)
        self._entries.append(entries[:, entries[2] != 0])

    def costs(self) -> np.ndarray:
        return np.hstack(self._columns)[0]

    def cost_scale(self) -> float:
        """What the solvers multiply the objective by.

        HiGHS ignores reduced costs below 1e-7, so it lifts the small tie-breaking costs above that. It stops
        short of costs so large that rounding alone exceeds that tolerance.
        """
        return 1e5 / max(10.0, np.abs(self.costs()).max())

    def bounds(self) -> np.ndarray:
        """Lower and upper: the columns', then the rows'."""
        return np.hstack([np.hstack(self._columns)[1:], *self._rows])

    def matrix(self) -> scipy.sparse.csc_array:
        rows, columns, values = np.hstack(self._entries)
        shape = tuple(sum(block.shape[1] for block in blocks) for blocks in (self._rows, self._columns))
        return scipy.sparse.csc_array(
            (values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape
        )

    def to_highs(self) -> highspy.HighsLp:
        cost, low, high = np.hstack(self._columns)
        row_low, row_high = np.hstack(self._rows)
        matrix = self.matrix()
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self.cost_scale() * cost, low, high
        lp.row_lower_, lp.row_upper_ = row_low, row_high
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        if self.integers:
            whole = np.isin(np.arange(len(cost)), np.concatenate(self.integers))
            lp.integrality_ = [highspy.HighsVarType(int(each)) for each in whole]
        return lp


def charge_shortfall(
    program: Program, columns: np.ndarray, target: np.ndarray, price: np.ndarray, sign: Any = 1.0
) -> None:
    """Add price · max(0, sign · (target − column)) to the objective."""
    rows = program.rows(columns.shape, low=sign * target)
    program.put(rows, columns, sign)
    program.put(rows, program.columns(columns.shape, price))


def _require(status: highspy.HighsStatus) -> None:
    # HiGHS returns its errors, and would go on to solve the model as it was before.
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a change to the model")


class Solver:
    """One HiGHS model. Each solve starts from the last one's basis."""

    def __init__(self, program: Program, options: dict[str, Any] | None = None) -> None:
        self._highs: Any = highspy.Highs()  # its type hints lack the basis methods
        for name, value in {"output_flag": False, **(options or {})}.items():
            _require(self._highs.setOptionValue(name, value))
        self.cost_scale = program.cost_scale()
        _require(self._highs.passModel(program.to_highs()))

    def bound_columns(self, columns: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        if not len(columns) == len(low) == len(high):
            raise SolverError("each column needs one pair of bounds")
        _require(self._highs.changeColsBounds(len(columns), columns, low, high))

    def bound_rows(self, rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        for bounds in zip(rows.tolist(), low.tolist(), high.tolist(), strict=True):
            _require(self._highs.changeRowBounds(*bounds))

    def add_rows(self, low: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        """Add the rows `values[i] · x[columns[i]] ≥ low[i]`."""
        count, width = columns.shape
        starts = np.arange(count, dtype=np.int32) * width
        high = np.full(count, np.inf)
        _require(self._highs.addRows(count, low, high, columns.size, starts, columns.ravel(), values.ravel()))

    def solve(self) -> highspy.HighsSolution:
        """The optimum. A warm start that fails is tried once more, from cold and with scaling."""
        for _ in range(2):
            self._highs.run()
            if (status := self._highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                return self._highs.getSolution()
            if status == highspy.HighsModelStatus.kSolutionLimit:  # the limit on nodes
                break
            self._highs.clearSolver()
            self._highs.setOptionValue("simplex_scale_strategy", 2)
        raise SolverError(f"HiGHS found no optimum: {self._highs.modelStatusToString(status)}")

    def basis(self) -> highspy.HighsBasis:
        return self._highs.getBasis()

    def restart(self, basis: highspy.HighsBasis | None = None) -> None:
        """Start the next solve from `basis`, or from cold, so that it depends on none before it."""
        self._highs.clearSolver()
        if basis:
            _require(self._highs.setBasis(basis))

    def basic_variables(self) -> np.ndarray:
        """The last optimum's, as columns of [matrix, −I]."""
        status, basic = self._highs.getBasicVariables()
        _require(status)
        return np.where(
            basic < 0, self._highs.getNumCol() - 1 - basic, basic
        )  # HiGHS numbers row r as −1 − r

    @property
    def proven_bound(self) -> float:
        """What a mixed-integer search has shown that no solution is below."""
        return self._highs.getInfo().mip_dual_bound / self.cost_scale

    @property
    def value(self) -> float:
        return self._highs.getObjectiveValue() / self.cost_scale
