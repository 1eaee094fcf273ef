"""The numbers of a problem's parts, as arrays over the parts of one kind. Any axis of steps comes first.

`state` is the entry of the state that each acts on, and `cost` its place in `Parts.costs`.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from microgrid_env.model.names import LOAD, PV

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


class Flows(NamedTuple):
    """An action a asks for (`offset` + `gain` × a[`control`]) × full power, and gets at most `max_kw`.

    A kW has this `effect` on its state, which it may move as far as `stop`, and costs `price` for a step.
    An automatic flow's `control` is one past the last.
    """

    state: np.ndarray
    control: np.ndarray
    cost: np.ndarray
    offset: np.ndarray
    gain: np.ndarray
    stop: np.ndarray
    effect: np.ndarray
    max_kw: np.ndarray
    price: np.ndarray

    @classmethod
    def of(cls, problem: "Problem") -> "Flows":
        parts, flows = problem.parts, problem.parts.flows
        is_one_way = np.array([flow.role not in ("charge", "discharge") for flow in flows], bool)
        stored = [place for place, flow in enumerate(flows) if flow.store]
        state, stop = np.zeros(len(flows), np.uint32), np.full(len(flows), np.inf)
        state[stored], effect = (
            places((flows[each].store for each in stored), parts.states),
            np.ones((problem.steps, len(flows))),
        )
        effect[:, stored] = problem.effect[:, state[stored], stored]
        lowers = (effect[:, stored] < 0).any(axis=0)
        stop[stored] = np.where(lowers, problem.state_min[state[stored]], problem.state_max[state[stored]])
        return cls(
            state,
            places(("" if flow.is_automatic else flow.control for flow in flows), (*parts.controls, "")),
            places((flow.cost or "bill" for flow in flows), parts.costs),
            0.5 * is_one_way,
            np.where(is_one_way, 0.5, problem.grid_sign),
            stop,
            np.where(effect == 0, 1.0, effect),
            problem.flow_max_kw * columns(problem, (flow.available for flow in flows)),
            problem.step_hours * columns(problem, (flow.price for flow in flows)),
        )


class Draws(NamedTuple):
    """A step draws `known_kwh` + `hours` × its uncertain `series`. Those with such a series come first."""

    state: np.ndarray
    cost: np.ndarray
    series: np.ndarray
    hours: np.ndarray
    known_kwh: np.ndarray
    price: np.ndarray

    @classmethod
    def of(cls, problem: "Problem") -> "Draws":
        parts, uncertain = problem.parts, problem.parts.uncertain
        draws = sorted(parts.draws, key=lambda draw: draw.demand_kw not in uncertain)
        known = [0.0 if draw.demand_kw in uncertain else draw.demand_kw for draw in draws]
        return cls(
            places((draw.store for draw in draws), parts.states),
            places((draw.cost for draw in draws), parts.costs),
            places(
                (uncertain[0] if name else draw.demand_kw for name, draw in zip(known, draws, strict=True)),
                uncertain,
            ),
            problem.draw_hours * np.array([not each for each in known], float),
            problem.draw_hours * columns(problem, known),
            columns(problem, (draw.price for draw in draws)),
        )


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
    """`on_flows` · u + `on_states` · y + `on_uncertain` · w ≤ `max_kw`, with a row for each limit.

    `cuts` and `raises` have, for the flows that mend it, what a kW adds to the left side, and else 0.
    """

    on_flows: np.ndarray
    on_states: np.ndarray
    on_uncertain: np.ndarray
    cuts: np.ndarray
    raises: np.ndarray
    max_kw: np.ndarray

    @classmethod
    def of(cls, problem: "Problem") -> "Limits":
        parts, limits = problem.parts, problem.parts.limits
        weights = [dict(limit.weights) for limit in limits]

        def on(names: Sequence[str]) -> np.ndarray:
            return np.reshape(
                [each.get(name, 0.0) for each in weights for name in names], (len(limits), len(names))
            )

        def among(lists: list[tuple[str, ...]]) -> np.ndarray:
            found = [flow.name in names or flow.role in names for names in lists for flow in parts.flows]
            return np.reshape(found, on_flows.shape).astype(bool)

        on_flows = (
            on(parts.flow_names)
            + on([flow.role for flow in parts.flows])
            + on(["grid_kw"]) * problem.grid_sign
        )
        on_states, on_uncertain = on(parts.states), on(parts.uncertain)
        on_uncertain[:, [LOAD, PV]] += on(["grid_kw"]) * [1, -1]
        levers, known = on_flows + on_states @ problem.effect[0], list(problem.series)
        return cls(
            on_flows,
            on_states,
            on_uncertain,
            np.maximum(levers, 0) * among([limit.cuts for limit in limits]),
            np.minimum(levers, 0) * among([limit.raises for limit in limits]),
            columns(problem, (limit.max_kw for limit in limits)) - columns(problem, known) @ on(known).T,
        )
