"""`Day`: one problem with its training and test scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env.errors import InputError, brief
from microgrid_env.model.assembly import make_problem
from microgrid_env.model.home import Home
from microgrid_env.model.problem import FIELDS, Problem
from microgrid_env.scenarios.generator import Generator
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import Stream
from microgrid_env.scenarios.weather import DAY_NAMES, Weather, built_in_weather
from microgrid_env.stored.home_file import load_home

DEFAULT_SCENARIOS = 1000
MOST_SCENARIOS = 1_000_000
ScenarioSource = str | Path | Scenarios | None


@dataclass(frozen=True, eq=False)
class Day:
    """Agents learn from `training` and are assessed on `test`. `origin` says where each input came from."""

    name: str
    problem: Problem
    training: Scenarios
    test: Scenarios
    notes: tuple[str, ...] = ()
    origin: dict[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.training.require_steps(self.problem.steps, "The training scenarios")
        self.test.require_steps(self.problem.steps, "The test scenarios")

    def __repr__(self) -> str:
        sizes = f"{len(self.training)} training and {len(self.test)} test scenarios"
        return f"<Day {self.name!r}: {self.problem.steps} steps, {sizes}>"


def require_split(split: str) -> None:
    if not isinstance(split, str) or split not in ("train", "test"):
        raise InputError(f"split must be train or test, not {brief(split)}.")


def joined_problem(problems: Sequence[Problem]) -> Problem:
    """Several days of one home, end to end."""
    first, *others = problems
    if not others:
        return first
    by_step = FIELDS[FIELDS.index("effect") : FIELDS.index("sequel")]
    constant = ["start", *FIELDS[FIELDS.index("step_hours") : FIELDS.index("effect")]]
    for other in others:
        is_same = (other.home, other.parts, other.steps) == (first.home, first.parts, first.steps)
        if not is_same or not all(
            np.array_equal(getattr(other, key), getattr(first, key)) for key in constant
        ):
            raise InputError("Days that are mixed must share a home, and have the same number of steps.")
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in problems]) for name in by_step
    }
    return replace(
        first,
        notes=tuple(dict.fromkeys(note for each in problems for note in each.notes)),
        series={name: np.concatenate([each.series[name] for each in problems]) for name in first.series},
        **joined,
    )


def load_weather(day: str | None, weather: str | Path | None, home: Home, notes: list[str]) -> Weather:
    """A built-in day or a weather file. With a file, `day` only names it."""
    if not isinstance(day, str | None):
        raise InputError(f"A day is given by its name here, such as winter, not {brief(day)}.")
    if not isinstance(weather, str | PathLike | None):
        raise InputError(f"`weather` takes a file, not {brief(weather)}.")
    if weather is None and day not in (None, *DAY_NAMES):
        from microgrid_env.scenarios.climates import CLIMATES

        if day in CLIMATES:
            raise InputError(
                f"{day} is a climate, not a day. It goes with --climate, compare_weeks or MicrogridYear-v0."
            )
    if weather is None:
        return built_in_weather("winter" if day is None else day, home)
    from microgrid_env.importing.day_files import read_weather  # it loads pandas

    found = read_weather(weather, home, notes)
    if (hours := len(found.pv_kw) * home.step_hours) != 24:
        notes.append(
            f"{Path(weather).name} has {len(found.pv_kw)} rows, which at the home's step of "
            f"{home.step_minutes} min make {hours:g} hours, not 24."
        )
    for name in ("import_price", "export_price"):
        price = getattr(home.tariff, name)
        if getattr(found.conditions, name) is not None and not (price and price.series):
            notes.append(f"{Path(weather).name}: {name} is not used, as the home's is not `series = true`.")
    return replace(found, name=day or found.name)


def given_scenarios(
    source: ScenarioSource, home: Home, weather: Weather, notes: list[str]
) -> Scenarios | None:
    if not isinstance(source, str | PathLike | Scenarios | None):
        raise InputError(f"Scenarios are given as a file or as Scenarios, not {brief(source)}.")
    if source is None or isinstance(source, Scenarios):
        return source
    from microgrid_env.importing.day_files import read_scenarios  # it loads pandas

    return read_scenarios(source, home, weather, notes)


def home_for(home: Home, *given: Scenarios | None) -> Home:
    return home.with_outages() if any(each and "grid_up" in each.events for each in given) else home


def _scenarios(
    source: ScenarioSource,
    found: Scenarios | None,
    generator: Generator,
    count: int,
    seed: int,
    stream: Stream,
    notes: list[str],
) -> Scenarios:
    if found is None:
        return generator.draw(count, seed, stream)
    if generator.uncertain_sun and found is not source:
        if (found.pv_kw != generator.weather.pv_kw).any():
            raise InputError(
                f"{source}: has its own pv_kw, so uncertain sun cannot apply. Drop one of the two."
            )
        cloudy_kw = generator.draw(len(found), seed, stream).pv_kw
        found = Scenarios(found.load_kw, found.hot_water_kw, cloudy_kw, found.labels, events=found.events)
    return generator.completed(found, seed, stream, notes)


def _overlap_notes(training: Scenarios, test: Scenarios) -> list[str]:
    shared = np.isin(test.digests(), training.digests()).sum()
    message = (
        f"{shared} of the {len(test)} test scenarios are also training scenarios, which flatters learners."
    )
    return [message] if shared else []


def _require_count(count: int, name: str) -> None:
    if not isinstance(count, int | np.integer) or not 1 <= count <= MOST_SCENARIOS:
        raise InputError(f"The number of {name} must be from 1 to {MOST_SCENARIOS:,}, not {brief(count)}.")


def load_day(
    day: str | None = None,
    *,
    home: str | Path | Home = "paper",
    weather: str | Path | None = None,
    train: ScenarioSource = None,
    test: ScenarioSource = None,
    scenarios: int | None = None,
    training_scenarios: int = DEFAULT_SCENARIOS,
    uncertain_sun: bool = False,
    seed: int = 0,
    demand: str = "household",
) -> Day:
    """A built-in day (`winter`, `spring`, `summer`), or the day of a `weather` file.

    `train` and `test` are files or `Scenarios`. Each that is left out is generated from `seed`, on a random
    stream of its own: `training_scenarios` to learn from, and 1,000 to test on. `scenarios` takes the first
    so many test scenarios.

    With `demand="markov"`, both sets are drawn from a Markov chain, and `compare` then knows the optimum. The
    chain is fitted to `train`, or else to the built-in household, and does not depend on `seed`.
    """
    _require_count(DEFAULT_SCENARIOS if scenarios is None else scenarios, "scenarios")
    _require_count(training_scenarios, "training scenarios")
    home = load_home(home)
    notes: list[str] = []
    found = load_weather(day, weather, home, notes)
    given = [given_scenarios(source, home, found, notes) for source in (train, test)]
    generator = Generator(home := home_for(home, *given), found, uncertain_sun)
    generator = generator.with_demand(demand, given[0])
    if generator.chain:
        if test is not None:
            raise InputError("Markov demand is tested on draws from its chain. Leave out the test scenarios.")
        source = (
            "the built-in household" if train is None else f"the {len(given[0] or ())} training scenarios"
        )
        notes.append(f"Demand is drawn from a Markov chain that was fitted to {source}.")
        given = [None, None]
    training = _scenarios(train, given[0], generator, training_scenarios, seed, Stream.TRAINING, notes)
    testing = _scenarios(test, given[1], generator, scenarios or DEFAULT_SCENARIOS, seed, Stream.TEST, notes)
    if scenarios and scenarios > len(testing):
        notes.append(f"{scenarios} test scenarios were asked for, and there are only {len(testing)}.")
    testing = testing[:scenarios]
    problem = make_problem(home, found.conditions, month=found.month)
    sources = {"weather": weather, "train": train, "test": test}
    origin: dict[str, object] = {
        name: "built-in" if source is None else "arrays" if isinstance(source, Scenarios) else str(source)
        for name, source in sources.items()
    }
    origin |= {"training_scenarios": len(training), "uncertain_sun": uncertain_sun, "seed": seed}
    origin |= {"demand": demand} if generator.chain else {}
    notes += [*problem.notes, *_overlap_notes(training, testing)]
    return Day(found.name, problem, training, testing, tuple(notes), origin)
