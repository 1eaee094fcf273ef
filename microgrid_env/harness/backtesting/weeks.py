"""`compare_weeks`: every agent meets the test weeks of `MicrogridYear-v0`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env import defaults
from microgrid_env.envs.episodes import peak_notes
from microgrid_env.envs.year import fixed_starts
from microgrid_env.harness.backtesting.backtest import check_policies
from microgrid_env.harness.backtesting.period_play import Run, play_period
from microgrid_env.harness.comparing.agent_rows import effort_fields, run_record
from microgrid_env.harness.comparing.assessment import Assessment, require_trajectories
from microgrid_env.harness.comparing.groups import grouped_entrants, grouped_record, with_groups_merged
from microgrid_env.harness.comparing.tables import comparison_results
from microgrid_env.harness.playing.entrants import Agents, Entrant
from microgrid_env.harness.playing.hooks import (
    Progress,
    agent_controller,
    agent_diagnostics,
    agent_notes,
    learn,
    seeded_globals,
    silent,
)
from microgrid_env.harness.playing.processes import job_count, on_processes, parcel_or_none
from microgrid_env.harness.playing.rollout import is_bound, outage_totals, play_scenarios, step_frame
from microgrid_env.harness.playing.sharing import Crew, Work
from microgrid_env.inputs import climate as climates
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.inputs.schedule import Schedule, make_schedule
from microgrid_env.inputs.sessions import cut_sessions
from microgrid_env.model.home import Home
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.streams import require_seed
from microgrid_env.stored.results import Results

_RULES = (
    "Each scenario is one of the 13 test weeks, from a fixed start state. They span the seasons, so a "
    "total's interval is wide: compare agents by their paired differences.",
    f"Planners learn each midnight from the {climates.HISTORY_DAYS} days before, and get a simulated "
    "forecast of that day's sun and temperature.",
    "What is left in store after a week earns nothing. A bound knows that and empties the stores, while "
    "planners act as if the home went on, so a score of 1 is further off than over a whole year.",
)


@dataclass(frozen=True, eq=False)
class _Week(Measurements):
    """With the entries of the env, and its start state."""

    start: np.ndarray | None = None

    @cached_property
    def problem(self) -> Problem:
        problem = super().problem
        by_name = dict(zip(problem.as_v1().parts.states, np.asarray(self.start), strict=True))
        return replace(problem, start=np.array([by_name.get(name, 0.0) for name in problem.parts.states]))


class _Trained(Entrant):
    """It has learnt from the training weeks, so each midnight it only meets the new day."""

    @property
    def learns(self) -> bool:
        return False


def _schedules(year: Measurements) -> Iterator[Schedule]:
    tested = climates.week_steps(year.home, "test")
    for week, steps, start in zip(
        climates.WEEKS["test"], tested, fixed_starts(year, tested[:, 0]), strict=True
    ):
        first = year.dates[7 * week]
        schedule = make_schedule(year, first, 7, climates.HISTORY_DAYS, "daily", climates.FORECAST)
        period = schedule.period
        if year.home.car:  # as in the env, a session that crosses the week's edge is cut there
            events = {name: values[0] for name, values in year.actual.events.items()}
            sessions = cut_sessions(events, steps[None], year.home.step_hours)
            period = replace(period, actual=period.actual.with_events(sessions))
        fields = {name: getattr(period, name) for name in period.__dataclass_fields__}
        yield replace(schedule, period=_Week(**fields, start=start))


def _play_as_the_env(entrant: Entrant, schedule: Schedule, seed: int) -> Run:
    """An agent that takes no briefing is shown just what the env shows, with steps counted from Monday."""
    problem = schedule.period.problem.as_v1()
    with seeded_globals(seed):
        agent = entrant.build(problem, seed, fresh=True)
    entropy = seed, schedule.period.dates[0].toordinal()
    rollout = play_scenarios(entrant.name, agent, problem, schedule.period.actual, entropy)
    return Run(rollout, False, agent_notes(entrant.name, agent), agent_controller(agent))


def _play_week(entrant: Entrant, schedule: Schedule, seed: int, is_briefed: bool) -> Run:
    return (play_period if is_briefed else _play_as_the_env)(entrant, schedule, seed)


def _played(
    entrant: Entrant, weeks: list[Schedule], seed: int, is_briefed: bool, jobs: int, notes: list[str]
) -> Iterator[Run]:
    if jobs > 1:
        if parcel := parcel_or_none(entrant):
            yield from on_processes(_play_week, [(parcel, (week, seed, is_briefed)) for week in weeks], jobs)
            return
        notes.append("it cannot be pickled, so it ran in one process")
    for week in weeks:
        yield _play_week(entrant, week, seed, is_briefed)


def _trajectories(runs: list[Run], problems: list[Problem], weeks: list[Schedule]) -> pd.DataFrame:
    frames = []
    for number, (run, problem, week) in enumerate(zip(runs, problems, weeks, strict=False)):
        frames.append(step_frame(run.rollout.records, problem, week.period.actual))
        frames[-1].insert(0, "step", np.arange(problem.steps))
        frames[-1].insert(0, "scenario", number)
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _assess(
    entrant: Entrant,
    weeks: list[Schedule],
    seed: int,
    jobs: int,
    kept: int,
    report: Progress,
) -> Assessment:
    year, name = weeks[0].measured, entrant.name
    seconds = 0.0 if entrant.learns else entrant.source.offline_seconds
    with seeded_globals(seed):
        agent = entrant.build(year.problem, seed)
        if entrant.learns and hasattr(agent, "fit_series"):
            training = climates.of_split(year, "train")
            _, seconds = learn(
                name, agent, "fit_series", training, report=lambda text: report(text, 0.0), **climates.TOLD
            )
            entrant = _Trained(name, agent, kind=entrant.kind)
    is_briefed = is_bound(agent) or hasattr(agent, "fit") or hasattr(agent, "replan")
    tally: Counter[Any] = Counter({"offline_seconds": seconds})
    runs, notes = list[Run](), list[str]()
    report("testing", 0.0)
    for run in _played(entrant, weeks, seed, is_briefed, jobs, notes):
        runs.append(run)
        tally.update(run.rollout.tally)
        report("testing", len(runs) / len(weeks))
    # A run's notes count its days, and these count the weeks.
    noted = Counter(note.split(" days, ", 1)[-1] for run in runs for note in run.notes)
    notes += [f"in {count} of the weeks, " * (count < len(weeks)) + note for note, count in noted.items()]
    problems = [week.period.problem if is_briefed else week.period.problem.as_v1() for week in weeks]
    parts = problems[0].parts
    costs = pd.DataFrame([run.rollout.costs(parts)[0].sum(axis=0) for run in runs], columns=parts.costs)
    outages = pd.DataFrame(
        outage_totals(run.rollout.records, problem, week.period.actual)
        for run, problem, week in zip(runs, problems, weeks, strict=True)
    )
    more: dict[Any, Any] = outages.mean(skipna=False).to_dict()
    more |= effort_fields(tally, len(weeks) * problems[0].steps, runs[0].is_bound, runs[0].controller)
    if not entrant.learns:
        more |= {key: value for key, value in agent_diagnostics(name, agent).items() if key not in more}
    trajectories = _trajectories(runs[:kept], problems, weeks)
    return Assessment.of(str(year.origin["climate"]), name, costs, more, trajectories, pd.DataFrame(), notes)


def _fairness_notes(policy: Entrant, climate: str) -> Iterator[str]:
    trained_on = policy.source.trained_on
    if "climate" not in trained_on:
        yield f"{policy.name}: its result is fair only if it was trained on none of the test weeks."
    elif trained_on["climate"] == climate and trained_on.get("split") != "train":
        yield (
            f"{policy.name}: its result is NOT fair, as it was trained on these test weeks. Train it with "
            f'--climate {climate}, or on load_climate("{climate}", split="train").'
        )


def compare_weeks(
    agents: Agents = defaults.COMPARED_AGENTS,
    climate: str = "greensboro",
    *,
    home: str | Path | Home | None = None,
    policies: Sequence[str | Path] = (),
    seed: int = 0,
    jobs: int | None = 1,
    trajectories: int = 50,
    progress: Progress = silent,
) -> Results:
    """Play each agent through a climate's 13 test weeks, which are the episodes of `MicrogridYear-v0`.

    | An agent with     | Is                                                                              |
    |-------------------|---------------------------------------------------------------------------------|
    | `fit_series`      | Trained once on the 39 training weeks, and then given `replan` each midnight    |
    | `fit` or `replan` | Briefed each midnight as in a backtest, with its steps counted from that moment |
    | Only `act`        | Shown exactly the env's observations                                            |

    The other arguments and the results are those of `compare`, with a week for a scenario. `seed` decides the
    agents and the forecasts' errors. It moves neither the demand nor the start states.
    """
    require_seed(seed)
    require_trajectories(trajectories)
    jobs, crew, year = job_count(jobs), Crew(jobs), climates.load_climate(climate, home)
    notes = [*year.notes, *year.problem.notes, *_RULES, *peak_notes(year.home, 7)]
    entrants, groups = grouped_entrants(agents, policies, notes)
    check_policies(entrants, year, [])
    notes += [note for each in entrants if not each.learns for note in _fairness_notes(each, climate)]
    weeks = list(_schedules(year))
    tasks = [
        Work(
            f"{climate}, {each.name}", partial(_assess, each, weeks, seed, jobs, trajectories), each.may_move
        )
        for each in entrants
    ]
    with crew:
        done = crew.in_order(tasks, progress)
    notes += crew.notes
    record = {"episode": "week", "days": {climate: year.origin | climates.TOLD}}
    record |= grouped_record(run_record(year.home, entrants, seed), groups)
    return comparison_results(with_groups_merged(done, groups), entrants, record, notes)
