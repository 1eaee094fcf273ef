"""The observation and action spaces."""

import numpy as np
from gymnasium.spaces import Box

from microgrid_env.model.names import UNCERTAINTIES
from microgrid_env.model.problem import Problem


def action_space(problem: Problem) -> Box:
    return Box(-1.0, 1.0, (len(problem.parts.controls),), np.float32)


def state_range(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The stores' bounds, and for the temperatures where the most extreme input would settle them."""
    free = ~np.isfinite(problem.state_max)
    push = np.stack(
        [
            problem.drift + np.maximum(problem.effect, 0) @ problem.flow_max_kw,
            problem.drift + np.minimum(problem.effect, 0) @ problem.flow_max_kw,
        ]
    )[..., free]
    settle = np.linalg.pinv(np.eye(free.sum()) - problem.transition[np.ix_(free, free)])
    reach = [settle @ push.min(axis=(0, 1)), settle @ push.max(axis=(0, 1)), problem.start[free]]
    low, high = np.zeros(len(free)), np.maximum(problem.state_max, 1.0)
    margin_k = 50
    low[free], high[free] = (
        np.min(reach, initial=np.inf) - margin_k,
        np.max(reach, initial=-np.inf) + margin_k,
    )
    return low, high


def observation_space(problem: Problem, steps: int, highest_kw: float) -> Box:
    """Finite bounds that hold every observation. They are loose, so do not scale by them."""
    state_low, state_high = state_range(problem)
    ranges = {name: (0.0, max(2 * highest_kw, 50)) for name in UNCERTAINTIES}
    ranges |= {name: (0.0, high) for event in problem.parts.events for name, (high, _) in event.shown.items()}
    shown = [
        ranges.get(name) or (problem.by_step(name).min() - 1, problem.by_step(name).max() + 1)
        for name in problem.parts.shown
    ]
    return Box(*np.array([(0, steps), *zip(state_low, state_high, strict=True), *shown], np.float32).T)
