"""Where demand follows a known chain: the best expected cost, and how far each agent is above it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.harness.comparing.assessment import Assessment
from microgrid_env.harness.comparing.groups import crossed_half_width
from microgrid_env.harness.playing.loading import load_class
from microgrid_env.harness.playing.rollout import play_scenarios
from microgrid_env.inputs.day import Day

SOLVER = "sddp-markov"
SOLVER_SEED = 2**31  # not the run's, so that the optimum is the same in every run
FIELDS = ("optimum", "optimum_low", "optimum_high", "regret", "regret_ci95")


class Optimum(NamedTuple):
    """The best expected cost is from `low` to `high`, and so is that of the policy that had `totals`."""

    low: float
    high: float
    totals: np.ndarray


def find_optimum(day: Day, report: Callable[[str], None], notes: list[str]) -> Optimum | None:
    solver = load_class(SOLVER)(seed=SOLVER_SEED)
    try:
        low, high = solver.enclose_optimum(day.problem, day.test, report)
    except InputError as error:
        notes.append(f"On {day.name}, there is no optimum and no regret: {error}")
        return None
    notes += [f"The optimum on {day.name}: {note}." for note in solver.notes]
    blocks = (day.test[first : first + 1000] for first in range(0, len(day.test), 1000))
    rollouts = (play_scenarios(SOLVER, solver, day.problem, block, (0, 0)) for block in blocks)
    totals = np.concatenate([each.costs(day.problem.parts).sum(axis=(1, 2)) for each in rollouts])
    notes += [
        f"On {day.name}, the best expected cost of any controller is from {low:.4f} to {high:.4f}. The "
        f"optimal policy costs {totals.mean():.4f} on these test scenarios.",
        "Regret is paired with the optimal policy on the same scenarios, so it holds none of their luck, and "
        "differs from the total less the optimum by that luck. A bound's regret is negative.",
        f"{SOLVER} and auto solve the demand's own chain. Other agents learn from its draws.",
    ]
    return Optimum(low, high, totals)


def add_regret(ran: Sequence[Assessment], optimum: Optimum | None) -> None:
    """Regret is the paired difference from the near-optimal policy, plus that policy's own regret.

    The last is from 0 to high − low. Half of that is added, and the interval is widened by the other half.
    """
    for each in ran:
        values = [math.nan] * len(FIELDS)
        if optimum:
            low, high, totals = optimum
            regret = (each.totals - totals).mean() + (high - low) / 2
            noise = crossed_half_width(each.totals, totals[None]) + (high - low) / 2
            values = [(low + high) / 2, low, high, regret, noise]
        each.row |= zip(FIELDS, values, strict=True)
