"""What the SDDP loop asks of a stage solver, and the sampled path that they pass between them."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from agents.sddp.cuts import Cuts
from agents.sddp.lattice import Lattice
from agents.sddp.risk import MeanCVaR
from microgrid_env.jit import inlined, kernel
from microgrid_env.model.names import TANK


class Path(NamedTuple):
    """One forward pass. `chances` has two uniform numbers per step, for the seen and the unseen draw.

    `gaps[t]` is how far the cuts at step t lie below the stage's own optimum, at the state that was visited.
    """

    states: np.ndarray
    regimes: np.ndarray
    gaps: np.ndarray
    chances: np.ndarray

    @classmethod
    def standing_at(cls, state: np.ndarray, steps: int) -> "Path":
        return cls(
            np.tile(state, (steps + 1, 1)),
            np.zeros(steps + 1, np.int64),
            np.zeros(steps),
            np.zeros((steps, 2)),
        )


@inlined
def drawn_point(points: np.ndarray, chance: float) -> int:
    for point in range(len(points) - 1):
        chance -= points[point].probability
        if chance < 0 or points[point + 1].probability == 0:
            return point
    return len(points) - 1


@kernel
def move_on(
    stages: np.ndarray, lattice: Lattice, step: int, regime: int, before_draw: np.ndarray, path: Path
) -> None:
    """Draw the unseen point of the decision's `regime`, and write the path's next state and regime."""
    stage: Any = stages[step]
    points = lattice.unseen[step, regime]
    point = points[drawn_point(points, path.chances[step, 1])]
    for entry in range(path.states.shape[1]):
        value = before_draw[entry] - (stage.draw_hours * point.hot_water_kw if entry == TANK else 0.0)
        path.states[step + 1, entry] = min(max(value, stage.state_min[entry]), stage.state_max[entry])
    path.regimes[step + 1] = point.regime


class Solution(NamedTuple):
    value: float
    state_slope: np.ndarray
    flows_kw: np.ndarray
    before_draw: np.ndarray


class StageSolver(ABC):
    """Owns the cuts of one lattice. `handovers` counts the stages that it passed to another solver."""

    handovers = 0

    def __init__(self, stages: np.ndarray, lattice: Lattice, cuts: Cuts, risk: MeanCVaR) -> None:
        self.stages, self.lattice, self.cuts, self.risk = stages, lattice, cuts, risk

    @abstractmethod
    def solve(self, step: int, regime: int, state: np.ndarray, seen_kw: float) -> Solution:
        """One decision. It leaves the policy as it is."""

    @abstractmethod
    def forward(self, path: Path) -> None:
        """Follow the policy from the path's first state, and fill in the rest."""

    @abstractmethod
    def backward(self, path: Path) -> None:
        """From the last step to the first, add a cut at the path's state in every regime."""
