"""Where an env's episodes come from: the generator, given scenarios, or a measured series."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from microgrid_env.envs.simulator import Simulator
from microgrid_env.errors import InputError, brief
from microgrid_env.inputs.day import DEFAULT_SCENARIOS, Day, joined_problem
from microgrid_env.jit import kernel
from microgrid_env.model.home import Home
from microgrid_env.model.names import PV, UNCERTAINTIES
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.generator import Generator
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import Stream

if TYPE_CHECKING:
    from microgrid_env.inputs.measurements import Measurements


class Episodes(ABC):
    problem: Problem
    highest_kw: float = 0.0
    truncates = False  # whether the home goes on after an episode
    measured: "Measurements | None" = None  # a series over the problem's steps, for forecasts

    def training(self) -> list[tuple[int, Scenarios]]:
        """For each day, its first step and the scenarios that planners learn from, where those are known."""
        return []

    @abstractmethod
    def simulator(self, count: int) -> Simulator: ...

    @abstractmethod
    def begin(
        self, simulator: Simulator, homes: np.ndarray, random: np.random.Generator, chosen: object = None
    ) -> np.ndarray | None:
        """Start `homes` on new episodes, at random or on the `chosen` ones. Returns their numbers, if any."""


class GeneratedEpisodes(Episodes):
    """`problem` has the generators' days end to end."""

    def __init__(self, problem: Problem, generators: Sequence[Generator]) -> None:
        self.problem, self._generators = problem, generators
        self._steps = problem.steps // len(generators)
        # Twice the mean PV covers a clear sky. The other term covers a bath that falls within one step.
        self.highest_kw = max(*(2 * each.weather.pv_kw.max() for each in generators), 10 / problem.step_hours)

    def training(self) -> list[tuple[int, Scenarios]]:
        return [
            (day * self._steps, generator.draw(DEFAULT_SCENARIOS, 0, Stream.TRAINING))
            for day, generator in enumerate(self._generators)
        ]

    def simulator(self, count: int) -> Simulator:
        return Simulator(self.problem, self._generators[0].blank(count, len(self.problem.parts.uncertain)))

    def begin(
        self, simulator: Simulator, homes: np.ndarray, random: np.random.Generator, chosen: object = None
    ) -> None:
        if chosen is not None:
            raise InputError("The option `scenario` needs an env that was made with `scenarios` or `data`.")
        if len(self._generators) == 1:
            self._fill(self._generators[0], simulator, homes, random)
        else:
            days = random.integers(len(self._generators), size=len(homes))
            simulator.first[homes] = days * self._steps
            for day in np.unique(days):
                generator, its_homes = self._generators[day], homes[days == day]
                simulator.uncertain_kw[:, its_homes, PV] = generator.weather.pv_kw[:, None]
                self._fill(generator, simulator, its_homes, random)
        simulator.restart(homes)

    def _fill(
        self, generator: Generator, simulator: Simulator, homes: np.ndarray, random: np.random.Generator
    ) -> None:
        keys = random.bit_generator.random_raw(len(homes))
        generator.fill(keys, homes, simulator.uncertain_kw)
        for name, values in generator.events(keys).items():
            simulator.uncertain_kw[:, homes, self.problem.parts.uncertain.index(name)] = values.T


@kernel
def _copy_episodes(
    recorded_kw: np.ndarray, rows: np.ndarray, first: np.ndarray, homes: np.ndarray, uncertain_kw: np.ndarray
) -> None:
    for step in range(len(uncertain_kw)):
        for index, home in enumerate(homes):
            for series in range(uncertain_kw.shape[2]):
                uncertain_kw[step, home, series] = recorded_kw[rows[index], first[home] + step, series]


class RecordedEpisodes(Episodes):
    """Episode i is `steps` steps of scenario `rows[i]`, from step `firsts[i]` of the problem on."""

    def __init__(
        self,
        problem: Problem,
        scenarios: Scenarios | np.ndarray,
        rows: np.ndarray,
        firsts: np.ndarray,
        steps: int,
    ) -> None:
        if isinstance(scenarios, Scenarios):
            scenarios.require_steps(problem.steps)
            scenarios = scenarios.by_step(problem)
        self.problem, self._rows, self._firsts, self._steps = problem, rows, firsts, steps
        self._uncertain_kw = np.ascontiguousarray(scenarios.swapaxes(0, 1))  # an episode is read in one run
        self.highest_kw = float(self._uncertain_kw[..., : len(UNCERTAINTIES)].max())

    def simulator(self, count: int) -> Simulator:
        return Simulator(self.problem, np.zeros((self._steps, count, self._uncertain_kw.shape[2])))

    def begin(
        self, simulator: Simulator, homes: np.ndarray, random: np.random.Generator, chosen: object = None
    ) -> np.ndarray:
        count = len(self._rows)
        numbers = random.integers(count, size=len(homes)) if chosen is None else np.asarray(chosen)
        fits = numbers.dtype.kind in "iu" and numbers.shape in ((), homes.shape)
        if not fits or (numbers < 0).any() or (numbers >= count).any():
            raise InputError(
                f"The option `scenario` takes a number from 0 to {count - 1} per env, not {brief(chosen)}."
            )
        numbers = np.broadcast_to(numbers, homes.shape)
        simulator.first[homes] = self._firsts[numbers]
        _copy_episodes(
            self._uncertain_kw, self._rows[numbers], simulator.first, homes, simulator.uncertain_kw
        )
        if self.problem.home.car and self.measured and self._steps < self.problem.steps:
            from microgrid_env.inputs.sessions import cut_sessions  # it loads pandas

            names = self.problem.parts.uncertain
            events = dict(zip(names, self._uncertain_kw[0].T, strict=True))
            steps = simulator.first[homes, None] + np.arange(self._steps)
            for name, values in cut_sessions(events, steps, self.problem.step_hours).items():
                simulator.uncertain_kw[:, homes, names.index(name)] = values.T
        simulator.restart(homes)
        return numbers


class ReplayedDays(RecordedEpisodes):
    """The scenarios of each day's `split`, numbered day after day."""

    def __init__(self, days: Sequence[Day], split: str) -> None:
        problem, steps, self._days = (
            joined_problem([day.problem for day in days]),
            days[0].problem.steps,
            days,
        )
        sets = [day.training if split == "train" else day.test for day in days]
        counts = [len(each) for each in sets]
        uncertain_kw = np.zeros((len(days), steps, max(counts), len(problem.parts.uncertain)))
        for place, day, each in zip(uncertain_kw, days, sets, strict=True):
            place[:, : len(each)] = each.by_step(day.problem)
        rows, firsts = np.concatenate([*map(np.arange, counts)]), steps * np.arange(len(days)).repeat(counts)
        super().__init__(problem, np.concatenate(uncertain_kw), rows, firsts, steps)
        # The same in both splits, so that a model that was trained on one accepts the other's spaces.
        every = (each for day in days for each in (day.training, day.test))
        self.highest_kw = max(float(getattr(each, name).max()) for each in every for name in UNCERTAINTIES)

    def training(self) -> list[tuple[int, Scenarios]]:
        return [(number * self._steps, day.training) for number, day in enumerate(self._days)]


def require_episode_days(days: int) -> None:
    if not isinstance(days, int | np.integer) or days < 1:
        raise InputError(f"episode_days must be a whole number, 1 or more, not {brief(days)}.")


def peak_notes(home: Home, episode_days: int) -> list[str]:
    note = (
        "Each episode starts with no peak on record, and pays a whole month's peak charge. That "
        "overstates it beside the bill: raise episode_days, or scale per_kw_month to the episode."
    )
    return [note] if home.tariff.peak and episode_days < 28 else []


def warn_of(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=4)
