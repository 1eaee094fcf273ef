"""`Lattice`: the law of the uncertainty, by step and regime."""

from typing import Any, NamedTuple

import numpy as np

from agents.sddp.laws.quantize import Law, quantize
from microgrid_env import Scenarios, jit

SHOCKS = 2  # to the deviations of load and of PV, where the state has those as its last entries
POINT = jit.record_type(
    ("probability", float),
    ("net_load_kw", float),
    ("hot_water_kw", float),
    ("regime", np.int64),
    ("shocks_kw", float, (SHOCKS,)),
    # What a real decision knows beyond the law, for its limits: of the net load, and of the PV.
    ("net_error_kw", float),
    ("pv_error_kw", float),
)


class Lattice(NamedTuple):
    """A step in regime r has two draws. Both arrays have shape (steps, regimes, points).

    A point of `seen[step, r]` comes before the decision, and names the regime in which that is made. A point
    of `unseen[step, that regime]` comes after, and names the next step's regime. The net load is the sum of
    the two. In a home that does not see the current step, `seen` is one point of zero that keeps the regime.

    Points are sorted by regime, hot water and net load, and those that pad a row have a probability of zero.
    A `seen` row that is all padding belongs to a regime that never occurs.
    """

    seen: np.ndarray
    unseen: np.ndarray

    @classmethod
    def blank(cls, steps: int, regimes: int, seen_points: int, unseen_points: int) -> "Lattice":
        return cls(
            np.zeros((steps, regimes, seen_points), POINT), np.zeros((steps, regimes, unseen_points), POINT)
        )

    @property
    def steps(self) -> int:
        return len(self.seen)

    @property
    def regimes(self) -> int:
        return int(self.seen.shape[1])


def put_law(row: np.ndarray, law: Law, regime: Any = 0, shocks_kw: Any = 0.0) -> None:
    """Write `law` into one row of a lattice. `regime` is one number, or one per point."""
    points = np.zeros(len(law.probability), POINT)
    points["probability"], points["net_load_kw"], points["hot_water_kw"] = law
    points["regime"], points["shocks_kw"] = regime, shocks_kw
    row[: len(points)] = points[np.lexsort([law.net_load_kw, law.hot_water_kw, points["regime"]])]


NOTHING = Law(np.ones(1), np.zeros(1), np.zeros(1))


def put_samples(
    lattice: Lattice, step: int, net_load_kw: np.ndarray, hot_water_kw: np.ndarray, points: int, sees: bool
) -> None:
    """Quantize one step of a lattice that has one regime."""
    if sees:
        zeros = np.zeros(len(net_load_kw))
        put_law(lattice.seen[step, 0], quantize(net_load_kw, zeros, points))
        put_law(lattice.unseen[step, 0], quantize(zeros, hot_water_kw, points))
    else:
        put_law(lattice.seen[step, 0], NOTHING)
        put_law(lattice.unseen[step, 0], quantize(net_load_kw, hot_water_kw, points))


def independent_lattice(scenarios: Scenarios, points: int, sees: bool) -> Lattice:
    """The paper's law: each step's marginal, quantized, with no memory."""
    points = min(points, len(scenarios))
    lattice = Lattice.blank(scenarios.steps, 1, points if sees else 1, points)
    for step, samples in enumerate(zip(scenarios.net_load_kw.T, scenarios.hot_water_kw.T, strict=True)):
        put_samples(lattice, step, *samples, points, sees)
    return lattice
