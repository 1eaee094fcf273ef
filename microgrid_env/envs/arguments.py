"""From the arguments of `Microgrid-v0` and v1 to their episodes."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from microgrid_env.envs.episodes import (
    Episodes,
    GeneratedEpisodes,
    RecordedEpisodes,
    ReplayedDays,
    peak_notes,
    require_episode_days,
    warn_of,
)
from microgrid_env.errors import InputError, brief
from microgrid_env.inputs.day import (
    Day,
    ScenarioSource,
    given_scenarios,
    home_for,
    joined_problem,
    load_weather,
    require_split,
)
from microgrid_env.model.assembly import make_problem
from microgrid_env.model.home import Home
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.generator import Generator
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import Stream
from microgrid_env.stored.home_file import load_home

if TYPE_CHECKING:
    from microgrid_env.inputs.measurements import Measurements

Days = str | Day | Sequence[str] | Sequence[Day] | None


def _replayed(problem: Problem, scenarios: Scenarios) -> Episodes:
    rows = np.arange(len(scenarios))
    return RecordedEpisodes(problem, scenarios, rows, np.zeros_like(rows), problem.steps)


def _measured(measured: "Measurements", episode_days: int, notes: list[str]) -> Episodes:
    require_episode_days(episode_days)
    steps = episode_days * 24 * 60 // measured.home.step_minutes
    firsts = measured.unbroken_starts(steps)
    if not len(firsts):
        raise InputError(f"The data has no {episode_days} whole days in a row. Lower episode_days.")
    notes += peak_notes(measured.home, episode_days)
    episodes = RecordedEpisodes(measured.problem, measured.actual, np.zeros_like(firsts), firsts, steps)
    episodes.measured = measured
    return episodes


def _named_days(
    names: Sequence[str | None],
    home: Home,
    weather: str | Path | None,
    scenarios: ScenarioSource,
    uncertain_sun: bool,
    demand: str,
    notes: list[str],
) -> Episodes:
    if len(names) > 1 and (weather is not None or scenarios is not None):
        raise InputError("To mix days that have files of their own, give `day` a list of load_day's results.")
    found = [load_weather(name, weather, home, notes) for name in names]
    given = given_scenarios(scenarios, home, found[0], notes)
    home = home_for(home, given)
    generators = [
        Generator(home, each, uncertain_sun and given is None).with_demand(demand) for each in found
    ]
    problem = joined_problem([make_problem(home, each.conditions, month=each.month) for each in found])
    if given is None:
        return GeneratedEpisodes(problem, generators)
    _refuse_beside("scenarios", uncertain_sun=uncertain_sun)
    return _replayed(problem, generators[0].completed(given, 0, Stream.TEST, notes))


def _refuse_beside(main: str, **others: object) -> None:
    if given := [name for name, value in others.items() if value is not None and value is not False]:
        raise InputError(f"`{main}` cannot be given together with `{'`, `'.join(given)}`.")


def make_episodes(
    day: Days = None,
    home: str | Path | Home | None = None,
    weather: str | Path | None = None,
    scenarios: ScenarioSource = None,
    uncertain_sun: bool = False,
    problem: Problem | None = None,
    data: "str | Path | Sequence[str | Path] | Measurements | None" = None,
    episode_days: int | None = None,
    split: str | None = None,
    truncate: bool = False,
    demand: str = "household",
) -> Episodes:
    """The episodes that the env's arguments describe: see `MicrogridEnv`."""
    notes: list[str] = []
    listed: Sequence[object] = day if isinstance(day, list | tuple) else [day]
    days = [each for each in listed if isinstance(each, Day)]
    names = [each for each in listed if each is None or isinstance(each, str)]
    if not listed or len(listed) not in (len(days), len(names)):
        raise InputError(f"`day` takes a name, a Day, or a list of one of those kinds, not {brief(day)}.")
    if split is not None and not days:
        raise InputError("`split` needs `day` to be a Day, from load_day.")
    if demand != "household" and (days or any(each is not None for each in (scenarios, problem, data))):
        raise InputError("`demand` is for generated demand. For a Day, give it to load_day.")
    if data is not None:
        from microgrid_env.inputs.measurements import Measurements, load_measurements  # it loads pandas

        _refuse_beside("data", day=day, weather=weather, scenarios=scenarios, problem=problem)
        _refuse_beside(
            "data", uncertain_sun=uncertain_sun, home=home if isinstance(data, Measurements) else None
        )
        if not isinstance(data, str | PathLike | Sequence | Measurements):
            raise InputError(f"`data` takes files or Measurements, not {brief(data)}.")
        measured = data if isinstance(data, Measurements) else load_measurements(data, home or "paper")
        notes += measured.notes if measured is not data else ()
        episodes = _measured(measured, 1 if episode_days is None else episode_days, notes)
    elif episode_days is not None:
        raise InputError("`episode_days` needs `data`, a measured series.")
    elif problem is not None:
        _refuse_beside("problem", day=day, home=home, weather=weather, uncertain_sun=uncertain_sun)
        if not isinstance(problem, Problem) or not isinstance(scenarios, Scenarios):
            raise InputError(
                "`problem` takes a Problem, and needs `scenarios`, as a Scenarios object, to replay."
            )
        episodes = _replayed(problem, scenarios)
    elif days:
        _refuse_beside(
            "day=Day", home=home, weather=weather, scenarios=scenarios, uncertain_sun=uncertain_sun
        )
        require_split(split := "train" if split is None else split)
        episodes = ReplayedDays(days, split)
    else:
        episodes = _named_days(
            names, load_home(home or "paper"), weather, scenarios, uncertain_sun, demand, notes
        )
    if problem is None and not days:  # or else the caller holds the notes already
        warn_of([*notes, *episodes.problem.notes])
    if truncate:
        episodes.truncates = True
        episodes.problem = replace(episodes.problem, final_price=0 * episodes.problem.final_price)
    return episodes
