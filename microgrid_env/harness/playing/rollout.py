"""Playing an agent through scenarios."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.envs.simulator import BadActionError, Simulator
from microgrid_env.errors import AgentError
from microgrid_env.harness.playing.hooks import (
    Stopwatch,
    acts_in_batches,
    agent_counts,
    blamed,
    explain_failure,
    learn,
    seeded_globals,
)
from microgrid_env.model.names import OBS_STEP, UNCERTAINTIES
from microgrid_env.model.parts.kinds import Parts
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios


def is_bound(agent: Any) -> bool:
    return hasattr(agent, "foresee")


def _foresees_in_batches(agent: Any) -> bool:
    return hasattr(type(agent), "foresee_batch") and hasattr(agent, "foresee_batch")


def _is_reached(played: np.ndarray, planned: np.ndarray) -> bool:
    """Whether playing a plan cost what it said. Actions are float32, so even an exact one is a little off."""
    return bool(played.sum() <= planned.sum() + 1e-4 + 1e-5 * np.abs(planned).sum())


@dataclass
class Rollout:
    """`records` has shape (scenarios, steps, `Parts.recorded`). `tally` adds up counts and seconds."""

    records: np.ndarray
    tally: Any  # a Counter, whose type admits no seconds

    def costs(self, parts: Parts) -> np.ndarray:
        return self.records[..., len(parts.states) : len(parts.states) + len(parts.costs)]


class Player:
    """One agent on one simulator, with a record of every step."""

    def __init__(
        self, name: str, agent: Any, problem: Problem, scenarios: Scenarios, *, batch: bool = False
    ) -> None:
        self.name, self.agent, self._batch, self._scenarios = name, agent, batch, scenarios
        self.simulator = Simulator(problem, scenarios)
        shape = len(scenarios), problem.steps, len(problem.parts.recorded)
        self.rollout = Rollout(np.empty(shape), Counter())
        self._obs = self.simulator.observe()

    def reset(self) -> None:
        if reset := getattr(self.agent, "reset", None):
            with blamed(self.name, "in reset"):
                reset()

    def observation(self, step: int) -> np.ndarray:
        """What the agent will be shown next, if that is numbered `step`."""
        self._obs[:, OBS_STEP] = step
        return self._obs[0].copy()

    def play(self, steps: range, where: str, first: int = 0) -> None:
        """Play these steps. The agent sees them numbered from `first`."""
        act = self.agent.act_batch if self._batch else self.agent.act
        simulator, records, watch = self.simulator, self.rollout.records, Stopwatch()
        asked, states = np.empty((len(steps), *simulator.asked.shape)), simulator.state.shape[1]
        for step in steps:
            self._obs[:, OBS_STEP] = number = first + step - steps.start
            records[:, step, :states] = simulator.state
            try:
                action = watch.time(act, self._obs if self._batch else self._obs[0])
                self._obs, _, records[:, step, states:] = simulator.advance(action, single=not self._batch)
            except (Exception, SystemExit) as error:
                home = error.home if isinstance(error, BadActionError) else 0
                place = f"at step {number} of {where.format(self._scenarios.labels[home])}"
                raise AgentError(f"Agent {self.name!r} failed {place}: {explain_failure(error)}") from error
            asked[step - steps.start] = simulator.asked
        self.rollout.tally["out_of_range"] += int((np.abs(asked) > 1 + 1e-6).any(axis=-1).sum())
        self.rollout.tally["online_seconds"] += watch.seconds

    def play_whole(self, where: str) -> None:
        """One episode, or a batch of them. A bound is shown the scenarios.

        If its plan cannot be played at the cost that it gave, only that cost is kept. The states and flows
        that were played belong to another, dearer plan, so they are left empty.
        """
        self.reset()
        hook = "foresee_batch" if self._batch else "foresee"
        planned, seconds = learn(self.name, self.agent, hook, self._scenarios)
        self.rollout.tally["online_seconds"] += seconds
        self.play(range(self.simulator.steps), where)
        every = self.rollout.costs(self.simulator.problem.parts)
        if not isinstance(planned, np.ndarray) or planned.shape != every.shape[not self._batch :]:
            return
        for records, costs, own in zip(
            self.rollout.records, every, planned.reshape(every.shape), strict=True
        ):
            if not _is_reached(costs, own):
                records[:], costs[:] = np.nan, own
                self.rollout.tally["relaxed"] += 1


def play_scenarios(
    name: str, agent: Any, problem: Problem, scenarios: Scenarios, entropy: tuple[int, int]
) -> Rollout:
    """Play each scenario, many at once if the agent can. `entropy` is the seed and the first one's number."""
    before = agent_counts(name, agent)
    batch = acts_in_batches(agent) and (not is_bound(agent) or _foresees_in_batches(agent))
    rollouts, size = [], getattr(agent, "largest_batch", len(scenarios)) if batch else 1
    with seeded_globals(*entropy):
        for first in range(0, len(scenarios), size):
            player = Player(name, agent, problem, scenarios[first : first + size], batch=batch)
            player.play_whole("scenario {}")
            rollouts.append(player.rollout)
    tally: Any = sum((each.tally for each in rollouts), Counter())
    tally.update({key: count - before[key] for key, count in agent_counts(name, agent).items()})
    return Rollout(np.concatenate([each.records for each in rollouts]), tally)


def step_frame(records: np.ndarray, problem: Problem, scenarios: Scenarios) -> pd.DataFrame:
    """A row per scenario and step: the state before it, the applied control, the flows, prices and costs."""
    parts, known = (
        problem.parts,
        [name for name in problem.parts.shown if name not in problem.parts.uncertain],
    )
    columns = dict(zip(parts.recorded, records.reshape(-1, records.shape[-1]).T, strict=True))
    costs = {name: columns.pop(name) for name in parts.costs}
    for name, values in zip(parts.uncertain, scenarios.by_step(problem).T, strict=True):
        if name in (*UNCERTAINTIES, *parts.shown):
            columns[name] = values[: len(records)].ravel()
    columns |= {name: np.tile(problem.by_step(name), len(records)) for name in (*known, "clock_hours")}
    return pd.DataFrame(columns | costs)


def outage_totals(records: np.ndarray, problem: Problem, scenarios: Scenarios) -> dict[str, float]:
    """Over all the scenarios. An hour is ridden out if the grid is down and all of the load is met."""
    if "grid_up" not in problem.parts.calm:
        return {}
    is_down = scenarios.events.get("grid_up", np.ones(records.shape[:2])) == 0
    unserved_kw = records[..., problem.parts.recorded.index("unserved_kw")]
    steps = is_down, np.where(np.isnan(unserved_kw), np.nan, is_down & (unserved_kw < 1e-6)), unserved_kw
    names = "outage_hours", "ridden_out_hours", "unserved_kwh"
    return {name: float(each.sum()) * problem.step_hours for name, each in zip(names, steps, strict=True)}
