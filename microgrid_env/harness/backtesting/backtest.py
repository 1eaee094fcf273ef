"""`backtest`: what each controller would have cost over a measured period."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from microgrid_env import defaults
from microgrid_env.errors import InputError
from microgrid_env.harness.backtesting.data_notes import data_notes
from microgrid_env.harness.backtesting.data_warnings import data_warnings
from microgrid_env.harness.backtesting.default_effects import default_effects
from microgrid_env.harness.backtesting.period_play import Run
from microgrid_env.harness.backtesting.runs import Task, finished_runs
from microgrid_env.harness.backtesting.tables import backtest_results
from microgrid_env.harness.comparing.agent_rows import run_record
from microgrid_env.harness.playing.entrants import Agents, Entrant, make_entrants, sharing_notes
from microgrid_env.harness.playing.hooks import Progress, silent
from microgrid_env.harness.playing.processes import job_count
from microgrid_env.inputs.measurements import Measurements, require_measurements
from microgrid_env.inputs.schedule import Schedule, make_schedule
from microgrid_env.scenarios.streams import require_seed
from microgrid_env.stored.results import Results


class BacktestInterrupted(KeyboardInterrupt):
    """Ctrl-C ended a backtest. `results` has the agents that had finished."""

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        self.results = results


class _Idle:
    def __init__(self, controls: int) -> None:
        self._action = np.zeros(controls)

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self._action


def _baselines(entrants: list[Entrant], schedule: Schedule, notes: list[str]) -> dict[Entrant, Task]:
    """The run that each agent's saving is measured against. A saved policy, tied to its battery, has none."""
    bare = replace(schedule, measured=schedule.measured.resized(0.0), period=schedule.period.resized(0.0))
    if not bare.period.problem.compact.parts.controls:  # nothing is left to control, so one run serves all
        idle = Entrant("idle", _Idle, {"controls": len(bare.period.problem.parts.controls)})
        return dict.fromkeys(entrants, Task(idle, bare, "the home with no battery"))
    once = [each for each in entrants if each.runs_only_once]
    notes += [
        f"{each.name} has no saving, as it was not run without the battery. {each.not_fresh}" for each in once
    ]
    again = [each for each in entrants if each.learns and each not in once]
    return {each: Task(each, bare, f"{each.name} with no battery") for each in again}


def check_policies(entrants: list[Entrant], measured: Measurements, notes: list[str]) -> None:
    for name, policy in ((each.name, each.source) for each in entrants if not each.learns):
        if policy.day_arrays:
            raise InputError(
                f"{policy.path}: is a plan for one day's weather and prices. To backtest it, give "
                f"--agents {policy.kind}."
            )
        if differences := policy.home_differences(measured.home):
            raise InputError(f"{policy.path}: does not fit this home: {'; '.join(differences)}.")
        notes.append(f"{name}: its result is fair only if it was trained on none of these days.")
        if policy.home.comfort.model_dump() != measured.home.comfort.model_dump():
            notes.append(f"{name}: it was trained with the default penalties in euros, and not converted.")


def backtest(
    measured: Measurements,
    agents: Agents = defaults.BACKTEST_AGENTS,
    *,
    policies: Sequence[str | Path] = (),
    start: datetime.date | str | None = None,
    days: int | None = None,
    history: int = defaults.HISTORY_DAYS,
    learn: str = "daily",
    forecast: str = defaults.FORECAST,
    baseline: bool = True,
    seed: int = 0,
    jobs: int | None = 1,
    store: str | Path | None = None,
    progress: Progress = silent,
) -> Results:
    """Play each agent through `days` days of `measured` (from `load_measurements`), from `start` on.

    Agents learn from the `history` days before: each midnight (`daily`), or before the start (`once`). The
    default start is the first day with a whole history. With `baseline`, each agent also runs the same home
    with no battery, which gives the saving and doubles the work.

    `forecast` is what they know of the future where the data has no forecast of its own: the day's `weather`,
    `none`, a `typical` simulated forecast, or a `perfect` one.

    Finished runs are kept in the folder `store`, and are not run again. Once an agent has finished, Ctrl-C
    raises `BacktestInterrupted`. `jobs` is as in `compare`.
    """
    require_seed(seed)
    require_measurements(measured)
    job_count(jobs)  # a wrong number is refused before the work
    entrants = make_entrants(agents, policies)
    schedule = make_schedule(measured, start, days, history, learn, forecast)
    notes = data_notes(schedule)
    check_policies(entrants, measured, notes)
    results = play_backtest(
        schedule, entrants, notes + sharing_notes(entrants), baseline, seed, jobs, store, progress
    )
    warnings = dict(data_warnings(measured, schedule.period))

    def with_warnings(*last_notes: str) -> Results:
        all_notes = (*warnings.values(), *results.notes, *last_notes)
        return replace(results, run=results.run | {"warnings": warnings}, notes=all_notes)

    try:
        progress("trying the home's defaults the other way", 1.0)
        warnings |= {
            each.key: each.sentence(results.currency) for each in default_effects(schedule, entrants, seed)
        }
    except KeyboardInterrupt:
        raise BacktestInterrupted(
            with_warnings("It was interrupted before the home's defaults were tried.")
        ) from None
    return with_warnings()


def play_backtest(
    schedule: Schedule,
    entrants: list[Entrant],
    first_notes: Sequence[str],
    baseline: bool,
    seed: int,
    jobs: int | None = 1,
    store: str | Path | None = None,
    progress: Progress = silent,
) -> Results:
    """The runs alone, with no word on the data or the home's defaults."""
    measured, notes = schedule.measured, [*first_notes, *schedule.notes, *schedule.period.problem.notes]
    own = {entrant: Task(entrant, schedule, entrant.name) for entrant in entrants}
    has_battery = bool(measured.home.battery and measured.home.battery.capacity_kwh)
    bare = own if not has_battery else _baselines(entrants, schedule, notes) if baseline else {}
    tasks = [task for entrant in entrants for task in (own[entrant], bare.get(entrant)) if task]
    runs: dict[Task, Run] = {}

    def results() -> Results:
        played, without = (
            {each.name: runs[task] for each, task in part.items() if task in runs} for part in (own, bare)
        )
        record = {**measured.origin, **schedule.settings, **run_record(measured.home, entrants, seed)}
        return backtest_results(schedule.period, entrants, played, without, record, notes)

    try:
        for task, run in finished_runs(list(dict.fromkeys(tasks)), seed, jobs, store, progress, notes):
            runs[task] = run
    except KeyboardInterrupt:
        if not any(task in runs for task in own.values()):
            raise
        unfinished = dict.fromkeys(task.label for task in tasks if task not in runs)
        notes.append(f"The backtest was interrupted, and these runs are missing: {', '.join(unfinished)}.")
        raise BacktestInterrupted(results()) from None
    return results()
