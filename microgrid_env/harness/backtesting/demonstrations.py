"""`demonstrate`: what an agent saw and did on training data, for imitation and offline learning."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from microgrid_env.envs.simulator import Simulator
from microgrid_env.errors import InputError, brief
from microgrid_env.harness.backtesting.period_play import play_period
from microgrid_env.harness.playing.entrants import Entrant, make_entrants
from microgrid_env.harness.playing.hooks import agent_counts, learn, seeded_globals
from microgrid_env.harness.playing.rollout import Rollout, play_scenarios
from microgrid_env.inputs.day import Day
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.inputs.outlook import told_on
from microgrid_env.inputs.schedule import make_schedule
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import require_seed


@dataclass(frozen=True, eq=False)
class Demonstrations:
    """Each array has a row per episode and a column per step. `observations` has one more, for the end.

    The `actions` are those that took effect, after the home's limits. A series is one `truncated` episode.
    """

    agent: str
    problem: Problem
    scenarios: Scenarios
    observations: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    truncated: bool
    fallbacks: int

    def to_minari(self, dataset_id: str) -> Any:
        """Store them as a local Minari dataset, with an id such as `microgrid/mpc-v0`, and return it."""
        try:
            import h5py  # noqa: F401
            import minari
            from minari.data_collector import EpisodeBuffer
        except ImportError as error:
            raise InputError(
                f'This needs Minari ({error}). Run pip install ".[minari]" in the clone of this project.'
            ) from error
        is_last = np.arange(self.problem.steps) == self.problem.steps - 1
        ends = {"terminations": is_last & (not self.truncated), "truncations": is_last & self.truncated}
        buffers = [
            EpisodeBuffer(number, observations=seen, actions=acted, rewards=rewards, infos={}, **ends)
            for number, (seen, acted, rewards) in enumerate(
                zip(self.observations, self.actions, self.rewards, strict=True)
            )
        ]
        parts = self.problem.parts
        with warnings.catch_warnings():
            # It asks for an author and an address, which are the user's to add.
            warnings.filterwarnings("ignore", ".*(is set to None|env_spec is None)", UserWarning)
            try:
                return minari.create_dataset_from_buffers(
                    dataset_id,
                    buffers,
                    algorithm_name=self.agent,
                    observation_space=Box(-np.inf, np.inf, (len(parts.observation),), np.float32),
                    action_space=Box(-1, 1, (len(parts.controls),), np.float32),
                    description=f"Observations: {', '.join(parts.observation)}. "
                    f"Actions: {', '.join(parts.controls)}.",
                )
            except (ValueError, TypeError) as error:
                raise InputError(f"Minari cannot store the dataset {brief(dataset_id)}: {error}") from error


def _on_day(entrant: Entrant, day: Day, seed: int) -> Rollout:
    with seeded_globals(seed):
        if entrant.learns:
            agent = entrant.build(day.problem, seed)
            learn(entrant.name, agent, "fit", day.problem, day.training)
        else:
            agent = entrant.source.agent(day)
    rollout = play_scenarios(entrant.name, agent, day.problem, day.training, (seed, 0))
    rollout.tally["fallbacks"] = agent_counts(entrant.name, agent)["fallbacks"]
    return rollout


def _replayed(
    name: str, rollout: Rollout, problem: Problem, scenarios: Scenarios, cut: bool
) -> Demonstrations:
    if rollout.tally["relaxed"]:
        raise InputError(
            f"{name}'s plan is only a bound in this home, and cannot be played. Choose another agent."
        )
    columns = [problem.parts.recorded.index(each) for each in problem.parts.controls]
    simulator = Simulator(problem, scenarios)
    observations, actions, rewards = [simulator.observe()], [], []
    for step in range(problem.steps):
        actions.append(problem.kw_to_action(rollout.records[:, step, columns]))
        obs, reward, _ = simulator.advance(actions[-1])
        observations.append(obs)
        rewards.append(reward)
    seen, acted, earned = (np.stack(each, axis=1) for each in (observations, actions, rewards))
    return Demonstrations(name, problem, scenarios, seen, acted, earned, cut, int(rollout.tally["fallbacks"]))


def demonstrate(
    agent: Any,
    source: Day | Measurements,
    *,
    seed: int = 0,
    forecast: str | None = None,
    history: int | None = None,
) -> Demonstrations:
    """Play `agent` (a spec, a class or an agent) on a day's training scenarios, or through a whole series.

    On a series it is briefed as in a backtest with this `forecast` and `history`.
    """
    require_seed(seed)
    (entrant,) = make_entrants([agent])
    if isinstance(source, Day):
        return _replayed(entrant.name, _on_day(entrant, source, seed), source.problem, source.training, False)
    if not isinstance(source, Measurements):
        raise InputError(f"demonstrate takes a Day or Measurements, not {brief(source)}.")
    forecast, history = told_on(source, forecast, history)
    schedule = make_schedule(source, source.dates[0], None, history, "daily", forecast)
    period = schedule.period
    return _replayed(
        entrant.name, play_period(entrant, schedule, seed).rollout, period.problem, period.actual, True
    )
