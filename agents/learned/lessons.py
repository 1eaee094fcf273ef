"""`Lessons`: the episodes that an agent trains on, and the held-out ones that judge its checkpoints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from agents.checks import require_count
from agents.learned.episodes import Episodes
from agents.learned.network import Network
from microgrid_env import (
    OBSERVATION,
    ComfortMargin,
    Day,
    Forecasts,
    InputError,
    LookAhead,
    Measurements,
    MicrogridVectorEnv,
    MicrogridVectorEnvV1,
    Outlook,
    Problem,
    RelativeActions,
    ScaleObservation,
    Scenarios,
    ShapedReward,
    TimeOfDay,
    brief,
)

MOST_HELD_OUT = 500
LOOK_AHEAD_HOURS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
HARMONICS = 3


class _Twins(VectorWrapper):
    """Plays only the episodes `numbers`, and gives each run of `twins` neighbouring envs the same one."""

    def __init__(self, env: VectorEnv, twins: int, numbers: np.ndarray) -> None:
        super().__init__(env)
        self._twins, self._numbers = twins, numbers

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        if seed is not None:
            self.env.reset(seed=seed)
        drawn = self.env.np_random.choice(self._numbers, -(-self.num_envs // self._twins))
        return self.env.reset(options={"scenario": np.repeat(drawn, self._twins)[: self.num_envs]})


def _held_out_count(count: int, share: float) -> int:
    return min(max(round(share * count), 1), count - 1, MOST_HELD_OUT) if share else 0


def held_out_split(scenarios: Scenarios, share: float, seed: int) -> tuple[Scenarios, Scenarios, int]:
    """Those to train on, those to judge on, and how many of the second are not among the first."""
    count = _held_out_count(len(scenarios), share)
    order = np.random.default_rng(seed).permutation(len(scenarios))
    return scenarios[order[count:]], scenarios[order[: count or MOST_HELD_OUT]], count


def _plain_envs(problem: Problem, count: int, source: dict[str, Any]) -> Any:
    is_v0 = problem.parts.observation == OBSERVATION
    return (MicrogridVectorEnv if is_v0 else MicrogridVectorEnvV1)(count, **source)


@dataclass(frozen=True, eq=False)
class Lessons:
    """`source` and `forecasts` are the arguments of the env and of `Forecasts`.

    `numbers` has the env's number for each of `trained`. `held_out` counts the judged days that are not
    trained on. Where the home `goes_on` after an episode, the policy must not learn when one ends.
    """

    source: dict[str, Any]
    forecasts: dict[str, Any]
    numbers: np.ndarray
    trained: Episodes
    judged: Episodes
    held_out: int
    goes_on: bool = False
    days_per_run: int = 1

    @classmethod
    def of_scenarios(cls, problem: Problem, scenarios: Scenarios, share: float, seed: int) -> "Lessons":
        trained, judged, count = held_out_split(scenarios, share, seed)
        outlook = Outlook.of(problem, scenarios)
        return cls(
            source={"problem": problem, "scenarios": trained},
            forecasts={"training": scenarios},
            numbers=np.arange(len(trained)),
            trained=Episodes.of(problem, outlook, 0, trained.by_step(problem)),
            judged=Episodes.of(problem, outlook, 0, judged.by_step(problem)),
            held_out=count,
            goes_on=scenarios.age_days is not None,
        )

    @classmethod
    def of_days(cls, days: Sequence[Day], share: float, seed: int) -> "Lessons":
        """Each day holds out its own share."""
        if not isinstance(days, Sequence) or not days or not all(isinstance(day, Day) for day in days):
            raise InputError(f"fit_days takes a list of what load_day returns, not {brief(days)}.")
        trained, judged, counts = zip(
            *(held_out_split(day.training, share, seed) for day in days), strict=True
        )
        source = {"day": [replace(day, training=each) for day, each in zip(days, trained, strict=True)]}
        envs: Any = Forecasts(_plain_envs(days[0].problem, 1, source))
        problem, steps = envs.unwrapped.problem, days[0].problem.steps

        def episodes(parts: Sequence[Scenarios]) -> Episodes:
            first = np.repeat(steps * np.arange(len(days)), [len(each) for each in parts])
            return Episodes.of(
                problem, envs.outlook, first, np.hstack([each.by_step(problem) for each in parts])
            )

        return cls(
            source, {}, np.arange(sum(map(len, trained))), episodes(trained), episodes(judged), sum(counts)
        )

    @classmethod
    def of_series(
        cls, measured: Measurements, share: float, episode_days: int, **forecasts: Any
    ) -> "Lessons":
        """Runs of days are held out at even distances, the last run at the end. No episode touches them."""
        if not isinstance(measured, Measurements):
            raise InputError(f"fit_series takes what load_measurements returns, not {brief(measured)}.")
        problem, day_steps = measured.problem, round(24 / measured.home.step_hours)
        steps = require_count("episode_days", episode_days) * day_steps
        count = _held_out_count(len(measured.dates), share)
        run_days = min(count, episode_days) or episode_days
        firsts, runs = measured.unbroken_starts(steps), measured.unbroken_starts(run_days * day_steps)
        if count and len(runs):
            runs = runs[len(runs) - 1 - np.arange(count // run_days) * len(runs) // (count // run_days)]
        touches = (firsts[:, None] < runs + run_days * day_steps) & (firsts[:, None] + steps > runs)
        numbers = np.flatnonzero(~(touches.any(axis=1) & bool(count)))
        if not len(numbers):
            raise InputError(
                f"The data has no {episode_days} whole days in a row, beside the {count} that are held out. "
                "Lower episode_days or held_out."
            )
        outlook, series_kw = Outlook.of_series(measured, **forecasts), measured.actual.by_step(problem)[:, 0]
        runs = runs if count else runs[::episode_days]
        trained, judged = (
            Episodes.of(problem, outlook, first, series_kw[first + np.arange(length)[:, None]])
            for first, length in ((firsts[numbers], steps), (runs, run_days * day_steps))
        )
        source = {"data": measured, "episode_days": episode_days, "truncate": True}
        return cls(
            source, forecasts, numbers, trained, judged, count and len(runs) * run_days, True, run_days
        )

    @property
    def is_history(self) -> bool:
        """Whether the episodes are the days before one day of a backtest."""
        return self.goes_on and "data" not in self.source

    @property
    def foresees_demand(self) -> bool:
        """Whether the forecast is of this very demand, which then cannot be swapped for another."""
        if measured := self.source.get("data"):
            return self.forecasts.get("forecast") == "perfect" or "load_kw" in measured.forecasts
        return not np.ptp(self.trained.uncertain_kw[..., 0], axis=1).any()

    def envs(
        self,
        count: int,
        twins: int = 1,
        shaping: bool = False,
        *,
        relative: bool = True,
        explores: bool = True,
    ) -> VectorEnv:
        """A learner that `explores` at random gets more help with comfort than one that has gradients."""
        envs: Any = _Twins(_plain_envs(self.trained.problem, count, self.source), twins, self.numbers)
        envs = TimeOfDay(envs, HARMONICS)
        envs = Forecasts(
            LookAhead(ComfortMargin(envs) if explores or not relative else envs, LOOK_AHEAD_HOURS),
            **self.forecasts,
        )
        envs = ScaleObservation(
            RelativeActions(envs, explores) if relative else envs, ("step",) * self.goes_on
        )
        return ShapedReward(envs) if shaping else envs  # type: ignore[return-value]

    def total(self, network: Network) -> float:
        """The mean cost of a judged day, with no shaping and no exploration."""
        return self.judged.mean_cost(network, self.goes_on) / self.days_per_run
