"""The SDDP loop, and the rules that stop it."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.sddp.cuts import bound_at
from agents.sddp.solver import Path, StageSolver


class Iteration(NamedTuple):
    """`gap` is the sum of a forward pass's gaps.

    Its expectation is exactly the policy's expected cost less the lower bound before that pass, because the
    cuts' heights telescope along a path. It holds none of the scenario's own luck, so a few passes suffice.
    """

    lower_bound: float
    gap: float
    seconds: float


StoppingRule = Callable[[Sequence[Iteration]], bool]


@dataclass(frozen=True)
class GapClosed:
    """The policy's expected cost is within `tolerance` of the lower bound, on the last `window` passes."""

    tolerance: float
    window: int = 40

    def __call__(self, log: Sequence[Iteration]) -> bool:
        recent = log[-self.window :]
        return len(recent) == self.window and sum(each.gap for each in recent) <= self.window * self.tolerance


@dataclass(frozen=True)
class IterationLimit:
    iterations: int

    def __call__(self, log: Sequence[Iteration]) -> bool:
        return len(log) >= self.iterations


@dataclass(frozen=True)
class TimeLimit:
    seconds: float

    def __call__(self, log: Sequence[Iteration]) -> bool:
        return log[-1].seconds >= self.seconds


def sampled_gap(solver: StageSolver, path: Path, random: np.random.Generator) -> float:
    random.random(out=path.chances)
    solver.forward(path)
    return float(path.gaps.sum())


def iterate(solver: StageSolver, start: np.ndarray, random: np.random.Generator) -> Iterator[Iteration]:
    """Improve the solver's cuts without end. After any iteration they are a usable policy."""
    began = time.perf_counter()
    path = Path.standing_at(start, solver.lattice.steps)
    solver.backward(path)  # gives every node its first cut, so that no stage is unbounded
    while True:
        gap = sampled_gap(solver, path, random)
        solver.backward(path)
        lower_bound = bound_at(solver.cuts, 0, 0, path.states[0], np.empty(solver.cuts.capacity))
        yield Iteration(lower_bound, gap, time.perf_counter() - began)


def policy_gap(
    solver: StageSolver, start: np.ndarray, random: np.random.Generator, passes: int
) -> tuple[float, float]:
    """How far the finished policy's expected cost is above the lower bound, and the 95 % half-width."""
    path = Path.standing_at(start, solver.lattice.steps)
    gaps = np.array([sampled_gap(solver, path, random) for _ in range(passes)])
    return float(gaps.mean()), float(1.96 * gaps.std(ddof=1) / np.sqrt(passes))
