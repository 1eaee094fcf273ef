"""A backtest's runs: taken from the store, or played and stored as each finishes."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from microgrid_env.harness.backtesting.period_play import Run, play_period
from microgrid_env.harness.backtesting.run_store import get_run, put_run
from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.harness.playing.hooks import Progress
from microgrid_env.harness.playing.processes import job_count, on_processes, parcel_or_none
from microgrid_env.harness.playing.sharing import Crew, Work
from microgrid_env.harness.resuming.agent_code import storable_codes
from microgrid_env.harness.resuming.fingerprints import inputs_record, run_key
from microgrid_env.inputs.schedule import Schedule
from microgrid_env.stored.archive import DamagedError
from microgrid_env.stored.atomic import require_writable


class Task(NamedTuple):
    entrant: Entrant
    schedule: Schedule
    label: str


def _keys(tasks: list[Task], seed: int, notes: list[str]) -> dict[Task, str]:
    codes, obstacles = storable_codes(task.entrant for task in tasks)
    notes += [f"{entrant.name} was not stored, as {obstacle}." for entrant, obstacle in obstacles.items()]
    return {
        task: run_key(
            inputs_record(task.schedule.measured, task.schedule.settings | {"seed": seed}),
            task.entrant,
            codes[task.entrant],
        )
        for task in tasks
        if task.entrant in codes
    }


def _numbered_run(entrant: Entrant, number: int, schedule: Schedule, seed: int) -> tuple[int, Run]:
    return number, play_period(entrant, schedule, seed)


def _run(task: Task, seed: int, progress: Progress) -> Run:
    progress("", 0.0)
    return play_period(task.entrant, task.schedule, seed, partial(progress, ""))


def _played(
    tasks: list[Task], seed: int, jobs: int | None, progress: Progress, notes: list[str]
) -> Iterator[tuple[Task, Run]]:
    """In the order in which they finish."""
    crew, jobs = Crew(jobs), job_count(jobs)
    if jobs > 1 and len(tasks) > 1:
        parcels = [parcel for task in tasks if (parcel := parcel_or_none(task.entrant))]
        if len(parcels) == len(tasks):
            calls = [
                (parcel, (number, tasks[number].schedule, seed)) for number, parcel in enumerate(parcels)
            ]
            progress(f"{len(tasks)} runs on {jobs} processes", 0.0)
            for done, (number, run) in enumerate(on_processes(_numbered_run, calls, jobs, in_order=False), 1):
                yield tasks[number], run
                progress(f"{tasks[number].label} is done", done / len(tasks))
            return
        notes.append("An agent cannot be pickled, so all ran in one process.")
    work = [Work(task.label, partial(_run, task, seed), task.entrant.may_move) for task in tasks]
    with crew:
        for number, run in crew.as_finished(work, progress):
            yield tasks[number], run
    notes += crew.notes


def finished_runs(
    tasks: list[Task],
    seed: int,
    jobs: int | None,
    store: str | Path | None,
    progress: Progress,
    notes: list[str],
) -> Iterator[tuple[Task, Run]]:
    if store is None:
        yield from _played(tasks, seed, jobs, progress, notes)
        return
    require_writable(store, folder=True)
    keys, recalled = _keys(tasks, seed, notes), {}
    for task, key in keys.items():
        try:
            if run := get_run(store, key):
                recalled[task] = run
        except DamagedError as error:
            notes.append(f"{Path(store, key)}.npz was damaged ({error}), so {task.label} was run again.")
    if recalled:
        notes.append(f"{len(recalled)} of {len(tasks)} runs were taken from {store}.")
    yield from recalled.items()
    for task, run in _played([task for task in tasks if task not in recalled], seed, jobs, progress, notes):
        if task in keys:
            put_run(store, keys[task], run, task.schedule.period.problem.parts.recorded)
        yield task, run
