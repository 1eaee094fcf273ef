"""What the SDDP loop asks of a stage solver, and the sampled path that they pass between them."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from agents.sddp.cuts import Cuts
from agents.sddp.laws.lattice import SHOCKS, Lattice
from agents.sddp.risk import EXPECTATION, MeanCVaR, risk_weights
from agents.sddp.solvers.tangents import Scratch, left_kwh, point_count, weigh_outcomes
from microgrid_env import jit


class Path(NamedTuple):
    """One forward pass. `chances` has two uniform numbers per step, for the seen and the unseen draw.

    `gaps[t]` is how far the cuts at step t lie below the stage's own optimum, at the state that was visited.
    Points are drawn by their weights under `measure`.
    """

    states: np.ndarray
    regimes: np.ndarray
    gaps: np.ndarray
    chances: np.ndarray
    measure: MeanCVaR = EXPECTATION

    @classmethod
    def standing_at(cls, state: np.ndarray, steps: int) -> "Path":
        return cls(
            np.repeat(state[None], steps + 1, axis=0),
            np.zeros(steps + 1, np.int64),
            np.zeros(steps),
            np.zeros((steps, 2)),
        )


@jit.inlined
def drawn_point(weights: np.ndarray, count: int, chance: float) -> int:
    for point in range(count - 1):
        chance -= weights[point]
        if chance < 0:
            return point
    return count - 1


@jit.kernel
def move_on(
    stages: np.ndarray,
    lattice: Lattice,
    cuts: Cuts,
    step: int,
    regime: int,
    q: np.ndarray,
    path: Path,
    scratch: Scratch,
) -> None:
    """Draw the unseen point of the decision's `regime`, and write the path's next state and regime."""
    stage: Any = stages[step]
    points, states = lattice.unseen[step, regime], path.states.shape[1]
    count = point_count(points)
    if path.measure.weight:
        weigh_outcomes(stage, points, cuts, step, path.measure, q, scratch)
    else:
        risk_weights(path.measure, points, count, scratch.costs, scratch.weights)
    point = points[drawn_point(scratch.weights, count, path.chances[step, 1])]
    for entry in range(states):
        draw = stage.draw_of_state[entry]
        value = q[entry] if draw < 0 else left_kwh(stage, draw, q, point)
        if entry >= states - stage.deviations:
            value += point.shocks_kw[entry - states + SHOCKS]
        path.states[step + 1, entry] = min(max(value, stage.state_min[entry]), stage.state_max[entry])
    path.regimes[step + 1] = point.regime


class Solution(NamedTuple):
    value: float
    state_slope: np.ndarray
    flows_kw: np.ndarray
    q: np.ndarray


class StageSolver(ABC):
    """Owns the cuts of one lattice. `handovers` counts the stages that it passed to another solver."""

    handovers = 0

    def __init__(self, stages: np.ndarray, lattice: Lattice, cuts: Cuts, risk: MeanCVaR) -> None:
        self.stages, self.lattice, self.cuts, self.risk = stages, lattice, cuts, risk

    @abstractmethod
    def solve(self, step: int, state: np.ndarray, seen: Any) -> Solution:
        """One decision, after the point `seen`. It leaves the policy as it is."""

    @abstractmethod
    def forward(self, path: Path) -> None:
        """Follow the policy from the path's first state, and fill in the rest."""

    @abstractmethod
    def add_cuts(self, states: np.ndarray) -> None:
        """From the last step to the first, add a cut at each of `states[step]` in every regime."""

    def backward(self, path: Path) -> None:
        self.add_cuts(path.states[:, None])
