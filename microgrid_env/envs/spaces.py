"""The observation and action spaces."""

import numpy as np
from gymnasium.spaces import Box

from microgrid_env.model.names import CONTROLS, KNOWNS, UNCERTAINTIES
from microgrid_env.model.problem import Problem


def action_space() -> Box:
    return Box(-1.0, 1.0, (len(CONTROLS),), np.float32)


def _state_range(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The stores' bounds, and for the temperatures where the most extreme input would settle them."""
    free = ~np.isfinite(problem.state_max)
    push = np.stack([problem.drift, problem.drift + problem.effect @ problem.flow_max_kw])[..., free]
    settle = np.linalg.pinv(np.eye(free.sum()) - problem.transition[np.ix_(free, free)])
    reach = [settle @ push.min(axis=(0, 1)), settle @ push.max(axis=(0, 1)), problem.start[free]]
    low, high = np.zeros(len(free)), np.maximum(problem.state_max, 1.0)
    margin_k = 50
    low[free], high[free] = np.min(reach) - margin_k, np.max(reach) + margin_k
    return low, high


def observation_space(problem: Problem, steps: int, highest_kw: float) -> Box:
    """Finite bounds that hold every observation. They are loose, so do not scale by them."""
    state_low, state_high = _state_range(problem)
    knowns = np.array([getattr(problem, name) for name in KNOWNS])
    flows = len(UNCERTAINTIES)
    low = [0, *state_low, *[0] * flows, *(knowns.min(axis=1) - 1)]
    high = [steps, *state_high, *[max(2 * highest_kw, 50)] * flows, *(knowns.max(axis=1) + 1)]
    return Box(np.array(low, np.float32), np.array(high, np.float32))
