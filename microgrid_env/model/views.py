"""One home's problem with more or fewer parts: as `Microgrid-v0` and v1 show it, and as solvers see it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.model.devices import battery, heater, house, tank
from microgrid_env.model.names import UNCERTAINTIES
from microgrid_env.model.parts.kinds import PLENTY, Parts

if TYPE_CHECKING:
    from microgrid_env.model.problem import Problem

V0 = Parts(
    stores=(battery.ENERGY, tank.HEAT, house.WALL, house.INDOOR),
    flows=(battery.CHARGE, battery.DISCHARGE, heater.HEATING, tank.ELEMENT),
    draws=(tank.TAPS,),
    shortfalls=(house.COLD,),
    limits=(),
    shown=(*UNCERTAINTIES, "import_price", "export_price", "setpoint_c", "outdoor_c"),
)
STATES, CONTROLS, OBSERVATION = V0.states, V0.controls, V0.observation


def beyond_v0(parts: Parts) -> list[str]:
    """The entries of the observation and the action that `Microgrid-v0` has no place for."""
    return [name for name in (*parts.observation, *parts.controls) if name not in (*OBSERVATION, *CONTROLS)]


def _rearranged(problem: "Problem", parts: Parts, padding: tuple[str, ...] = ()) -> "Problem":
    """With the stores and flows of `parts`. A new store stays at zero, and a new flow is limited to zero."""
    if parts == problem.parts:
        return problem
    old = problem.parts
    states, flows = (
        [had.index(name) if name in had else -1 for name in wanted]
        for had, wanted in ((old.states, parts.states), (old.flow_names, parts.flow_names))
    )

    def taken(values: np.ndarray, places: list[int], axis: int = -1) -> Any:
        slab = np.zeros_like(values.sum(axis=axis, keepdims=True))
        return np.take(np.concatenate([values, slab], axis=axis), np.array(places, int), axis=axis)

    is_new = np.array(states) < 0
    unlimited = np.where(is_new & np.array([bool(each.spread) for each in parts.stores], bool), np.inf, 0)
    sequel = problem.sequel and problem.sequel._replace(
        target=taken(problem.sequel.target, states), price=taken(problem.sequel.price, states)
    )
    return replace(
        problem,
        **{
            name: taken(getattr(problem, name), states)
            for name in ("start", "end_target", "drift", "final_price")
        },
        transition=taken(taken(problem.transition, states), states, 0) + np.diag(is_new),
        effect=taken(taken(problem.effect, flows), states, 1),
        grid_sign=np.array([flow.grid_sign for flow in parts.flows]),
        flow_max_kw=taken(problem.flow_max_kw, flows),
        state_min=taken(problem.state_min, states) - unlimited,
        state_max=taken(problem.state_max, states) + unlimited,
        sequel=sequel,
        parts=parts,
        padding=padding,
    )


def as_v0(problem: "Problem") -> "Problem":
    parts = problem.parts
    if (parts.observation, parts.controls) == (OBSERVATION, CONTROLS):
        return problem
    if beyond := beyond_v0(parts):
        raise InputError(
            f"Microgrid-v0 has no place for this home's {', '.join(beyond)}. Use Microgrid-v1, which has an "
            "entry for each device."
        )
    flows = {flow.name: flow for flow in (*V0.flows, *parts.flows)}
    padded = replace(parts, stores=V0.stores, flows=tuple(flows.values()), shown=V0.shown)
    # With the same numbers of draws and shortfalls, all these homes share their compiled code.
    padded = replace(padded, draws=parts.draws or V0.draws, shortfalls=parts.shortfalls or V0.shortfalls)
    own = (*parts.observation, *parts.flow_names)
    return _rearranged(problem, padded, tuple(each for each in (*OBSERVATION, *flows) if each not in own))


def as_v1(problem: "Problem") -> "Problem":
    return _rearranged(problem, problem.parts.without(problem.padding))


def compacted(problem: "Problem") -> "Problem":
    """Less the stores that stay at zero and the controls that have no power, whatever the home says."""
    parts, is_moved = problem.parts, (problem.effect * problem.flow_max_kw).any(axis=(0, 2))
    is_moved |= problem.drift.any(axis=0) | (problem.transition != np.eye(len(is_moved))).any(axis=1)
    is_zero = (problem.state_max == 0) | (~is_moved & (problem.start == 0) & np.isinf(problem.state_max))
    powered = {flow.control for flow, max_kw in zip(parts.flows, problem.flow_max_kw, strict=True) if max_kw}
    idle = [flow.name for flow in parts.flows if flow.control not in powered]
    return _rearranged(problem, parts.without([*np.array(parts.states)[is_zero], *idle]))


def with_known_events(problem: "Problem", events: Mapping[str, np.ndarray]) -> "Problem":
    """Limits that then cannot bind are left out, with the automatic flows that only those could raise."""
    if not (calm := problem.parts.calm):
        return problem
    known = {name: np.zeros(problem.steps) + events.get(name, value) for name, value in calm.items()}
    problem = replace(problem, parts=replace(problem.parts, events=()), series={**problem.series, **known})
    can_bind = problem.limits.max_kw.min(axis=0) < PLENTY / 2
    limits = tuple(limit for limit, binds in zip(problem.parts.limits, can_bind, strict=True) if binds)
    raised = {name for limit in limits for name in limit.raises}
    idle = [flow.name for flow in problem.parts.flows if flow.is_automatic and flow.name not in raised]
    return _rearranged(problem, replace(problem.parts.without(idle), limits=limits))
