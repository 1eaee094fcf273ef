"""The paper's rule (section V-B4)."""

from typing import Any, Self

import numpy as np

from agents.base import BuiltInAgent, net_load_kw, state_of
from agents.checks import Arrays, require_number
from microgrid_env import Problem, Scenarios


def with_role(problem: Problem, role: str) -> list[int]:
    return [place for place, flow in enumerate(problem.parts.flows) if flow.role == role]


def reserve_of(problem: Problem, flow: int) -> float:
    """The level that is to be kept in the flow's store. −∞ if there is none."""
    own = [each for each in problem.parts.reserves if each.store == problem.parts.flows[flow].store]
    return max((float(problem.by_step(each.target).max()) for each in own), default=-np.inf)


def ceiling_of(problem: Problem, flow: int) -> str | None:
    return problem.parts.stores[problem.flows.state[flow]].ceiling


def target_of(problem: Problem, flow: int) -> int:
    """The shortfall that a thermostat works against: on its store, and on the side that it pushes from."""
    store, priced = problem.flows.state[flow], problem.shortfalls
    return int(
        np.flatnonzero((priced.state == store) & (priced.sign * problem.effect[0, store, flow] >= 0))[0]
    )


class HeuristicAgent(BuiltInAgent):
    """A thermostat, a tank that is kept at its starting level, and a battery that follows the net load.

    The heater runs at full power from when the room is below the setpoint until it is `margin_k` above.
    A cooler does the same at `max_c`, a car charges at full power, and the battery keeps its reserve.
    """

    def __init__(self, margin_k: float = 1.0) -> None:
        self.margin_k = require_number("margin_k", margin_k, 0, 20)
        self.reset()

    def fit(self, problem: Problem, scenarios: Scenarios | None = None) -> Self:
        compact = self._take(problem)
        self._charges = {flow: reserve_of(compact, flow) for flow in with_role(compact, "charge")}
        self._refills = {
            flow: ceiling_of(compact, flow)
            for role in ("refill", "fill")
            for flow in with_role(compact, role)
        }
        targets = {
            flow: compact.parts.shortfalls[target_of(compact, flow)]
            for flow in with_role(compact, "thermostat")
        }
        self._thermostats = {
            flow: (problem.parts.observation.index(each.target), each.sign) for flow, each in targets.items()
        }
        return self

    def replan(self, problem: Problem, scenarios: Scenarios) -> None:
        self.fit(problem)

    def reset(self) -> None:
        self._is_on = np.zeros((0, 0), bool)

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.act_batch(obs)[0]

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        obs, problem = self._checked(obs), self.problem.compact
        reading, limit_kw = self.wiring.read(obs), problem.flow_max_kw
        served = problem.flows.state[problem.flows.control < len(problem.parts.controls)]
        levels, flows_kw = state_of(reading)[:, served], np.zeros((len(obs), len(served)))
        if self._is_on.shape != flows_kw.shape:  # another number of homes, so other episodes
            self._is_on = np.zeros(flows_kw.shape, bool)
        net_kw = net_load_kw(reading)
        for flow, (column, sign) in self._thermostats.items():
            level, target = sign * levels[:, flow], sign * obs[:, column]
            self._is_on[:, flow] = (level < target) | (
                self._is_on[:, flow] & (level <= target + self.margin_k)
            )
            flows_kw[:, flow] = self._is_on[:, flow] * limit_kw[flow]
            net_kw += flows_kw[:, flow]
        for flow, ceiling in self._refills.items():
            aims = problem.end_target if problem.parts.flows[flow].role == "refill" else problem.state_max
            aim = obs[:, self.problem.parts.observation.index(ceiling)] if ceiling else aims[served[flow]]
            lacking = aim - levels[:, flow]
            flows_kw[:, flow] = np.clip(lacking / problem.effect[0, served[flow], flow], 0, limit_kw[flow])
            net_kw += flows_kw[:, flow]
        for flow, reserve_kwh in self._charges.items():  # a negative charge asks for a discharge
            flows_kw[:, flow] = -net_kw / len(self._charges)
            if reserve_kwh > 0:
                lacking, per_kw = reserve_kwh - levels[:, flow], problem.effect[0, served[flow]]
                least_kw = lacking / np.where(lacking > 0, per_kw.max(), -per_kw.min())
                flows_kw[:, flow] = np.maximum(flows_kw[:, flow], least_kw)
        return self.wiring.action(flows_kw)

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        return {"margin_k": self.margin_k}, {}

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        return cls(**settings).fit(problem)
