"""The SDDP loop, and the rules that stop it."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from agents.sddp.cuts import bound_at
from agents.sddp.solvers.interface import Path, StageSolver

WINDOW = 40
SWEPT_LEVELS = 48
MOST_PASSES = 400


class Iteration(NamedTuple):
    """`gap` is the sum of a forward pass's gaps.

    Its expectation is exactly the policy's expected cost less the lower bound before that pass, because the
    cuts' heights telescope along a path. It holds none of the scenario's own luck, so a few passes suffice.
    Under a risk measure it only shows where the cuts are still low: it bounds nothing.
    """

    lower_bound: float
    gap: float
    seconds: float


StoppingRule = Callable[[Sequence[Iteration]], bool]


class Gap(NamedTuple):
    """How far a policy's expected cost is above the lower bound, and the 95 % half-width of that."""

    mean: float
    half_width: float


class GapClosed:
    """The policy's expected cost is within `tolerance` of the lower bound, as fresh passes confirm.

    A rare, dear outcome gives a rare, large gap, which a few passes would miss. So there must be enough of
    them that one gap as large as any in the later half of training would alone reach the tolerance.
    """

    def __init__(self, tolerance: float, measure: Callable[[int], Gap], first_try: int = WINDOW) -> None:
        self.tolerance, self._measure, self._next_try = tolerance, measure, first_try
        self.confirmed: Gap | None = None

    def __call__(self, log: Sequence[Iteration]) -> bool:
        recent = log[-WINDOW:]
        if len(log) < self._next_try or sum(each.gap for each in recent) > len(recent) * self.tolerance:
            return False
        largest = max(each.gap for each in log[len(log) // 2 :])
        if largest > MOST_PASSES * self.tolerance:
            return False
        gap = self._measure(max(WINDOW, math.ceil(largest / self.tolerance) if largest > 0 else 0))
        self._next_try = len(log) + max(WINDOW // 2, len(log) // 8)
        self.confirmed = gap if gap.mean <= self.tolerance else None
        return self.confirmed is not None


def _sampled_gap(solver: StageSolver, path: Path, random: np.random.Generator, number: int) -> float:
    """A risk measure rests on outcomes that the law rarely visits, so every other pass takes its weights."""
    random.random(out=path.chances)
    solver.forward(path._replace(measure=solver.risk) if number % 2 else path)
    return float(path.gaps.sum())


def first_states(stages: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Where each step gets its first cuts: at the start, or across the whole of a home's only store.

    Forward passes find one level per iteration, and need hundreds to cover what one such sweep does.
    """
    moved = np.flatnonzero(
        (stages["reach"][:, : len(start)] * stages["flow_max_kw"][:, None]).any(axis=(0, 2))
    )
    if len(moved) != 1 or stages["deviations"].any() or not np.isfinite(stages["state_max"][:, moved]).all():
        return np.tile(start, (len(stages), 1, 1))
    states = np.tile(start, (len(stages), SWEPT_LEVELS, 1))
    # At a limit a cut's slope is not unique, so the levels are the middles of equal parts.
    shares = (np.arange(SWEPT_LEVELS)[:, None] + 0.5) / SWEPT_LEVELS
    low, high = (stages[name][:, None, moved] for name in ("floor", "state_max"))
    states[..., moved] = low + shares * (high - low)
    return states


def iterate(
    solver: StageSolver, start: np.ndarray, random: np.random.Generator, regime: int = 0
) -> Iterator[Iteration]:
    """Improve the solver's cuts without end. After any iteration they are a usable policy."""
    began = time.perf_counter()
    path = Path.standing_at(start, solver.lattice.steps)
    path.regimes[0] = regime
    solver.add_cuts(first_states(solver.stages, start))  # so that no stage is unbounded
    for number in itertools.count():
        gap = _sampled_gap(solver, path, random, number)
        solver.backward(path)
        lower_bound = bound_at(solver.cuts, 0, regime, path.states[0], np.empty(solver.cuts.capacity))
        yield Iteration(lower_bound, gap, time.perf_counter() - began)


def policy_gap(solver: StageSolver, start: np.ndarray, random: np.random.Generator, passes: int) -> Gap:
    path = Path.standing_at(start, solver.lattice.steps)
    gaps = np.array([_sampled_gap(solver, path, random, number) for number in range(passes)])
    return Gap(float(gaps.mean()), float(1.96 * gaps.std(ddof=1) / np.sqrt(passes)))
