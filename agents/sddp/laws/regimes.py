"""Markov regimes of the latest net load and hot water, and the lattice that they give."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from agents.sddp.laws.lattice import NOTHING, Lattice, put_law
from agents.sddp.laws.quantize import Law, quantize
from microgrid_env import Scenarios, jit

# The shares of the training days that lie below each edge, by the number of bins. Peaks get narrow bins.
BIN_EDGES = {1: (), 2: (0.6,), 3: (0.45, 0.85), 4: (0.4, 0.75, 0.92), 6: (0.2, 0.45, 0.68, 0.84, 0.94)}
DRAWING_KW = 0.3
FEWEST_SAMPLES = 10
WANTED_SAMPLES = 3000
WIDEST_POOL_HOURS = 1.0


class Regimes(NamedTuple):
    """The regime of a decision is `bin × flags + flag`.

    The bin counts the `edges_kw[step]` that the observed net load exceeds. The flag is set when the last hot
    water exceeds `drawing_kw[step]`. An infinite threshold is never exceeded.
    """

    edges_kw: np.ndarray
    drawing_kw: np.ndarray
    flags: int

    @classmethod
    def single(cls, steps: int) -> "Regimes":
        return cls(np.zeros((steps, 0)), np.full(steps, np.inf), 1)

    @property
    def size(self) -> int:
        return (self.edges_kw.shape[1] + 1) * self.flags


@jit.inlined
def regime_of(regimes: Regimes, step: int, net_load_kw: float, hot_water_kw: float) -> int:
    regime = 1 if hot_water_kw > regimes.drawing_kw[step] else 0
    for edge_kw in regimes.edges_kw[step]:
        regime += regimes.flags if net_load_kw > edge_kw else 0
    return regime


class Pool:
    """Training samples for a step, joined by those of the steps around it where days are few.

    Net load is moved by the difference in its trend, so that a neighbour's samples are at this step's level.
    A neighbour whose mean then still differs by more than chance explains is left out.
    """

    def __init__(self, scenarios: Scenarios, step_hours: float) -> None:
        wanted = math.ceil((WANTED_SAMPLES / len(scenarios) - 1) / 2)
        self._reach = min(wanted, int(WIDEST_POOL_HOURS / step_hours))
        load_kw = uniform_filter1d(scenarios.load_kw.mean(axis=0), 1 + 2 * (self._reach // 2), mode="nearest")
        self._trend_kw = load_kw - scenarios.pv_kw.mean(axis=0)
        self._values_kw = np.array([scenarios.net_load_kw - self._trend_kw, scenarios.hot_water_kw])
        self._means_kw = self._values_kw.mean(axis=1)
        self._errors_kw = self._values_kw.std(axis=1) / math.sqrt(len(scenarios))

    def samples(self, step: int, *offsets: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Net load and hot water at `step` plus each offset. Equal places belong to one training day."""
        own = step + np.array(offsets)
        shifts = np.arange(
            max(-self._reach, -own.min()), min(self._reach, len(self._trend_kw) - 1 - own.max()) + 1
        )
        near = own + shifts[:, None]
        distance_kw = np.abs(self._means_kw[:, near] - self._means_kw[:, None, own])
        chance_kw = 3 * np.hypot(self._errors_kw[:, near], self._errors_kw[:, None, own])
        pooled_kw = self._values_kw[:, :, near[(distance_kw <= chance_kw).all(axis=(0, 2))]].reshape(
            2, -1, len(own)
        )
        return [
            (pooled_kw[0, :, place] + self._trend_kw[at], pooled_kw[1, :, place])
            for place, at in enumerate(own)
        ]


def bin_edges_kw(net_load_kw: np.ndarray, bins: int) -> np.ndarray:
    # The margin keeps a float32 observation of a repeated value on one side of its edge.
    return np.quantile(net_load_kw, BIN_EDGES[bins]) + 1e-5


def enough(*masks: np.ndarray) -> Any:
    """The first of `masks` that selects enough samples, or else all samples."""
    return next((mask for mask in masks if np.count_nonzero(mask) >= FEWEST_SAMPLES), slice(None))


def _put_by_class(
    row: np.ndarray, net_kw: np.ndarray, water_kw: np.ndarray, classes: np.ndarray, points: int
) -> None:
    """Quantize each class apart, so that every point leads to one regime."""
    found = np.unique(classes)
    laws = [quantize(net_kw[classes == each], water_kw[classes == each], points) for each in found]
    sizes = [len(law.probability) for law in laws]
    probability, *values = np.hstack(laws)
    shares = np.repeat(np.bincount(classes)[found] / len(classes), sizes)
    put_law(row, Law(probability * shares, *values), np.repeat(found, sizes))


def markov_lattice(
    scenarios: Scenarios, step_hours: float, bins: int, points: int, sees: bool
) -> tuple[Lattice, Regimes]:
    """Up to `points` points for each pair of regimes. A rare regime borrows its bin's samples."""
    steps, pool = scenarios.steps, Pool(scenarios, step_hours)
    flags = 2 if scenarios.hot_water_kw.max() > DRAWING_KW else 1
    drawing_kw = np.full(steps, DRAWING_KW if flags == 2 else np.inf)
    edges_kw = np.array([bin_edges_kw(pool.samples(step, 0)[0][0], bins) for step in range(steps)])
    count = bins * flags
    lattice = Lattice.blank(steps, count, bins * points if sees else 1, (flags if sees else count) * points)
    for step in range(steps):
        (last_net_kw, last_water_kw), (net_kw, water_kw) = pool.samples(step, -1 if step else 0, 0)
        now_bin, now_flag = np.searchsorted(edges_kw[step], net_kw), (water_kw > drawing_kw[0]).astype(int)
        # Before the first step nothing has been observed, so every day is in regime 0.
        last_bin = np.searchsorted(edges_kw[step - 1], last_net_kw) * (step > 0)
        last_flag, zeros = (last_water_kw > drawing_kw[0]) & (step > 0), np.zeros(len(net_kw))
        for regime in range(count):
            own_bin, own_flag = divmod(regime, flags)
            seen, unseen, occurs = (
                lattice.seen[step, regime],
                lattice.unseen[step, regime],
                step or not regime,
            )
            alike = enough((last_bin == own_bin) & (last_flag == own_flag), last_bin == own_bin)
            if not sees:
                if occurs:
                    put_law(seen, NOTHING, regime)
                _put_by_class(
                    unseen, net_kw[alike], water_kw[alike], (now_bin * flags + now_flag)[alike], points
                )
                continue
            if occurs:
                _put_by_class(seen, net_kw[alike], zeros[alike], now_bin[alike] * flags + own_flag, points)
            alike = enough((now_bin == own_bin) & (last_flag == own_flag), now_bin == own_bin)
            _put_by_class(unseen, zeros[alike], water_kw[alike], own_bin * flags + now_flag[alike], points)
    return lattice, Regimes(edges_kw if sees else np.roll(edges_kw, 1, axis=0), drawing_kw, flags)
