"""Pricing the coming step over the errors of its forecast, where its net load is not seen.

Averaged over equally likely errors, the bill's kink at zero becomes a ramp of slopes from the export price
to the import price. That takes a few more columns and no row, and only bounds move.
"""

import numpy as np

from agents.planning.grid_prices import EXPORTED, IMPORTED, nonconvex_steps, piece_widths_kw, true_terms
from agents.planning.program import Program
from agents.planning.stretch import Stretch

ERRORS = 5


class Hedge:
    """`errors_kw` has `ERRORS` rising values per step. A step that is not convex gets no ramp."""

    def __init__(self, program: Program, stretch: Stretch, errors_kw: np.ndarray) -> None:
        slopes, shares = true_terms(stretch.problem).slopes, np.arange(1, ERRORS) / ERRORS
        costs = np.outer(slopes[:, EXPORTED], 1 - shares) + np.outer(slopes[:, IMPORTED], shares)
        self._ramp = program.columns(costs.shape, costs, high=0.0)
        program.put(stretch.balance[0, :, None], self._ramp, -1.0)
        self._stretch, self._errors_kw = stretch, errors_kw
        self._is_convex, self._widths_kw = ~nonconvex_steps(stretch.problem), piece_widths_kw(stretch.problem)

    def open(self, bounds: np.ndarray, step: int, pieces: np.ndarray) -> None:
        """`pieces` has the step's columns for each side. The import limit holds under the highest error."""
        errors_kw, widths_kw = self._errors_kw[step], self._widths_kw.copy()
        widths_kw[IMPORTED] -= errors_kw[-1]
        if self._is_convex[step]:
            # The ramp starts where the highest error ends the surplus.
            bounds[:, self._stretch.net_load[0, step]] += errors_kw[-1]
            bounds[1, self._ramp[step]] = np.diff(errors_kw)[::-1]
            widths_kw[[EXPORTED, IMPORTED]] += -errors_kw[-1], errors_kw[0]
        bounds[1, pieces] = np.clip(widths_kw[self._stretch.kept_pieces], 0, bounds[1, pieces])
