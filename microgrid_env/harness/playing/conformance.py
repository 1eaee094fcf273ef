"""`check_agent`: the rules that an agent must keep for a comparison to be fair."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from microgrid_env.envs.simulator import Simulator
from microgrid_env.errors import AgentError
from microgrid_env.harness.playing.copies import copy_of
from microgrid_env.harness.playing.entrants import Entrant, make_entrants
from microgrid_env.harness.playing.hooks import acts_in_batches, blamed, learn
from microgrid_env.harness.playing.rollout import is_bound
from microgrid_env.inputs.day import Day, load_day
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios

SAME = 1e-5
FREEZING_C = -5.0


class Check(NamedTuple):
    """One rule. `failure` says how it was broken, and is None if it was kept."""

    rule: str
    failure: str | None


def _actions(
    name: str, agent: Any, problem: Problem, scenarios: Scenarios, *, batch: bool = False
) -> np.ndarray:
    """What the agent asks for, before any clipping, by step and scenario."""
    simulator, actions = Simulator(problem, scenarios), []
    learn(name, agent, "reset")
    obs = simulator.observe()
    for step in range(problem.steps):
        with blamed(name, f"at step {step}"):
            action = agent.act_batch(obs) if batch else agent.act(obs[0])
            obs = simulator.advance(action, single=not batch)[0]
        actions.append(np.array(action, float, ndmin=2))
    return np.array(actions)


def _require_same(first: np.ndarray, second: np.ndarray, meaning: str) -> None:
    if (differs := (np.abs(first - second) > SAME).any(axis=(1, 2))).any():
        raise AgentError(f"Actions differ from step {differs.argmax()} on: {meaning}.")


class _Trial:
    def __init__(self, entrant: Entrant, day: Day) -> None:
        self.entrant, self.day = entrant, day
        self.trained = self.train()
        if is_bound(self.trained):
            raise AgentError(f"{entrant.name} is shown its scenario, so it is a bound and not a controller.")

    def train(self) -> Any:
        agent = self.entrant.build(self.day.problem, 0)
        if self.entrant.learns:
            learn(self.entrant.name, agent, "fit", self.day.problem, self.day.training)
        else:
            self.entrant.source.brief(agent, self.day)
        return agent

    def fresh(self) -> Any:
        return copy_of(self.trained) or self.train()

    def play(self, agent: Any, scenario: int, problem: Problem | None = None) -> np.ndarray:
        return _actions(self.entrant.name, agent, problem or self.day.problem, self.day.test[scenario])

    def valid_actions(self) -> None:
        usual = self.day.problem
        is_temperature = [
            each.name.endswith("_c") and each.name not in usual.padding for each in usual.parts.stores
        ]
        worst = np.array([FREEZING_C if each else 0.0 for each in is_temperature])
        starts = {"the usual start": None, "empty stores and a freezing house": replace(usual, start=worst)}
        for start, problem in starts.items():
            actions = self.play(self.fresh(), 0, problem)[:, 0]
            if (outside := (np.abs(actions) > 1 + SAME).any(axis=1)).any():
                step = outside.argmax()
                raise AgentError(f"From {start}, step {step} gave {actions[step].tolist()}, outside −1 to 1.")

    def repeatable(self) -> None:
        meaning = "two agents that were built and fitted alike disagree. Seed what is random"
        _require_same(self.play(self.fresh(), 0), self.play(self.train(), 0), meaning)

    def no_memory(self) -> None:
        alone, agent = self.play(self.fresh(), 0), self.fresh()
        self.play(agent, -1)
        _require_same(alone, self.play(agent, 0), "an earlier episode changed this one. Clear it in reset()")

    def batch_agrees(self) -> None:
        together = _actions(
            self.entrant.name, self.fresh(), self.day.problem, self.day.test[[0, -1]], batch=True
        )
        apart = np.hstack([self.play(self.fresh(), scenario) for scenario in (0, -1)])
        _require_same(together, apart, "act_batch disagrees with act")


def check_agent(agent: Any, day: Day | None = None, *, raises: bool = True) -> list[Check]:
    """Check that `agent` (a spec, class, agent or `Policy`) acts validly, repeatably and with no memory.

    It is tried on `day`, by default the built-in winter. A broken rule raises `AgentError`, unless `raises`
    is false. Either way, each rule is tried.
    """
    (entrant,) = make_entrants([agent])
    day = day if isinstance(day, Day) else load_day(day, scenarios=2, training_scenarios=100)
    if not entrant.learns:
        entrant.source.agent(day)  # refuses a policy that does not fit
    trial = _Trial(entrant, day)
    rules: dict[str, Callable[[], None]] = {
        "valid actions": trial.valid_actions,
        "repeatable": trial.repeatable,
        "no memory between episodes": trial.no_memory,
    }
    if acts_in_batches(trial.trained) and not is_bound(trial.trained):
        rules["act_batch agrees with act"] = trial.batch_agrees
    checks = []
    for rule, attempt in rules.items():
        try:
            attempt()
            checks.append(Check(rule, None))
        except AgentError as error:
            checks.append(Check(rule, str(error)))
    if raises and (broken := [f"[{each.rule}] {each.failure}" for each in checks if each.failure]):
        raise AgentError(f"{entrant.name} does not conform. " + " ".join(broken))
    return checks
