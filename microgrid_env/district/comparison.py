"""`compare_district`: what each controller costs a district of homes."""

import datetime
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from microgrid_env import defaults
from microgrid_env.district.entrants import Contender, make_contenders
from microgrid_env.district.homes import District, load_district
from microgrid_env.district.playing import Played, play_alone, play_together
from microgrid_env.district.spreading import Spread, spreading
from microgrid_env.district.street import Street, street
from microgrid_env.district.tables import district_tables
from microgrid_env.district.trials import MeasuredTrial, StreetTrial, Trial
from microgrid_env.errors import InputError, brief
from microgrid_env.harness.comparing.agent_rows import effort_notes, run_record
from microgrid_env.harness.playing.entrants import Agents, parse_entrant
from microgrid_env.harness.playing.hooks import Progress, silent
from microgrid_env.harness.playing.processes import job_count
from microgrid_env.harness.playing.sharing import Crew, Work
from microgrid_env.scenarios.streams import require_seed
from microgrid_env.stored.results import Results

Source = str | Path | District | Street | None


def district_of(source: Source, seed: int) -> District | Street:
    if source is None:
        return street(seed=seed)
    if not isinstance(source, str | Path | District | Street):
        raise InputError(f"A district is a TOML file, or None for the built-in street, not {brief(source)}.")
    return source if isinstance(source, District | Street) else load_district(source, seed=seed)


def _method_notes(trial: Trial, contenders: list[Contender]) -> Iterator[str]:
    problem = trial.episodes[0].problem
    if len(problem.homes) > 1 and any(each.is_alone for each in contenders):
        yield (
            "A home that runs alone has the district's tariff, and an equal share of each limit. What "
            "sharing the meter saves is the difference between that and one meter for the same flows."
        )
        if problem.connection.fixed_bill.any():
            yield "Sharing saves all the standing charges but one, and that is counted."
        lone = [each.entrant.kind for each in contenders if each.is_alone]
        if set(lone) <= {"heuristic"} and len(lone) < len(contenders):
            yield (
                "Only the plain rule ran in each home alone, so what coordinating saves includes what "
                "planning alone would. Add `alone` to the agents."
            )
    if not trial.has_carbon:
        yield "There is no carbon series, so there are no emissions and no CityLearn score."
    elif any(set(each.compact.parts.controls) - {"battery_kw"} for each in problem.homes.values()):
        yield "CityLearn's score is against the same homes with no battery, under the plain rule."
    if problem.objective.steers:
        yield (
            "Agents are ranked by the objective: the total, plus the file's prices on carbon and ramping. A "
            "bound is a bound on that. A home that runs alone does not know those prices."
        )


def _play(contender: Contender, trial: Trial, seed: int, spread: Spread, progress: Progress) -> Played:
    if contender.is_alone:
        return play_alone(contender.entrant, trial, seed, partial(progress, ""))
    return play_together(contender.entrant, trial, seed, spread, partial(progress, ""))


def _play_baseline(trial: Trial, seed: int, progress: Progress) -> Played:
    return play_alone(parse_entrant("heuristic"), trial, seed, partial(progress, ""), batteries=False)


def compare_district(
    district: Source = None,
    agents: Agents = defaults.DISTRICT_AGENTS,
    *,
    start: datetime.date | str | None = None,
    days: int | None = None,
    history: int = defaults.HISTORY_DAYS,
    forecast: str = defaults.FORECAST,
    seed: int = 0,
    jobs: int | None = 1,
    cluster: str | None = None,
    progress: Progress = silent,
) -> Results:
    """Play each agent through a district: a TOML file, what `load_district` or `street` gives, or the street.

    Measured days run as in `backtest`. On the street, `days` is the number of draws of its day.
    A single-home agent is given as `"alone:mpc"` or `Alone(agent)`. `prices` solves its homes on `jobs`
    processes, or on the Dask scheduler at `cluster`. `jobs=None` is as in `compare`.
    """
    require_seed(seed)
    jobs, crew = job_count(jobs), Crew(1 if cluster else jobs)
    contenders, found = make_contenders(agents), district_of(district, seed)
    if isinstance(found, Street) and (start, history, forecast) != (
        None,
        defaults.HISTORY_DAYS,
        defaults.FORECAST,
    ):
        raise InputError("The built-in street has no start, history or forecast. They need a district file.")
    trial: Trial = (
        StreetTrial(found, days)
        if isinstance(found, Street)
        else MeasuredTrial(found, start, days, history, forecast, seed)
    )
    with spreading(jobs, cluster) as spread, crew:
        tasks = [
            Work(each.entrant.name, partial(_play, each, trial, seed, spread), each.entrant.may_move)
            for each in contenders
        ]
        tasks.append(Work("the homes with no battery", partial(_play_baseline, trial, seed), True))
        *results, baseline = crew.in_order(tasks, progress)
    played = {each.entrant.name: result for each, result in zip(contenders, results, strict=True)}
    tables, problem = district_tables(trial, played, baseline), trial.episodes[0].problem
    notes = [*trial.notes(), *_method_notes(trial, contenders), *crew.notes]
    for row in tables["summary"].to_dict("records"):
        notes += [f"{row['agent']}: {note}." for note in played[row["agent"]].notes]
        notes += effort_notes(row, row["agent"])
    run: dict[str, Any] = {
        **trial.settings,
        "homes": list(problem.homes),
        "objective": problem.objective.model_dump(),
        **run_record(problem.connection.home, [each.entrant for each in contenders], seed),
    }
    run["devices"]["costs"] = list(problem.costs)
    return Results("district", run=run, notes=tuple(dict.fromkeys(notes)), **tables)
