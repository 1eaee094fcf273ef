"""The law of the net load, given its latest anomaly."""

import numpy as np

from agents.anomalies import MEMORY_POOL_HOURS, Anomalies, per_kw
from microgrid_env.model.problem import Problem
from microgrid_env.model.records import record_table
from microgrid_env.scenarios.scenario_set import Scenarios

SHOCKS = 15
# With z the anomaly that is observed at a step, and one of the equally likely k:
FIELDS = {
    "observed_mean_kw": (),  # z = (the observed net load − observed_mean_kw) × observed_per_kw
    "observed_per_kw": (),
    "gain_kw": (),  # the step's net load is gain_kw × z + nets_kw[k]
    "nets_kw": (SHOCKS,),
    "carry": (),  # the next step observes carry × z + shocks[k]
    "shocks": (SHOCKS,),
}


def _bin_means(shocks: np.ndarray, reach: int) -> np.ndarray:
    """For each step, the means of equally likely bins of the shocks within `reach` steps. They sum to 0."""
    padded = np.pad(shocks, [(0, 0), (reach, reach)], mode="symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=1)
    ordered = np.sort(windows.transpose(1, 0, 2).reshape(shocks.shape[1], -1))
    # A sample on the edge of two bins counts in part for each.
    edges, samples = np.linspace(0, ordered.shape[1], SHOCKS + 1), np.arange(ordered.shape[1])
    shares = np.diff(np.clip(edges - samples[:, None], 0, 1), axis=1) / edges[1]
    return np.einsum("ts,sk->tk", ordered - ordered.mean(axis=1, keepdims=True), shares)


def law_table(columns: dict[str, np.ndarray]) -> np.ndarray:
    return record_table(len(columns["carry"]), {}, {name: columns[name] for name in FIELDS})


def fit_law(problem: Problem, scenarios: Scenarios) -> np.ndarray:
    """A record of `FIELDS` per step: the anomaly is an AR(1), with the shocks that the scenarios had."""
    found = Anomalies.of(scenarios.net_load_kw, problem, scenarios)
    slope = found.slope(1, problem, scenarios)
    # Many scenarios need no help from the steps around.
    reach = min(round(MEMORY_POOL_HOURS / problem.step_hours), 500 // len(scenarios))
    shocks, mean_kw, spread_kw = _bin_means(found.shocks(slope), reach), found.mean_kw, found.spread_kw
    if problem.home.sees_current_step:
        observed = np.arange(problem.steps)
        coming = {"gain_kw": spread_kw, "nets_kw": mean_kw[:, None] + 0 * shocks}
        following = {"carry": np.roll(slope, -1), "shocks": np.roll(shocks, -1, axis=0)}
    else:
        observed = found.before
        coming = {"gain_kw": slope * spread_kw, "nets_kw": mean_kw[:, None] + spread_kw[:, None] * shocks}
        following = {"carry": slope, "shocks": shocks}
    scale = {"observed_mean_kw": mean_kw[observed], "observed_per_kw": per_kw(spread_kw[observed])}
    return law_table(scale | coming | following)
