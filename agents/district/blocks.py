"""The parts of a district's linear program: a `Stretch` for each home, and one for the connection."""

import math
from dataclasses import replace

import numpy as np

from agents.district.hinges import Ramp, add_hinge
from agents.planning.grid_prices import EXPORTED, IMPORTED, Terms, one_sided, true_terms
from agents.planning.program import Program
from agents.planning.sides import importing_terms
from agents.planning.stretch import Stretch, Ties, add_stretch
from microgrid_env import Problem


class Block:
    """One problem's steps in the program. Its `start` columns are fixed where the problem starts."""

    def __init__(self, program: Program, problem: Problem, terms: Terms, ties: Ties) -> None:
        self.problem = problem
        self.start = program.columns(problem.start.shape, low=problem.start, high=problem.start)
        terms = terms._replace(state_min=np.minimum(terms.state_min, problem.start))
        self.stretch: Stretch = add_stretch(
            program, problem, terms, ties, np.arange(problem.steps), self.start, np.ones(1)
        )

    def pin(
        self, columns: np.ndarray, rows: np.ndarray, step: int, state: np.ndarray, last: np.ndarray
    ) -> None:
        """Go on from `state`. The steps before stay as in the `last` solution, and cost no pivots."""
        before, problem = np.vstack([self.start, self.stretch.states[0]])[step], self.problem
        columns[:, before] = pinned = last[before] if step else state
        rows[:, self.stretch.dynamics[0, step]] = problem.drift[step] + problem.transition @ (state - pinned)


class HomeBlock(Block):
    """A home pays only `own_price` for each kWh that it takes. Its net flow goes into the rows `sums`."""

    def __init__(
        self,
        program: Program,
        sums: np.ndarray,
        problem: Problem,
        own_price: np.ndarray,
        ties: Ties,
        *,
        may_burn: bool = False,
    ) -> None:
        # At a negative price, a plan on the true terms would charge and discharge at once.
        terms = true_terms(problem) if may_burn else importing_terms(problem)
        cost = problem.step_hours * own_price
        unlimited = replace(problem, export_limit_kw=0.0, import_limit_kw=math.inf)
        super().__init__(program, unlimited, terms._replace(slopes=np.outer(cost, [0, 0, 1, 1])), ties)
        program.put(sums, self.stretch.net_load[0], -1.0)
        program.put(sums[:, None], self.stretch.flows[0], -problem.grid_sign)
        self._cost = cost

    def ramp(self, program: Program) -> Ramp:
        return Ramp(program, self.stretch.balance[0], 0.0, self._cost)


class ConnectionBlock(Block):
    """`net` has the columns of the summed flow, and `sums` the rows that tie it to the homes.

    For planning, the bill is a convex stand-in where it must be, and each kink has a ramp.
    """

    def __init__(
        self, program: Program, problem: Problem, ramp_price: float, *, for_planning: bool = True
    ) -> None:
        limit_kw, excess_cost = problem.import_limit_kw, problem.step_hours * problem.excess_price
        problem = replace(problem, import_limit_kw=math.inf)
        terms = true_terms(problem)
        terms = terms._replace(slopes=one_sided(terms.slopes, True)) if for_planning else terms
        super().__init__(program, problem, terms, Ties())
        self.net = net = self.stretch.net_load[0]
        self.sums = program.rows(net.shape, 0.0, 0.0)
        program.put(self.sums, net)
        # A peak charge's limit is on the net load, which is not known in advance here.
        room, allowed = self.stretch.room, self.stretch.allowed[0]
        limits = program.rows(allowed.shape, high=room.max_kw)
        program.put(limits, allowed)
        program.put(limits, net[:, None], room.on_net)

        self.ramps = []
        if for_planning:
            self.ramps.append(
                Ramp(program, self.stretch.balance[0], *terms.slopes[:, [EXPORTED, IMPORTED]].T)
            )
        if math.isfinite(limit_kw):
            self.ramps.append(add_hinge(program, net, 0.0, excess_cost, limit_kw))
        self._before: np.ndarray | None = None
        if ramp_price:
            self._before, change = program.columns((2, len(net)), low=-np.inf)
            changing = program.rows(net.shape, 0.0, 0.0)
            program.put(changing[:, None], np.column_stack([change, net, self._before]), np.array([1, -1, 1]))
            self._follows = program.rows(net[1:].shape, 0.0, 0.0)
            program.put(
                self._follows[:, None], np.column_stack([self._before[1:], net[:-1]]), np.array([1, -1])
            )
            self.ramps.append(add_hinge(program, change, -ramp_price, ramp_price))

    def free(self, columns: np.ndarray) -> None:
        """Once, before any solve: the summed flow is the program's to choose."""
        self.stretch.write_future(columns, np.zeros((2, 1, len(self.net))))
        columns[:, self.net] = [[-np.inf], [np.inf]]
        columns[1, self.stretch.allowed] = np.inf

    def follow(self, columns: np.ndarray, rows: np.ndarray, step: int, net_kw: float) -> None:
        """The summed flow before `step` was this, whatever was planned."""
        if self._before is not None:
            columns[:, self._before[step]] = net_kw
            if step:
                rows[:, self._follows[step - 1]] = -np.inf, np.inf


def split_bounds(program: Program) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All the bounds, and views of the columns' and of the rows'."""
    bounds = program.bounds()
    return bounds, bounds[:, : len(program.costs())], bounds[:, len(program.costs()) :]
