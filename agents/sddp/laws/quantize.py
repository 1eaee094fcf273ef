"""Lloyd-Max quantization of (net load, hot water): the paper's equation 35."""

from typing import NamedTuple

import numpy as np

from microgrid_env import jit

MOST_ROUNDS = 40
SETTLED = 1e-3  # a round that lowers the distortion by less than this share is the last


class Law(NamedTuple):
    """A law with finite support. It has the mean of the samples that it stands for."""

    probability: np.ndarray
    net_load_kw: np.ndarray
    hot_water_kw: np.ndarray


@jit.vectorised
def _claim(
    samples: np.ndarray, centres: np.ndarray, centre: int, distance: np.ndarray, cell: np.ndarray
) -> None:
    """Give `centre` the samples that are nearer to it than to their own."""
    first, second = centres[1, centre], centres[2, centre]
    for sample in range(len(cell)):
        squared = (samples[0, sample] - first) ** 2 + (samples[1, sample] - second) ** 2
        nearer = squared < distance[sample]
        cell[sample] = centre if nearer else cell[sample]
        distance[sample] = squared if nearer else distance[sample]


@jit.vectorised
def _total(values: np.ndarray) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total


@jit.kernel
def _seed_centres(
    samples: np.ndarray, centres: np.ndarray, distance: np.ndarray, cell: np.ndarray, random: np.ndarray
) -> int:
    """k-means++: each centre is a sample, drawn in proportion to its squared distance from the others."""
    distance[:] = np.inf
    chosen = 0
    for centre in range(centres.shape[1]):
        centres[1, centre], centres[2, centre] = samples[0, chosen], samples[1, chosen]
        _claim(samples, centres, centre, distance, cell)
        left = _total(distance) * jit.uniform(random)
        if left <= 0:
            return centre + 1
        for chosen in range(len(cell)):
            left -= distance[chosen]
            if left < 0:
                break
    return centres.shape[1]


@jit.kernel
def _lloyd(
    samples: np.ndarray, centres: np.ndarray, distance: np.ndarray, cell: np.ndarray, random: np.ndarray
) -> None:
    """Fill the rows of `centres` with each cell's count and its centroid."""
    count = _seed_centres(samples, centres, distance, cell, random)
    distortion = np.inf
    for round_ in range(MOST_ROUNDS):
        centres[:] = 0
        for sample in range(len(cell)):
            centres[0, cell[sample]] += 1
            centres[1, cell[sample]] += samples[0, sample]
            centres[2, cell[sample]] += samples[1, sample]
        for centre in range(count):
            centres[1, centre] /= max(centres[0, centre], 1)
            centres[2, centre] /= max(centres[0, centre], 1)
        before, distortion = distortion, _total(distance)
        if distortion >= (1 - SETTLED) * before or round_ == MOST_ROUNDS - 1:
            return
        distance[:] = np.inf
        for centre in range(count):
            if centres[0, centre]:
                _claim(samples, centres, centre, distance, cell)


def quantize_with_cells(
    net_load_kw: np.ndarray, hot_water_kw: np.ndarray, points: int
) -> tuple[Law, np.ndarray]:
    """A law of at most `points` points, and the point that stands for each sample."""
    count = len(net_load_kw)
    centres, cell = np.zeros((3, min(points, count))), np.zeros(count, np.int64)
    _lloyd(
        np.array([net_load_kw, hot_water_kw], float), centres, np.empty(count), cell, np.zeros(1, np.uint64)
    )
    used = centres[0] > 0
    return Law(centres[0, used] / count, centres[1, used], centres[2, used]), (np.cumsum(used) - 1)[cell]


def quantize(net_load_kw: np.ndarray, hot_water_kw: np.ndarray, points: int) -> Law:
    return quantize_with_cells(net_load_kw, hot_water_kw, points)[0]
