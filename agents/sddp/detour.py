"""`Detour`: a policy for the steps of a car's session or an outage, which ends on the calm day's values."""

import itertools
from typing import NamedTuple

import numpy as np

from agents.planning.expected import Expected
from agents.sddp.laws.lattice import Lattice
from agents.sddp.solvers.interface import StageSolver
from agents.sddp.training import iterate

ITERATIONS = 100
# An event leaves the stores where the calm day's passes never went, so the detour goes on after it.
RECOVERY_HOURS = 12


class Detour(NamedTuple):
    """`solver` counts its steps from the first of `expected`."""

    expected: Expected
    solver: StageSolver

    def holds(self, step: int, now: np.ndarray) -> bool:
        return step < self.expected.first + len(self.solver.stages) and self.expected.holds(step, now)

    @classmethod
    def trained(
        cls,
        calm: StageSolver,
        expected: Expected,
        steps: int,
        stages: np.ndarray,
        state: np.ndarray,
        regime: int,
    ) -> "Detour":
        """Over so many `steps`. `stages` has the events as expected."""
        first = expected.first
        lattice = Lattice(*(part[first : first + steps] for part in calm.lattice))
        solver = type(calm)(
            stages[:steps], lattice, calm.cuts.ending_at(first + steps, steps, ITERATIONS + 2), calm.risk
        )
        regime = regime if lattice.seen["probability"][0, regime, 0] else 0
        for _ in itertools.islice(iterate(solver, state, np.random.default_rng(first), regime), ITERATIONS):
            pass
        return cls(expected, solver)
