"""`TwoWayStore`: a store that takes power from the home and gives it back, as a battery does."""

from typing import NamedTuple

import numpy as np

from microgrid_env import Problem, jit


class TwoWayStore(NamedTuple):
    """The numbers of its state and its two flows, its limits, and what a kW for one step does and costs."""

    state: int
    charge: int
    discharge: int
    lowest_kwh: float
    highest_kwh: float
    charge_kw: float
    discharge_kw: float
    stored_kwh_per_kw: float
    drawn_kwh_per_kw: float
    wear_per_kw: float

    @classmethod
    def of(cls, problem: Problem) -> "TwoWayStore | None":
        """The first that keeps its charge, and that only its own two flows move, at a constant power.

        Limits and shortfalls may still bear on it.
        """
        flows, effect = problem.flows, problem.effect[0]
        varies = ((flows.max_kw != problem.flow_max_kw) | (flows.price != flows.price[0])).any(axis=0)
        for discharge in (
            place for place, flow in enumerate(problem.parts.flows) if flow.role == "discharge"
        ):
            state, pair = int(flows.state[discharge]), flows.control == flows.control[discharge]
            is_state, charge = np.arange(len(effect)) == state, int(effect[state].argmax())
            if (
                (problem.transition[state] == is_state).all()
                and (problem.transition[:, state] == is_state).all()
                and (problem.effect[:, state] == effect[state] * pair).all()
                and not (problem.effect[:, ~is_state][..., pair].any() or problem.drift[:, state].any())
                and not (varies[pair].any() or flows.price[0, charge] or state in problem.draws.state)
            ):
                numbers = [
                    problem.state_min[state],
                    problem.state_max[state],
                    *problem.flow_max_kw[[charge, discharge]],
                ]
                numbers += [effect[state, charge], -effect[state, discharge], flows.price[0, discharge]]
                return cls(state, charge, discharge, *map(float, numbers))
        return None

    def flows_kw(self, problem: Problem, power_kw: np.ndarray) -> np.ndarray:
        """All the home's flows, a row per entry of `power_kw`, where this store alone acts."""
        flows_kw = np.zeros((len(power_kw), len(problem.flow_max_kw)))
        flows_kw[:, self.charge], flows_kw[:, self.discharge] = np.maximum([power_kw, -power_kw], 0)
        return flows_kw


def other_flows(problem: Problem) -> np.ndarray:
    """Which flows an action can set, other than those of the two-way store."""
    acts = (problem.flow_max_kw > 0) & (problem.flows.control < len(problem.parts.controls))
    if store := TwoWayStore.of(problem):
        acts[[store.charge, store.discharge]] = False
    return acts


@jit.inlined
def change_kwh(store: TwoWayStore, power_kw: float) -> float:
    return power_kw * (store.stored_kwh_per_kw if power_kw > 0 else store.drawn_kwh_per_kw)


@jit.inlined
def wear(store: TwoWayStore, power_kw: float) -> float:
    return store.wear_per_kw * max(0.0, -power_kw)


@jit.inlined
def power_for_kw(store: TwoWayStore, gain_kwh: float) -> float:
    return gain_kwh / (store.stored_kwh_per_kw if gain_kwh > 0 else store.drawn_kwh_per_kw)


@jit.inlined
def power_range_kw(store: TwoWayStore, level_kwh: float) -> tuple[float, float]:
    """What it can do in one step from this level. Below its minimum it cannot discharge."""
    return (
        max(-store.discharge_kw, power_for_kw(store, min(store.lowest_kwh - level_kwh, 0.0))),
        min(store.charge_kw, power_for_kw(store, max(store.highest_kwh - level_kwh, 0.0))),
    )
