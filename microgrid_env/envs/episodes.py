"""Where an env's episodes come from: the generator, given scenarios, or a measured series."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from microgrid_env.envs.simulator import Simulator
from microgrid_env.errors import InputError
from microgrid_env.inputs.day import ScenarioSource, given_scenarios, home_for, load_weather
from microgrid_env.inputs.measurements import Measurements, load_measurements
from microgrid_env.inputs.sessions import cut_sessions
from microgrid_env.model.assembly import make_problem
from microgrid_env.model.home import Home
from microgrid_env.model.names import UNCERTAINTIES
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.generator import Generator
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import Stream
from microgrid_env.stored.home_file import load_home


class Episodes(ABC):
    problem: Problem
    highest_kw: float = 0.0

    @abstractmethod
    def simulator(self, count: int) -> Simulator: ...

    @abstractmethod
    def begin(
        self, simulator: Simulator, homes: np.ndarray, random: np.random.Generator, chosen: object = None
    ) -> np.ndarray | None:
        """Start `homes` on new episodes, at random or on the `chosen` ones. Returns their numbers, if any."""


class GeneratedEpisodes(Episodes):
    def __init__(self, problem: Problem, generator: Generator) -> None:
        self.problem, self._generator = problem, generator
        # Twice the mean PV covers a clear sky. The other term covers a bath that falls within one step.
        self.highest_kw = max(2 * generator.weather.pv_kw.max(), 10 / problem.step_hours)

    def simulator(self, count: int) -> Simulator:
        return Simulator(self.problem, self._generator.blank(count, len(self.problem.parts.uncertain)))

    def begin(
        self, simulator: Simulator, homes: np.ndarray, random: np.random.Generator, chosen: object = None
    ) -> None:
        if chosen is not None:
            raise InputError("The option `scenario` needs an env that was made with `scenarios` or `data`.")
        keys = random.bit_generator.random_raw(len(homes))
        self._generator.fill(keys, homes, simulator.uncertain_kw)
        for name, values in self._generator.events(keys).items():
            simulator.uncertain_kw[:, homes, self.problem.parts.uncertain.index(name)] = values.T
        simulator.restart(homes)


class RecordedEpisodes(Episodes):
    """Episode i is `steps` steps of scenario `rows[i]`, from step `firsts[i]` of the problem on."""

    def __init__(
        self, problem: Problem, scenarios: Scenarios, rows: np.ndarray, firsts: np.ndarray, steps: int
    ) -> None:
        scenarios.require_steps(problem.steps)
        self.problem, self._rows, self._firsts, self._steps = problem, rows, firsts, steps
        self._uncertain_kw = scenarios.by_step(problem)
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
                f"The option `scenario` takes a number from 0 to {count - 1} per env, not {chosen!r}."
            )
        numbers = np.broadcast_to(numbers, homes.shape)
        simulator.first[homes] = self._firsts[numbers]
        steps = simulator.first[homes] + np.arange(self._steps)[:, None]
        simulator.uncertain_kw[:, homes] = self._uncertain_kw[steps, self._rows[numbers]]
        if self.problem.home.car and self._steps < self.problem.steps:
            names = self.problem.parts.uncertain
            events = dict(zip(names, self._uncertain_kw[:, 0].T, strict=True))
            for name, values in cut_sessions(events, steps.T, self.problem.step_hours).items():
                simulator.uncertain_kw[:, homes, names.index(name)] = values.T
        simulator.restart(homes)
        return numbers


def _replayed(problem: Problem, scenarios: Scenarios) -> Episodes:
    rows = np.arange(len(scenarios))
    return RecordedEpisodes(problem, scenarios, rows, np.zeros_like(rows), problem.steps)


def _measured(measured: Measurements, episode_days: int) -> Episodes:
    if not isinstance(episode_days, int) or episode_days < 1:
        raise InputError(f"episode_days must be a whole number, 1 or more, not {episode_days!r}.")
    steps = episode_days * 24 * 60 // measured.home.step_minutes
    firsts = measured.unbroken_starts(steps)
    if not len(firsts):
        raise InputError(f"The data has no {episode_days} whole days in a row. Lower episode_days.")
    return RecordedEpisodes(measured.problem, measured.actual, np.zeros_like(firsts), firsts, steps)


def _refuse_beside(main: str, **others: object) -> None:
    if given := [name for name, value in others.items() if value is not None and value is not False]:
        raise InputError(f"`{main}` cannot be given together with `{'`, `'.join(given)}`.")


def make_episodes(
    day: str | None = None,
    home: str | Path | Home | None = None,
    weather: str | Path | None = None,
    scenarios: ScenarioSource = None,
    uncertain_sun: bool = False,
    problem: Problem | None = None,
    data: str | Path | Sequence[str | Path] | Measurements | None = None,
    episode_days: int | None = None,
) -> Episodes:
    """The episodes that the env's arguments describe: see `MicrogridEnv`."""
    notes: list[str] = []
    if data is not None:
        _refuse_beside("data", day=day, weather=weather, scenarios=scenarios, problem=problem)
        _refuse_beside(
            "data", uncertain_sun=uncertain_sun, home=home if isinstance(data, Measurements) else None
        )
        measured = data if isinstance(data, Measurements) else load_measurements(data, home or "paper")
        episodes = _measured(measured, 1 if episode_days is None else episode_days)
        notes += measured.notes if measured is not data else ()
        if measured.home.tariff.peak and (episode_days or 1) < 28:
            notes.append(
                "Each episode starts with no peak on record, and pays a whole month's peak charge. That "
                "overstates it beside the bill: raise episode_days, or scale per_kw_month to the episode."
            )
    elif episode_days is not None:
        raise InputError("`episode_days` needs `data`, a measured series.")
    elif problem is not None:
        _refuse_beside("problem", day=day, home=home, weather=weather, uncertain_sun=uncertain_sun)
        if not isinstance(scenarios, Scenarios):
            raise InputError("`problem` needs `scenarios`, as a Scenarios object, to replay.")
        return _replayed(problem, scenarios)
    else:
        home = load_home(home or "paper")
        found = load_weather(day, weather, home, notes)
        given = given_scenarios(scenarios, home, found, notes)
        generator = Generator(home := home_for(home, given), found, uncertain_sun and given is None)
        problem = make_problem(home, found.conditions, month=found.month)
        if given is None:
            episodes = GeneratedEpisodes(problem, generator)
        else:
            _refuse_beside("scenarios", uncertain_sun=uncertain_sun)
            episodes = _replayed(problem, generator.completed(given, 0, Stream.TEST, notes))
    for note in (*notes, *episodes.problem.notes):
        warnings.warn(note, stacklevel=3)
    return episodes
