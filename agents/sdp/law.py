"""The law of the net load, given its latest anomaly."""

import numpy as np

from agents.anomalies import Anomalies, bin_means, per_kw
from microgrid_env import Problem, Scenarios, jit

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


def law_table(columns: dict[str, np.ndarray]) -> np.ndarray:
    return jit.record_table(len(columns["carry"]), {}, {name: columns[name] for name in FIELDS})


def fit_law(problem: Problem, scenarios: Scenarios) -> np.ndarray:
    """A record of `FIELDS` per step: the anomaly is an AR(1), with the shocks that the scenarios had."""
    found = Anomalies.of(scenarios.net_load_kw, problem, scenarios)
    slope = found.slope(1, problem, scenarios)
    shocks, mean_kw, spread_kw = (
        bin_means(found.shocks(slope), SHOCKS, problem),
        found.mean_kw,
        found.spread_kw,
    )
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
