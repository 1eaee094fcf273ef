"""`MeterCost`: the expected bill of one step, as a function of the summed flow that is planned for it."""

import numpy as np

from agents.planning.grid_prices import one_sided, true_terms
from microgrid_env import Problem


class MeterCost:
    """Σ slope × the flow within each piece of the bill, averaged over the errors of the forecast."""

    def __init__(self, connection: Problem, errors_kw: np.ndarray) -> None:
        self._errors_kw, self.hours = errors_kw, connection.step_hours
        self._slopes = one_sided(true_terms(connection).slopes, True)
        self._edges_kw = np.array(
            [-np.inf, -connection.export_limit_kw, 0, connection.import_limit_kw, np.inf]
        )
        self.price_range = (
            self._slopes[:, [0, -1 if np.isfinite(connection.import_limit_kw) else -2]].T / self.hours
        )

    def actual_kw(self, step: int, net_kw: np.ndarray) -> np.ndarray:
        return net_kw[..., None] + self._errors_kw[step]

    def at(self, step: int, net_kw: np.ndarray) -> np.ndarray:
        low, high = self._edges_kw[:-1], self._edges_kw[1:]
        is_open = low < high
        within_kw = np.clip(self.actual_kw(step, net_kw)[..., None], low[is_open], high[is_open])
        return ((within_kw - np.clip(0, low, high)[is_open]) @ self._slopes[step, is_open]).mean(axis=-1)

    def least_less_sales(self, prices: np.ndarray) -> float:
        """The connection's own problem: Σ over steps of the least of cost − price × flow, which is at a kink.

        It is finite only for prices between the bill's lowest slope and its highest.
        """
        kinks_kw, total = self._edges_kw[np.isfinite(self._edges_kw)], 0.0
        for step, price in enumerate(prices):
            net_kw = np.subtract.outer(kinks_kw, self._errors_kw[step]).ravel()
            total += float((self.at(step, net_kw) - self.hours * price * net_kw).min())
        return total
