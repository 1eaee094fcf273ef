"""`Lessons`: the episodes that an agent trains on, and the held-out ones that judge its checkpoints."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from agents.checks import require_count
from agents.learned.network import Network
from microgrid_env import (
    OBSERVATION,
    ComfortMargin,
    InputError,
    LookAhead,
    Measurements,
    MicrogridVectorEnv,
    MicrogridVectorEnvV1,
    Problem,
    ScaleObservation,
    Scenarios,
    ShapedReward,
    Simulator,
    TimeOfDay,
)

MOST_HELD_OUT = 500
LOOK_AHEAD_HOURS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)


class _Twins(VectorWrapper):
    """Gives each run of `twins` neighbouring envs the same episode."""

    def __init__(self, env: VectorEnv, twins: int) -> None:
        super().__init__(env)
        self._twins = twins

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        drawn = self.env.reset(seed=seed, options=options)[1]["scenario"]
        return self.env.reset(options={"scenario": np.repeat(drawn[:: self._twins], self._twins)})


def _held_out_count(count: int, share: float) -> int:
    return min(max(round(share * count), 1), count - 1, MOST_HELD_OUT) if share else 0


@dataclass(frozen=True, eq=False)
class Lessons:
    """`source` holds the env's arguments. `held_out` counts the judged days that are not trained on."""

    source: dict[str, Any]
    judged_problem: Problem
    judged: Scenarios
    held_out: int
    ignored: tuple[str, ...] = ()
    days_per_run: int = 1

    @classmethod
    def of_scenarios(cls, problem: Problem, scenarios: Scenarios, share: float, seed: int) -> "Lessons":
        count = _held_out_count(len(scenarios), share)
        order = np.random.default_rng(seed).permutation(len(scenarios))
        source = {"problem": problem, "scenarios": scenarios[order[count:]]}
        return cls(source, problem, scenarios[order[: count or MOST_HELD_OUT]], count)

    @classmethod
    def of_series(cls, measured: Measurements, share: float, episode_days: int) -> "Lessons":
        """The last days are held out, and played in one run as a backtest would play them."""
        if not isinstance(measured, Measurements):
            raise InputError(f"fit_series takes what load_measurements returns, not {measured!r:.80}.")
        dates = measured.dates
        count = _held_out_count(len(dates), share)
        judged = measured.between(dates[-count], dates[-1])
        source = {
            "data": measured.between(dates[0], dates[-count - 1]),
            "episode_days": require_count("episode_days", episode_days),
        }
        # A home goes on after midnight, so the policy must not learn when an episode ends.
        return cls(source, judged.problem, judged.actual, count, ("step",), len(judged.dates))

    def envs(self, count: int, twins: int, shaping: bool) -> VectorEnv:
        is_v0 = self.judged_problem.parts.observation == OBSERVATION
        envs: Any = _Twins(
            (MicrogridVectorEnv if is_v0 else MicrogridVectorEnvV1)(count, **self.source), twins
        )
        envs = LookAhead(ComfortMargin(TimeOfDay(envs)), LOOK_AHEAD_HOURS)
        envs = ScaleObservation(envs, self.ignored)
        return ShapedReward(envs) if shaping else envs  # type: ignore[return-value]

    def total(self, network: Network) -> float:
        """The true mean cost of a judged day, with no shaping and no exploration."""
        simulator = Simulator(self.judged_problem, self.judged)
        obs, total = simulator.observe(), 0.0
        for _ in range(simulator.steps):
            obs, rewards, _ = simulator.advance(network.actions(obs, self.judged_problem))
            total -= rewards.mean()
        return float(total / self.days_per_run)
