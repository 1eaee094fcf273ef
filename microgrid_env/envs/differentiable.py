"""`DifferentiableStep`: the env's own step, with its derivatives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from microgrid_env.envs.simulator import Simulator
from microgrid_env.errors import InputError, brief
from microgrid_env.model.names import FINAL
from microgrid_env.model.physics import write_actions
from microgrid_env.model.problem import Problem

# Small beside the distance between two kinks, and large beside the rounding of a double.
NUDGE = 1e-6
PowerOf = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Stepped(NamedTuple):
    """A row for each home. `jacobian[home, i, j]` is the slope of output j in input i.

    The inputs are the state and then the action. The outputs are the next state and then the cost.
    """

    state: np.ndarray
    cost: np.ndarray
    asked_kw: np.ndarray
    applied_kw: np.ndarray
    jacobian: np.ndarray


class DifferentiableStep:
    """One step of any number of homes, with the derivatives of the next state and of the cost.

    The step is piecewise linear, so a small difference gives a piece's slope to within rounding. The
    differences are taken on the env's own compiled step: it holds for any device, and states no equation.
    On a kink, the slope is that of one side. An action that is cut off has a slope of zero.

    | Argument       | A row for each home                                                          |
    |----------------|------------------------------------------------------------------------------|
    | `step`         | The step of `problem`. One number serves all                                 |
    | `state`        | `problem.parts.states`                                                       |
    | `action`       | As the env takes it                                                          |
    | `uncertain_kw` | `problem.parts.uncertain`, as in `scenarios.by_step(problem)[step]`          |
    | `last`         | Whether the final cost is charged. By default it is, at the problem's end    |
    """

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise InputError(
                f"DifferentiableStep takes a Problem, such as day.problem, not {brief(problem)}."
            )
        self.problem = problem

    def __call__(
        self,
        step: Any,
        state: Any,
        action: Any,
        uncertain_kw: Any,
        last: Any = None,
        *,
        power_of: PowerOf | None = None,
    ) -> Stepped:
        """`power_of(state, action)` gives the action another meaning, in kW, and is differentiated too.

        It is called once, on several copies of all the rows, one after another.
        """
        problem, parts = self.problem, self.problem.parts
        state = _rows("state", state, parts.states)
        homes, states = state.shape
        action = _rows("action", action, parts.controls, homes)
        uncertain_kw = _rows("uncertain_kw", uncertain_kw, parts.uncertain, homes)
        step = self._steps(step, homes)
        copies = 1 + states + action.shape[1]
        simulator = Simulator(problem, np.tile(uncertain_kw, (1, copies, 1)))
        simulator.first[:] = np.tile(step, copies)
        simulator.state, actions = np.tile(state, (copies, 1)), np.tile(action, (copies, 1))
        # At an upper limit, the piece that can be reached lies below.
        at_top = np.hstack([state + NUDGE > problem.state_max, action == 1])
        nudges = np.where(at_top.T, -NUDGE, NUDGE)
        for entry, nudge in enumerate(nudges):
            nudged, column = (simulator.state, entry) if entry < states else (actions, entry - states)
            nudged[(1 + entry) * homes : (2 + entry) * homes, column] += nudge
        if power_of:
            power_kw = np.ascontiguousarray(power_of(simulator.state, actions), float)
            write_actions(problem._control_range_kw, power_kw, actions := np.empty(actions.shape))
        else:
            power_kw = problem.action_to_kw(action)
        _, rewards, outcomes = simulator.advance(actions)
        goes_on = step < problem.steps - 1 if last is None else ~np.asarray(last, bool)
        costs = -rewards.reshape(copies, homes) - outcomes[:, FINAL].reshape(copies, homes) * goes_on
        after = simulator.state.reshape(copies, homes, states)
        jacobian = np.concatenate([after[1:] - after[0], (costs[1:] - costs[0])[..., None]], axis=2)
        jacobian /= nudges[..., None]
        applied_kw = outcomes[:homes, len(parts.costs) : len(parts.costs) + action.shape[1]]
        return Stepped(after[0], costs[0], power_kw[:homes], applied_kw, jacobian.transpose(1, 0, 2))

    def _steps(self, step: Any, homes: int) -> np.ndarray:
        steps, end = np.asarray(step), self.problem.steps
        fits = steps.dtype.kind in "iu" and steps.shape in ((), (homes,))
        if not fits or steps.min() < 0 or steps.max() >= end:
            raise InputError(
                f"step must be a whole number from 0 to {end - 1}, or one for each home, not {brief(step)}."
            )
        return np.broadcast_to(steps, homes)

    def torch(self, step: Any, state: Any, action: Any, uncertain_kw: Any, last: Any = None) -> Any:
        """The next state and the cost as tensors, for tensors `state` and `action` that autograd follows.

        This gives the gradient of a day's mean cost over eight scenarios:

            step, uncertain_kw = DifferentiableStep(day.problem), day.training[:8].by_step(day.problem)
            actions = torch.zeros(96, 8, 3, requires_grad=True)
            state, total = torch.tensor(day.problem.start).repeat(8, 1), 0
            for now in range(96):
                state, cost = step.torch(now, state, actions[now], uncertain_kw[now])
                total = total + cost.mean()
            total.backward()
        """
        import torch

        stepped = self(step, state.detach().cpu().numpy(), action.detach().cpu().numpy(), uncertain_kw, last)
        inputs = torch.cat([state, action.to(state.dtype)], dim=1)
        # The first term is the value, and the second is zero but has the slopes.
        outputs = inputs.new_tensor(np.column_stack([stepped.state, stepped.cost])) + torch.einsum(
            "hi,hij->hj", inputs - inputs.detach(), inputs.new_tensor(stepped.jacobian)
        )
        return outputs[:, :-1], outputs[:, -1]


def _rows(name: str, given: Any, entries: tuple[str, ...], homes: int | None = None) -> np.ndarray:
    rows = np.asarray(given, float)
    fits = rows.ndim == 2 and rows.shape == (homes or max(len(rows), 1), len(entries))
    if not fits or not np.isfinite(rows).all():
        found = "a value that is not finite" if fits else f"shape {rows.shape}"
        raise InputError(f"{name} needs a row for each home, of {', '.join(entries)}. It has {found}.")
    return rows
