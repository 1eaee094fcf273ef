"""The numbers of a problem's parts, as arrays whose last axis runs over the parts of one kind.

`state` is the entry of the state that each acts on, and `cost` its place in `Parts.costs`.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from microgrid_env.model.problem import Problem


def places(names: Iterable[str], among: Sequence[str]) -> np.ndarray:
    """Unsigned, which spares compiled code the test for an index from the end."""
    return np.array([among.index(name) for name in names], np.uint32)


def columns(problem: "Problem", names: Iterable[str | float]) -> np.ndarray:
    """Shape (steps, names). A number stands for itself."""
    found = [
        problem.by_step(name) if isinstance(name, str) else np.full(problem.steps, name) for name in names
    ]
    return np.reshape(found, (-1, problem.steps)).T.copy()


def sparse(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each row: the columns that are ever in use, and their values. Zeros make all rows equally long."""
    is_used = matrices.any(axis=tuple(range(matrices.ndim - 2)))
    used = np.argsort(~is_used, kind="stable")[:, : is_used.sum(axis=1).max(initial=2)]
    return used.astype(np.uint32), matrices[..., np.arange(len(used))[:, None], used]


class Flows(NamedTuple):
    """An action a asks for (`offset` + `gain` × a[`control`]) × full power, and gets at most `max_kw`.

    A kW has this `effect` on its state, which it may move as far as `stop`.
    """

    state: np.ndarray
    control: np.ndarray
    offset: np.ndarray
    gain: np.ndarray
    stop: np.ndarray
    effect: np.ndarray
    max_kw: np.ndarray

    @classmethod
    def of(cls, problem: "Problem") -> "Flows":
        parts = problem.parts
        is_one_way = np.array([flow.role not in ("charge", "discharge") for flow in parts.flows], bool)
        state = places((flow.store for flow in parts.flows), parts.states)
        effect = problem.effect[:, state, np.arange(len(state))]
        return cls(
            state,
            places((flow.control for flow in parts.flows), parts.controls),
            0.5 * is_one_way,
            np.where(is_one_way, 0.5, problem.grid_sign),
            np.where((effect < 0).any(axis=0), problem.state_min[state], problem.state_max[state]),
            np.where(effect == 0, 1.0, effect),
            problem.flow_max_kw * columns(problem, (flow.available or 1.0 for flow in parts.flows)),
        )


class Draws(NamedTuple):
    """A step draws `known_kwh` + `hours` × its hot water. Those on hot water come first."""

    state: np.ndarray
    cost: np.ndarray
    hours: np.ndarray
    known_kwh: np.ndarray
    price: np.ndarray

    @classmethod
    def of(cls, problem: "Problem") -> "Draws":
        parts = problem.parts
        draws = sorted(parts.draws, key=lambda draw: draw.demand_kw != "hot_water_kw")
        known = [0.0 if draw.demand_kw == "hot_water_kw" else draw.demand_kw for draw in draws]
        return cls(
            places((draw.store for draw in draws), parts.states),
            places((draw.cost for draw in draws), parts.costs),
            problem.draw_hours * np.array([not each for each in known], float),
            problem.draw_hours * columns(problem, known),
            columns(problem, (draw.price for draw in draws)),
        )

    def asked_kwh(self, steps: Any, hot_water_kw: np.ndarray) -> np.ndarray:
        """The last axis of `hot_water_kw` runs over `steps`."""
        return self.known_kwh[steps] + self.hours * hot_water_kw[..., None]


class Shortfalls(NamedTuple):
    """A step that begins in x costs `price` × max(0, `sign` × (`target` − x)). Plans keep to `aim`."""

    state: np.ndarray
    cost: np.ndarray
    sign: np.ndarray
    target: np.ndarray
    aim: np.ndarray
    price: np.ndarray

    @classmethod
    def of(cls, problem: "Problem") -> "Shortfalls":
        parts, shortfalls = problem.parts, problem.parts.shortfalls
        sign = np.array([each.sign for each in shortfalls])
        aim = target = columns(problem, (each.target for each in shortfalls))
        if problem.margin_k is not None:
            aim = target + np.outer(
                problem.margin_k, sign * [each.cost == "discomfort" for each in shortfalls]
            )
        return cls(
            places((each.store for each in shortfalls), parts.states),
            places((each.cost for each in shortfalls), parts.costs),
            sign,
            target,
            aim,
            problem.step_hours * columns(problem, (each.price for each in shortfalls)),
        )

    def charged(self, steps: Any, states: np.ndarray) -> np.ndarray:
        """The costs of beginning `steps` in `states`."""
        return self.price[steps] * np.maximum(self.sign * (self.target[steps] - states[..., self.state]), 0)


class Limits(NamedTuple):
    """flows · `weights` ≤ `max_kw`, which is by step. `order` has the flows in the order of their cuts."""

    weights: np.ndarray
    order: np.ndarray
    max_kw: np.ndarray

    @classmethod
    def of(cls, problem: "Problem") -> "Limits":
        limits, names = problem.parts.limits, problem.parts.flow_names
        weights, order = np.zeros((len(names), len(limits))), np.zeros((len(names), len(limits)), np.int64)
        for place, limit in enumerate(limits):
            given = {name: weight for name, weight in limit.weights if name in names}
            weights[:, place] = [given.get(name, 0) for name in names]
            order[:, place] = places(dict.fromkeys([*given, *names]), names)
        return cls(weights, order, columns(problem, (limit.max_kw for limit in limits)))
