"""Kinks of a cost in a linear program, rounded by the errors of a forecast.

Averaged over K equally likely errors, max(0, x) becomes a ramp of K − 1 slopes between 0 and 1. That takes a
column for each, whose width is the gap between two errors. A ramp is closed until `open` gives it those.
"""

from typing import Any

import numpy as np

from agents.planning.program import Program

ERRORS = 9


class Ramp:
    """For `rows` that read x + below − above = `at`, where the cost's slope goes from `low` to `high`."""

    def __init__(self, program: Program, rows: np.ndarray, low: Any, high: Any, at: float = 0.0) -> None:
        shares, low, high = np.arange(1, ERRORS) / ERRORS, *np.broadcast_arrays(low, high, rows)[:2]
        costs = np.outer(low, 1 - shares) + np.outer(high, shares)
        self.rows, self._at, self._columns = rows, at, program.columns(costs.shape, costs, high=0.0)
        program.put(rows[:, None], self._columns, -1.0)

    def open(self, columns: np.ndarray, rows: np.ndarray, steps: Any, errors_kw: np.ndarray) -> None:
        """Write into the bounds of the columns and of the rows. Each step's errors rise."""
        rows[:, self.rows[steps]] = self._at - errors_kw[..., -1]
        columns[1, self._columns[steps]] = np.diff(errors_kw)[..., ::-1]


def add_hinge(program: Program, x: np.ndarray, low: Any, high: Any, at: float = 0.0) -> Ramp:
    """Each of the columns `x` costs `low` for each unit below `at`, and `high` above."""
    rows = program.rows(x.shape, at, at)
    program.put(rows, x)
    program.put(rows, program.columns(x.shape, -low))
    program.put(rows, program.columns(x.shape, high), -1.0)
    return Ramp(program, rows, low, high, at)
