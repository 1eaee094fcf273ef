"""`compare`: every agent meets the same test scenarios."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env import defaults
from microgrid_env.errors import InputError
from microgrid_env.harness.comparing.agent_rows import effort_fields, run_record
from microgrid_env.harness.comparing.assessment import Assessment, require_trajectories
from microgrid_env.harness.comparing.groups import grouped_entrants, grouped_record, with_groups_merged
from microgrid_env.harness.comparing.regret import add_regret, find_optimum
from microgrid_env.harness.comparing.tables import comparison_results
from microgrid_env.harness.playing.copies import copy_of
from microgrid_env.harness.playing.entrants import Agents, Entrant
from microgrid_env.harness.playing.hooks import (
    Progress,
    agent_controller,
    agent_counts,
    agent_diagnostics,
    agent_notes,
    learn,
    seeded_globals,
    silent,
)
from microgrid_env.harness.playing.processes import job_count, on_processes, parcel_or_none
from microgrid_env.harness.playing.rollout import is_bound, outage_totals, play_scenarios, step_frame
from microgrid_env.harness.playing.sharing import Crew, Work
from microgrid_env.inputs.day import Day, load_day
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import require_seed
from microgrid_env.scenarios.weather import DAY_NAMES
from microgrid_env.stored.results import Results

# Each block of scenarios gets its own copy of the trained agent. The blocks are the same however the work is
# spread, so even an agent with a memory gives results that do not depend on `jobs`.
BLOCK = 250
Block = tuple[np.ndarray, np.ndarray, Counter[str], dict[str, float]]


def _play_block(
    agent: Any, name: str, problem: Problem, scenarios: Scenarios, entropy: tuple[int, int], kept: int
) -> Block:
    rollout = play_scenarios(name, agent, problem, scenarios, entropy)
    return (
        rollout.costs(problem.parts).sum(axis=1),
        rollout.records[:kept].copy(),
        rollout.tally,
        outage_totals(rollout.records, problem, scenarios),
    )


def _play_a_copy(agent: Any, block: tuple[Any, ...], report: Progress) -> Block:
    report("", 0.0)
    return _play_block(copy_of(agent) or agent, *block)


def _on_processes(
    agent: Any, blocks: list[Any], jobs: int, notes: list[str], report: Progress
) -> list[Block]:
    """Empty if the blocks are to be played here."""
    played: list[Block] = []
    if jobs > 1 and len(blocks) > 1:
        if parcel := parcel_or_none(agent):
            report("testing", 0.0)
            for block in on_processes(_play_block, [(parcel, block) for block in blocks], jobs):
                played.append(block)
                report("testing", len(played) / len(blocks))
        else:
            notes.append("it cannot be pickled, so it ran in one process")
    return played


def _assess(
    seed: int, jobs: int, crew: Crew, kept: int, entrant: Entrant, day: Day, report: Progress
) -> Assessment:
    report("training", 0.0)
    with seeded_globals(seed):
        agent = entrant.build(day.problem, seed, fresh=not entrant.runs_only_once)
        if entrant.learns:
            _, seconds = learn(
                entrant.name,
                agent,
                "fit",
                day.problem,
                day.training,
                report=lambda text: report(text, 0.0),
                **({"test_count": len(day.test)} if is_bound(agent) else {}),
            )
        else:
            seconds = entrant.source.offline_seconds
            entrant.source.brief(agent, day)
    tally: Counter[Any] = Counter(agent_counts(entrant.name, agent) | {"offline_seconds": seconds})
    tally["stand_in_steps"] = int(np.sum(getattr(agent, "stand_in_steps", 0)))
    notes = agent_notes(entrant.name, agent)
    parts = [
        (entrant.name, day.problem, day.test[first : first + BLOCK], (seed, first), max(kept - first, 0))
        for first in range(0, len(day.test), BLOCK)
    ]
    blocks = _on_processes(agent, parts, jobs, notes, report) or crew.in_order(
        [Work("testing", partial(_play_a_copy, agent, part), entrant.may_move) for part in parts], report
    )
    for block in blocks:
        tally.update(block[2])
    report("testing", 1.0)

    costs = pd.DataFrame(
        np.concatenate([block[0] for block in blocks]), day.test.labels, day.problem.parts.costs
    )
    more: dict[str, Any] = {
        name: sum(block[3][name] for block in blocks) / len(costs) for name in blocks[0][3]
    }
    more |= effort_fields(tally, len(costs) * day.problem.steps, is_bound(agent), agent_controller(agent))
    more |= {key: value for key, value in agent_diagnostics(entrant.name, agent).items() if key not in more}

    records = np.concatenate([block[1] for block in blocks])
    trajectories = step_frame(records, day.problem, day.test)
    trajectories.insert(0, "step", np.tile(np.arange(day.problem.steps), len(records)))
    trajectories.insert(0, "scenario", np.repeat(day.test.labels[: len(records)], day.problem.steps))
    training = pd.DataFrame(getattr(agent, "training_log", []))
    return Assessment.of(day.name, entrant.name, costs, more, trajectories, training, notes)


def _fitting(entrants: list[Entrant], days: list[Day], notes: list[str]) -> list[tuple[Day, Entrant]]:
    """Each pair that is to run. A saved policy runs on the days that it fits."""
    unfit = {}
    for entrant in (each for each in entrants if not each.learns):
        reasons = {day: "; ".join(found) for day in days if (found := entrant.source.differences(day))}
        if len(reasons) == len(days):
            days_by_reason = {
                why: [day.name for day in days if reasons[day] == why] for why in reasons.values()
            }
            text = " ".join(f"On {', '.join(names)}: {why}." for why, names in days_by_reason.items())
            raise InputError(
                f"{entrant.source.path}: fits none of the days. {text} Train it on this home and day."
            )
        entrant.build(
            next(day for day in days if day not in reasons).problem, 0
        )  # find damage before long work
        notes += [f"{entrant.name} is not run on {day.name}: {why}." for day, why in reasons.items()]
        unfit[entrant.name] = reasons
    return [(day, entrant) for day in days for entrant in entrants if day not in unfit.get(entrant.name, ())]


def _source_notes(days: list[Day], entrants: list[Entrant]) -> Iterator[str]:
    """Where an agent is not tested on fresh scenarios of the household that it learnt."""
    for day in days:
        built_in = {
            part: day.origin.get(part) == "built-in" and not day.test.chain for part in ("train", "test")
        }
        if built_in["train"] and not built_in["test"] and any(each.learns for each in entrants):
            yield "No training scenarios were given, so agents learn here from the built-in household."
        if built_in["test"] and not built_in["train"]:
            yield "No test scenarios were given, so agents are tested on the built-in household."
        for entrant in (each for each in entrants if not each.learns):
            if shared := np.isin(day.test.digests(), entrant.source.training_digests).sum():
                yield f"{entrant.name} was trained on {shared} of the test scenarios, which flatters it."


def _load_days(days: str | Day | Iterable[str | Day], scenarios: int | None, seed: int) -> list[Day]:
    given = list(days) if isinstance(days, Iterable) and not isinstance(days, str) else [days]
    if scenarios is not None and any(isinstance(day, Day) for day in given):
        raise InputError("`scenarios` is for days that are given by name. Pass it to load_day instead.")
    loaded = [day if isinstance(day, Day) else load_day(day, scenarios=scenarios, seed=seed) for day in given]
    if not loaded or len({day.name for day in loaded}) < len(loaded):
        raise InputError("Give at least one day, and each day once.")
    if any(day.problem.home != loaded[0].problem.home for day in loaded):
        raise InputError("The days of one comparison must share a home. Compare each home on its own.")
    return loaded


def compare(
    agents: Agents = defaults.COMPARED_AGENTS,
    days: str | Day | Iterable[str | Day] = DAY_NAMES,
    *,
    policies: Sequence[str | Path] = (),
    scenarios: int | None = None,
    seed: int = 0,
    jobs: int | None = 1,
    trajectories: int = 50,
    progress: Progress = silent,
) -> Results:
    """Train each agent on each day's training scenarios, then play it through the day's test scenarios.

    `agents` holds specs such as `"mpc:tie_break=late"`, classes or agents, or maps row names to those. An
    agent is copied, and the copy is fitted if it has `fit`. `days` holds built-in days' names, each with
    `scenarios` test scenarios, or `Day`s from `load_day`. Whole `trajectories` are kept for the first so many
    scenarios.

    `jobs` processes share each agent's scenarios, or one for each core with -1. With None, as on the command
    line, the built-in controllers move to idle cores where that is quicker. No cost depends on it.

    On a day with `demand="markov"`, rows also have the `optimum` and each agent's `regret`.

    A group of seeds shares one row, whose intervals cover seeds and scenarios. It is a list under one name in
    `agents`, or the name that `train` was given with `seeds` in `policies`.
    """
    require_seed(seed)
    require_trajectories(trajectories)
    jobs, crew, notes = job_count(jobs), Crew(jobs), list[str]()
    (entrants, groups), loaded = grouped_entrants(agents, policies, notes), _load_days(days, scenarios, seed)
    notes += [note for day in loaded for note in day.notes]
    notes += _source_notes(loaded, entrants)
    assess = partial(_assess, seed, jobs, crew, trajectories)
    tasks = [
        Work(f"{day.name}, {each.name}", partial(assess, each, day), each.may_move)
        for day, each in _fitting(entrants, loaded, notes)
    ]
    with crew:
        done = with_groups_merged(crew.in_order(tasks, progress), groups)
    notes += crew.notes
    for day in (day for day in loaded if day.test.chain):

        def solving(activity: str, name: str = day.name) -> None:
            progress(f"{name}, the optimum: {activity}", 1.0)

        add_regret([each for each in done if each.row["day"] == day.name], find_optimum(day, solving, notes))
    record = {"days": {day.name: day.origin for day in loaded}}
    record |= grouped_record(run_record(loaded[0].problem.home, entrants, seed), groups)
    return comparison_results(done, entrants, record, notes)
