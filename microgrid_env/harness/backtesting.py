"""`backtest`: what each controller would have cost over a measured period."""

import datetime
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.harness.agent import Progress, agent_counts, agent_notes, learn, seeded_globals, silent
from microgrid_env.harness.backtest_tables import Run, backtest_results
from microgrid_env.harness.entrants import DEFAULT_AGENTS, Agents, Entrant, make_entrants
from microgrid_env.harness.processes import job_count, on_processes, parcel_or_none
from microgrid_env.harness.results import Results
from microgrid_env.harness.rollout import Player, is_bound
from microgrid_env.harness.rows import run_record
from microgrid_env.harness.schedule import DEFAULT_HISTORY_DAYS, KNOWLEDGE, Schedule, make_schedule
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.scenarios.streams import require_seed


class _Task(NamedTuple):
    entrant: Entrant
    schedule: Schedule
    label: str


def _play_days(
    player: Player, entrant: Entrant, schedule: Schedule, report: Callable[[float], None]
) -> list[str]:
    """Day after day, with the state and the agent's memory carried over. Returns the agent's notes."""
    period, agent = schedule.period, player.agent
    tally = player.rollout.tally
    noted: Counter[str] = Counter()
    for day, date in enumerate(period.dates):
        report(day / len(period.dates))
        steps = range(*period.day_edges[day : day + 2])
        hook = "fit" if entrant.learns and (schedule.learns_daily or day == 0) else "replan"
        if hasattr(agent, hook):
            briefing = schedule.briefing(day, player.simulator.state[0])
            tally["offline_seconds"] += learn(entrant.name, agent, hook, *briefing)[1]
        elif hook == "replan" and hasattr(agent, "fit"):
            noted["it kept the first day's problem, as it has fit and no replan"] += 1
        tally["stand_in_steps"] += int(
            np.sum(np.atleast_1d(getattr(agent, "stand_in_steps", 0))[: len(steps)])
        )
        noted.update(agent_notes(entrant.name, agent))
        if day == 0:
            player.reset()
        player.play(steps, str(date))
    return [f"on {count} days, {note}" for note, count in noted.items()]


def play_period(
    entrant: Entrant, schedule: Schedule, seed: int, report: Callable[[float], None] = lambda _: None
) -> Run:
    """One agent through the schedule's whole period."""
    period = schedule.period
    with seeded_globals(seed):
        agent = entrant.build(period.problem, seed)
        player, notes = Player(entrant.name, agent, period.problem, period.actual), []
        if is_bound(agent):
            learn(entrant.name, agent, "fit", period.problem, period.actual)
            player.play_whole("the period")
        else:
            notes = _play_days(player, entrant, schedule, report)
    player.rollout.tally.update(agent_counts(entrant.name, agent))
    return Run(player.rollout, is_bound(agent), notes)


class _Idle:
    def act(self, obs: np.ndarray) -> list[float]:
        return [0.0, -1.0, -1.0]


def _without_battery(entrant: Entrant, schedule: Schedule) -> _Task | None:
    """The run that an agent's saving is measured against. A saved policy, tied to its battery, has none."""
    home = schedule.measured.home
    if not (home.tank or home.heater):  # nothing is left to control, so there is no need to plan
        entrant = Entrant(entrant.name, _Idle)
    elif not entrant.learns:
        return None
    bare = replace(schedule, measured=schedule.measured.resized(0.0), period=schedule.period.resized(0.0))
    return _Task(entrant, bare, f"{entrant.name} with no battery")


def _run_all(tasks: list[_Task], seed: int, jobs: int, progress: Progress, notes: list[str]) -> list[Run]:
    runs: list[Run] = []
    if jobs > 1:
        parcels = [parcel for task in tasks if (parcel := parcel_or_none(task.entrant))]
        if len(parcels) == len(tasks):
            calls = [(parcel, (task.schedule, seed)) for parcel, task in zip(parcels, tasks, strict=True)]
            progress(f"{len(tasks)} runs on {jobs} processes", 0.0)
            for task, run in zip(tasks, on_processes(play_period, calls, jobs), strict=True):
                runs.append(run)
                progress(f"{task.label} is done", len(runs) / len(tasks))
            return runs
        notes.append("An agent cannot be pickled, so all ran in one process.")
    for task in tasks:

        def report(share: float, label: str = task.label) -> None:
            progress(label, (len(runs) + share) / len(tasks))

        report(0.0)
        runs.append(play_period(task.entrant, task.schedule, seed, report))
    return runs


def check_policies(entrants: list[Entrant], measured: Measurements, notes: list[str]) -> None:
    for policy in (entrant.source for entrant in entrants if not entrant.learns):
        if policy.day_arrays:
            raise InputError(
                f"{policy.path}: is a plan for one day's weather and prices. To backtest it, give "
                f"--agents {policy.kind}."
            )
        if differences := policy.home_differences(measured.home):
            raise InputError(f"{policy.path}: does not fit this home: {'; '.join(differences)}.")
        notes.append(f"{policy.path.stem}: its result is fair only if it was trained on none of these days.")


def backtest(
    measured: Measurements,
    agents: Agents = DEFAULT_AGENTS,
    *,
    policies: Sequence[str | Path] = (),
    start: datetime.date | str | None = None,
    days: int | None = None,
    history: int = DEFAULT_HISTORY_DAYS,
    learn: str = "daily",
    baseline: bool = True,
    seed: int = 0,
    jobs: int = 1,
    progress: Progress = silent,
) -> Results:
    """Play each agent through `days` days of `measured` (from `load_measurements`), from `start` on.

    Agents learn from the `history` days before: each midnight (`daily`), or before the start (`once`). The
    default start is the first day with a whole history. With `baseline`, each agent also runs the same home
    with no battery, which gives the saving and doubles the work.
    """
    require_seed(seed)
    jobs, entrants = job_count(jobs), make_entrants(agents, policies)
    schedule = make_schedule(measured, start, days, history, learn)
    notes = [*measured.notes, *schedule.notes, *schedule.period.problem.notes, KNOWLEDGE]
    check_policies(entrants, measured, notes)
    tasks = [_Task(entrant, schedule, entrant.name) for entrant in entrants]
    has_battery = bool(measured.home.battery and measured.home.battery.capacity_kwh)
    if baseline and has_battery:
        tasks += [task for entrant in entrants if (task := _without_battery(entrant, schedule))]
    runs = _run_all(tasks, seed, jobs, progress, notes)
    named = [(task.entrant.name, run) for task, run in zip(tasks, runs, strict=True)]
    played = dict(named[: len(entrants)])
    bare = dict(named[len(entrants) :]) if has_battery else played
    dates = schedule.period.dates
    settings = {"start": str(dates[0]), "end": str(dates[-1]), "history": history, "learn": learn}
    run = {**measured.origin, **settings, **run_record(measured.home, entrants, seed)}
    return backtest_results(schedule.period, entrants, played, bare, run, notes)
