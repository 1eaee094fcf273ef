"""`train`: fit one agent to a day, to several, or to a series, and save its policy."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microgrid_env.errors import InputError, brief
from microgrid_env.harness.playing.entrants import Entrant, make_entrants
from microgrid_env.harness.playing.hooks import Progress, accepts, learn, seeded_globals, silent
from microgrid_env.harness.playing.policies import require_savable, save_policy
from microgrid_env.harness.playing.seed_files import seed_file
from microgrid_env.inputs import climate as climates
from microgrid_env.inputs.day import Day, joined_problem, load_day
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.scenarios.climates import CLIMATES
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import require_seed
from microgrid_env.stored.atomic import require_writable

MOST_SEEDS = 1000
Source = str | Day | Sequence[str | Day] | Measurements


class TrainingInterrupted(KeyboardInterrupt):
    """Ctrl-C ended the training, and the policy reached so far was saved in `path`."""

    path: Path | None = None


class _Course(NamedTuple):
    """The hook that learns from a source, what it is given, and what the policy is then saved for."""

    hook: str
    arguments: tuple[Any, ...]
    offers: dict[str, Any]
    saved_for: Day | Measurements


def _mixed(days: list[Day]) -> Day:
    """Stands for them all in a policy file, which records the demand that was trained on."""
    joined_problem([day.problem for day in days])  # refuses days that cannot be mixed
    demand_kw = np.hstack([(day.training.load_kw, day.training.hot_water_kw) for day in days])
    return replace(days[0], name="+".join(day.name for day in days), training=Scenarios(*demand_kw))


def _course(source: Source, seed: int) -> _Course:
    if isinstance(source, str) and source in CLIMATES:
        source = climates.load_climate(source, split="train")
    if isinstance(source, Measurements):
        return _Course("fit_series", (source,), climates.TOLD if "climate" in source.origin else {}, source)
    listed: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if not listed or not all(isinstance(each, str | Day) for each in listed):
        raise InputError(
            f"train takes a day, a list of days, a climate's name or Measurements, not {brief(source)}."
        )
    days = [load_day(each, scenarios=1, seed=seed) if isinstance(each, str) else each for each in listed]
    if len(days) == 1:
        return _Course("fit", (days[0].problem, days[0].training), {}, days[0])
    return _Course("fit_days", (days,), {}, _mixed(days))


def _with_minutes(entrant: Entrant, minutes: float | None) -> Entrant:
    if minutes is None:
        return entrant
    if not isinstance(minutes, int | float | np.number) or not 0 < minutes < math.inf:
        raise InputError(f"The minutes must be above 0, not {brief(minutes)}.")
    if accepts(entrant.source, "minutes"):
        return replace(entrant, options=entrant.options | {"minutes": minutes})
    if hasattr(entrant.source, "minutes"):
        raise InputError("Give `minutes` to the constructor of an agent that you build yourself.")
    return entrant


def _require_seeds(entrant: Entrant, seeds: int) -> None:
    if not isinstance(seeds, int | np.integer) or not 1 <= seeds <= MOST_SEEDS:
        raise InputError(f"The number of seeds must be from 1 to {MOST_SEEDS}, not {brief(seeds)}.")
    if "seed" in entrant.options or not accepts(entrant.source, "seed"):
        raise InputError(
            f"{entrant.name} would be the same for each seed. `seeds` needs a name or a class whose "
            "constructor takes `seed`, with that option left out."
        )


def _train_one(
    entrant: Entrant, course: _Course, out: Path, minutes: float | None, seed: int, progress: Progress
) -> Any:
    began = time.perf_counter()

    def report(activity: str) -> None:
        progress(activity, min((time.perf_counter() - began) / 60 / (minutes or math.inf), 1))

    with seeded_globals(seed):
        trained = entrant.build(course.saved_for.problem, seed)
        require_savable(trained)
        if course.hook != "fit" and not hasattr(trained, course.hook):
            raise InputError(
                f"{entrant.name} learns one day at a time, as it has no {course.hook}. Train it on one day, "
                "or give it to `compare` or `backtest` with --agents, which fit it to each day."
            )
        try:
            _, seconds = learn(
                entrant.name, trained, course.hook, *course.arguments, report=report, **course.offers
            )
        except KeyboardInterrupt:
            try:
                trained.export_policy()
            except InputError:
                raise KeyboardInterrupt from None  # it came before there was any policy
            save_policy(trained, course.saved_for, out, offline_seconds=time.perf_counter() - began)
            interruption = TrainingInterrupted()
            interruption.path = out
            raise interruption from None
    save_policy(trained, course.saved_for, out, offline_seconds=seconds)
    return trained


def train(
    agent: Any,
    day: Source,
    out: str | Path,
    *,
    minutes: float | None = None,
    seed: int = 0,
    seeds: int | None = None,
    progress: Progress = silent,
) -> Any:
    """Fit `agent` (a spec, a class or an agent), write its policy to `out`, and return it.

    | `day`                            | The agent learns from                 | Through      |
    |----------------------------------|---------------------------------------|--------------|
    | A `Day`, or a built-in day       | Its training scenarios                | `fit`        |
    | A list of those                  | All of them, mixed                    | `fit_days`   |
    | A climate's name, `Measurements` | The training weeks, or the whole data | `fit_series` |

    `minutes` caps the time of agents that can stop early. The others take a moment only.

    With `seeds`, it returns a list of so many agents, trained on the same data with the seeds from `seed` on.
    For `g.npz`, it then writes `g.seed0.npz` and so on, which `compare` takes as one group under `g.npz`.
    """
    require_seed(seed)
    require_writable(out, folder=False)
    (entrant,) = make_entrants([agent])
    entrant, files = _with_minutes(entrant, minutes), {seed: Path(out)}
    if seeds is not None:
        _require_seeds(entrant, seeds)
        files = {each: seed_file(out, each) for each in range(seed, seed + seeds)}
        for path in files.values():
            require_writable(path, folder=False)
    course, trained = _course(day, seed), list[Any]()
    for own_seed, path in files.items():

        def report(activity: str, share: float, label: str = f", seed {own_seed}" * bool(seeds)) -> None:
            progress(f"{entrant.name}{label}: {activity}", (len(trained) + share) / len(files))

        trained.append(_train_one(entrant, course, path, minutes, own_seed, report))
    return trained[0] if seeds is None else trained
