"""The cuts that bound each value function from below, and their selection."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from microgrid_env import Problem, jit

_FIRST_CAPACITY = 64
GAIN = 1e-9  # a cut that raises the bound by less is not kept


class Cuts(NamedTuple):
    """V[step, regime](x) ≥ slope · x + intercept. The shortfalls of `step` itself are not part of V.

    `planes` has shape (steps + 1, regimes, states + 1, capacity): a cut is a column, with its intercept last,
    so that scans vectorise. `origins` has the state at which each was made.
    """

    planes: np.ndarray
    origins: np.ndarray
    counts: np.ndarray

    @classmethod
    def blank(cls, steps: int, regimes: int, states: int, capacity: int = _FIRST_CAPACITY) -> "Cuts":
        nodes = (steps + 1, regimes)
        return cls(
            np.zeros((*nodes, states + 1, capacity)),
            np.zeros((*nodes, capacity, states)),
            np.zeros(nodes, np.int64),
        )

    @classmethod
    def with_final_cost(cls, problem: Problem, regimes: int, states: int) -> "Cuts":
        """Σ κ·max(0, target − x) is exactly the highest of one plane per choice of a piece for each state."""
        targets, prices = (
            np.pad(each, [(0, 0), (0, states - each.shape[1])]) for each in problem.end_shortfalls
        )
        pieces = []
        for target, price in zip(targets.T, prices.T, strict=True):
            order = np.argsort(-target)
            lines = np.cumsum([(0, 0), *zip(-price[order], (price * target)[order], strict=True)], axis=0)
            pieces.append(np.unique(lines, axis=0)[::-1])
        chosen = np.reshape(list(itertools.product(*pieces)), (math.prod(map(len, pieces)), states, 2))
        cuts = cls.blank(problem.steps, regimes, states, max(_FIRST_CAPACITY, len(chosen)))
        cuts.planes[-1, :, :, : len(chosen)] = np.column_stack([chosen[..., 0], chosen[..., 1].sum(axis=1)]).T
        cuts.counts[-1] = len(chosen)
        return cuts

    def ending_at(self, step: int, length: int, room: int) -> "Cuts":
        """For the `length` steps before `step`: none but those at `step`, and `room` for more."""
        count = self.counts[step].max()
        cuts = Cuts.blank(length, self.counts.shape[1], self.origins.shape[-1], max(count, room) + 1)
        cuts.planes[-1, ..., :count], cuts.counts[-1] = self.planes[step, ..., :count], self.counts[step]
        return cuts

    @property
    def capacity(self) -> int:
        return int(self.planes.shape[-1])

    def with_room(self, wanted: int) -> "Cuts":
        """These cuts, in larger arrays if a node has no room for `wanted` more."""
        if self.counts.max() + wanted <= self.capacity:
            return self
        same, more = (0, 0), (0, max(self.capacity // 2, wanted))
        return Cuts(
            np.pad(self.planes, [same, same, same, more]),
            np.pad(self.origins, [same, same, more, same]),
            self.counts,
        )


@jit.vectorised
def heights(planes: np.ndarray, count: int, point: np.ndarray, values: np.ndarray) -> None:
    """Fill `values` with the height at `point` of each of the first `count` planes."""
    last = len(planes) - 1
    for plane in range(count):
        values[plane] = planes[last, plane]
    for entry in range(last):
        coordinate = point[entry]
        for plane in range(count):
            values[plane] += planes[entry, plane] * coordinate


@jit.inlined
def highest(planes: np.ndarray, count: int, point: np.ndarray, values: np.ndarray) -> tuple[int, float]:
    """The highest plane at `point` and its height, or (−1, −∞) if there is none."""
    heights(planes, count, point, values)
    best, height = -1, -np.inf
    for plane in range(count):
        if values[plane] > height:
            best, height = plane, values[plane]
    return best, height


@jit.kernel
def bound_at(cuts: Cuts, step: int, regime: int, state: np.ndarray, values: np.ndarray) -> float:
    return highest(cuts.planes[step, regime], cuts.counts[step, regime], state, values)[1]


@jit.kernel
def add_cut(
    cuts: Cuts, step: int, regime: int, state: np.ndarray, value: float, slope: np.ndarray, values: np.ndarray
) -> None:
    """Add the plane through (`state`, `value`), unless the bound is already that high there."""
    if value <= bound_at(cuts, step, regime, state, values) + GAIN:
        return
    place = cuts.counts[step, regime]
    for entry in range(len(state)):
        cuts.planes[step, regime, entry, place] = slope[entry]
        cuts.origins[step, regime, place, entry] = state[entry]
        value -= slope[entry] * state[entry]
    cuts.planes[step, regime, len(state), place] = value
    cuts.counts[step, regime] = place + 1


@jit.kernel
def select_cuts(cuts: Cuts, values: np.ndarray, wanted: np.ndarray) -> None:
    """Keep the cuts that are highest at some cut's origin: level-1 dominance (de Matos et al.)."""
    for step in range(len(cuts.counts) - 1):
        for regime in range(cuts.counts.shape[1]):
            planes, origins, count = (
                cuts.planes[step, regime],
                cuts.origins[step, regime],
                cuts.counts[step, regime],
            )
            wanted[:] = 0
            for cut in range(count):
                wanted[highest(planes, count, origins[cut], values)[0]] = 1
            kept = 0
            for cut in range(count):
                if wanted[cut]:
                    for entry in range(len(planes)):
                        planes[entry, kept] = planes[entry, cut]
                    for entry in range(origins.shape[1]):
                        origins[kept, entry] = origins[cut, entry]
                    kept += 1
            cuts.counts[step, regime] = kept
