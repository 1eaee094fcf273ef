"""`DemandChain`: demand as a Markov chain that is small enough to be solved to optimality."""

from dataclasses import dataclass

import numpy as np

from microgrid_env.jit import inlined, kernel, uniform
from microgrid_env.model.names import HOT_WATER, LOAD

# These are part of the task: a change to one moves its optimum.
BIN_SHARES = (0.2, 0.45, 0.68, 0.84, 0.94)  # of the days that lie below each edge. Peaks get narrow bins
LEVELS_PER_BIN = 2
DRAWING_LEVELS = 3
# Samples are rounded to 1 W, and thresholds lie between two watts. So float32 never moves one across.
HALF_WATT_KW = 5e-4
DRAWING_KW = 0.3 + HALF_WATT_KW
BINS = len(BIN_SHARES) + 1


@dataclass(frozen=True, eq=False)
class DemandChain:
    """Each step's load takes one of 12 levels, and its hot water one of 4.

    A step's regime is the bin of its load, and whether hot water is drawn. The load's law depends on the last
    regime. Hot water's depends on this step's bin, and on whether water was last drawn. The first step
    follows bin 0 and no draw. Both halves of the regime can be read off the observation.

    | Array              | Shape                     | Holds                                             |
    |--------------------|---------------------------|---------------------------------------------------|
    | `edges_kw`         | (steps, 5)                | The loads between the bins                        |
    | `load_kw`          | (steps, 12)               | The levels, two for each bin                      |
    | `hot_water_kw`     | (steps, 4)                | The levels. All but the first are a draw          |
    | `load_chance`      | (steps, bins, 2, 12)      | By the last bin and the last draw                 |
    | `hot_water_chance` | (steps, bins, 2, 4)       | By this step's bin and the last draw              |
    """

    edges_kw: np.ndarray
    load_kw: np.ndarray
    hot_water_kw: np.ndarray
    load_chance: np.ndarray
    hot_water_chance: np.ndarray
    drawing_kw: float = DRAWING_KW

    def __post_init__(self) -> None:
        for each in (self.edges_kw, self.load_kw, self.hot_water_kw, self.load_chance, self.hot_water_chance):
            each.flags.writeable = False

    def __repr__(self) -> str:
        return f"<DemandChain: {len(self.load_kw)} steps>"

    @classmethod
    def fitted(cls, load_kw: np.ndarray, hot_water_kw: np.ndarray) -> "DemandChain":
        """To arrays of (scenarios, steps). A level is the mean of the samples that it stands for."""
        last_bin = last_draw = np.zeros(len(load_kw), int)
        by_step = []
        for loads, waters in zip(load_kw.round(3).T, hot_water_kw.round(3).T, strict=True):
            edges_kw = np.quantile(loads, BIN_SHARES, method="lower") + HALF_WATT_KW
            load_bin, draw = np.searchsorted(edges_kw, loads), (waters > DRAWING_KW).astype(int)
            load_level = LEVELS_PER_BIN * load_bin + _parts_by_rank(loads, load_bin, LEVELS_PER_BIN)
            water_level = draw * (1 + _parts_by_rank(waters, draw, DRAWING_LEVELS))
            load_levels, water_levels = BINS * LEVELS_PER_BIN, 1 + DRAWING_LEVELS
            by_step.append(
                (
                    edges_kw,
                    _means(loads, load_level, load_levels),
                    _means(waters, water_level, water_levels),
                    _chances(last_bin, last_draw, load_level, load_levels),
                    _chances(load_bin, last_draw, water_level, water_levels),
                )
            )
            last_bin, last_draw = load_bin, draw
        edges, loads, waters, load_chance, water_chance = map(np.array, zip(*by_step, strict=True))
        return cls(edges, loads, waters, load_chance, water_chance)

    def fill(self, keys: np.ndarray, homes: np.ndarray, uncertain_kw: np.ndarray) -> None:
        """Write load and hot water into `uncertain_kw[:, homes]`, one home per key."""
        law = self.load_kw, self.hot_water_kw, self.load_chance, self.hot_water_chance
        _walk(*law, keys, homes, uncertain_kw, np.zeros(1, np.uint64))


def _parts_by_rank(values: np.ndarray, classes: np.ndarray, parts: int) -> np.ndarray:
    """Split each class into parts of equal size, from the lowest values up."""
    sizes = np.bincount(classes)
    ranks = np.argsort(np.lexsort([values, classes])) - (np.cumsum(sizes) - sizes)[classes]
    return ranks * parts // sizes[classes]


def _means(values: np.ndarray, levels: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(levels, values, count) / np.maximum(np.bincount(levels, minlength=count), 1)


def _chances(bins: np.ndarray, draws: np.ndarray, levels: np.ndarray, count: int) -> np.ndarray:
    """Of each level, by bin and draw. The chain never meets a pair that no sample has: it gets everyone's."""
    counts = np.zeros((BINS, 2, count))
    np.add.at(counts, (bins, draws, levels), 1)
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, counts.sum(axis=(0, 1)))
    return counts / counts.sum(axis=-1, keepdims=True)


@inlined
def _level(chances: np.ndarray, random: np.ndarray) -> int:
    left, found = uniform(random), 0
    for level in range(len(chances)):
        if chances[level] > 0 and left >= 0:
            left, found = left - chances[level], level
    return found


@kernel
def _walk(
    load_kw: np.ndarray,
    hot_water_kw: np.ndarray,
    load_chance: np.ndarray,
    hot_water_chance: np.ndarray,
    keys: np.ndarray,
    homes: np.ndarray,
    uncertain_kw: np.ndarray,
    random: np.ndarray,
) -> None:
    for index in range(len(homes)):
        random[0], load_bin, draw = keys[index], 0, 0
        for step in range(len(load_kw)):
            load_level = _level(load_chance[step, load_bin, draw], random)
            load_bin = load_level // LEVELS_PER_BIN
            water_level = _level(hot_water_chance[step, load_bin, draw], random)
            draw = min(water_level, 1)
            uncertain_kw[step, homes[index], LOAD] = load_kw[step, load_level]
            uncertain_kw[step, homes[index], HOT_WATER] = hot_water_kw[step, water_level]
