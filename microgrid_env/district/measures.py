"""The four measures of the CityLearn Challenge 2022, and its score. Lower is better for each."""

import math
from collections.abc import Mapping

import numpy as np

BLOCK_HOURS = 730
MEASURES = ("bill", "emissions_kg", "ramping_kw", "one_minus_load_factor")
_WEIGHTS = (1 / 3, 1 / 3, 1 / 6, 1 / 6)


def grid_measures(net_kw: np.ndarray, step_hours: float) -> dict[str, float]:
    """A short last block counts as a whole one. A block with no import has no load factor."""
    size = round(BLOCK_HOURS / step_hours)
    blocks = [each for each in np.split(net_kw, range(size, len(net_kw), size)) if each.max() > 0]
    unevenness = [1 - block.mean() / block.max() for block in blocks]
    return {
        "ramping_kw": float(np.abs(np.diff(net_kw)).sum()),
        "one_minus_load_factor": float(np.mean(unevenness)) if blocks else math.nan,
    }


def citylearn_score(measures: Mapping[str, float], baseline: Mapping[str, float]) -> float:
    """NaN where a measure is missing, or the baseline's is not above zero."""
    ratios = [measures[name] / baseline[name] if baseline[name] > 0 else math.nan for name in MEASURES]
    return float(np.dot(_WEIGHTS, ratios))
