"""Groups: agents that differ only in their training's seed, and that share one row."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.harness.comparing import statistics
from microgrid_env.harness.comparing.assessment import Assessment
from microgrid_env.harness.playing.entrants import Agents, Entrant, make_entrants, sharing_notes
from microgrid_env.harness.playing.policies import Policy
from microgrid_env.harness.playing.seed_files import policy_files, seed_files

Groups = dict[str, list[str]]  # each row's name, and its members' names
_ADDED_UP = ("fallbacks", "handovers", "stand_in_steps", "out_of_range")


def _require_alike(path: Path, members: Sequence[Policy]) -> None:
    def recipe(policy: Policy) -> dict[str, Any]:
        options = policy.settings.get("options", {})
        data = {"what they were trained on": policy.trained_on.get("day")}
        return data | {
            "agent": policy.kind,
            "home": policy.home,
            "steps": policy.steps,
            **options,
            "seed": None,
        }

    first = recipe(members[0])
    for member in members[1:]:
        if differing := [key for key, value in recipe(member).items() if first.get(key) != value]:
            raise InputError(
                f"{path}: {member.path.name} and {members[0].path.name} are from two trainings, as they "
                f"differ in {differing[0]}. Remove the files of the older one."
            )


def grouped_entrants(
    agents: Agents, policies: Sequence[str | Path], notes: list[str]
) -> tuple[list[Entrant], Groups]:
    """A group is a list in a mapping of agents, or a policy's name that has only its seeds' files."""
    groups: Groups = {}
    if isinstance(agents, Mapping):
        singles: dict[str, Any] = {}
        for name, given in agents.items():
            if not isinstance(given, list | tuple):
                singles[name] = given
                continue
            if not given:
                raise InputError(f"The group {name} is empty. Give it an agent for each seed.")
            groups[name] = [f"{name}.seed{number}" for number in range(len(given))]
            singles |= zip(groups[name], given, strict=True)
        agents = singles
    files, grouped = list[Path](), {}
    for path in map(Path, [policies] if isinstance(policies, str | Path) else policies):
        files += (found := policy_files(path))
        if found != [path]:
            grouped[path] = found
        elif unused := seed_files(path):
            notes.append(
                f"{path} was run, and not {unused[0].name} and its like. Remove it to run that group."
            )
    entrants = make_entrants(agents, files)
    notes += sharing_notes(entrants)
    for path, found in grouped.items():
        members = [each for each in entrants if not each.learns and each.source.path in found]
        _require_alike(path, [each.source for each in members])
        is_taken = path.stem in {*groups, *(each.name for each in entrants)}
        groups[path.name if is_taken else path.stem] = [each.name for each in members]
    return entrants, groups


def _row_of(groups: Groups, agent: str) -> str:
    return next((name for name, members in groups.items() if agent in members), agent)


def grouped_record(record: dict[str, Any], groups: Groups) -> dict[str, Any]:
    """A run's record, whose `agents` has one entry for each row."""
    origins: dict[str, list[str]] = {}
    for agent, origin in record["agents"].items():
        origins.setdefault(_row_of(groups, agent), []).append(origin)
    return record | {"agents": {name: "; ".join(each) for name, each in origins.items()}}


def crossed_half_width(*by_seed: np.ndarray) -> float:
    """The 95 % half-width of the mean of one array of (seeds, scenarios), or of its difference from another.

    The seeds and the scenarios are independent samples, so their variances add up. Each keeps its own Student
    factor (Banerjee, 1961), which errs on the wide side where seeds are few.
    """
    first, *others = by_seed
    by_scenario = first.mean(axis=0) - sum(each.mean(axis=0) for each in others)
    over_seeds = [statistics.half_width(each.mean(axis=1)) for each in by_seed if len(each) > 1]
    return math.hypot(statistics.half_width(by_scenario), *over_seeds)


def merged(name: str, members: Sequence[Assessment]) -> Assessment:
    """The mean over the members. The first one's trajectories and training stand for all."""
    first, rows = members[0], pd.DataFrame([each.row for each in members])
    parts = [column for column in first.costs if column not in ("day", "agent", "scenario")]
    by_part = {part: np.array([each.costs[part] for each in members]) for part in parts}
    row = first.row | rows.select_dtypes("number").mean().to_dict() | {"agent": name}
    row |= {key: int(rows[key].sum()) for key in _ADDED_UP}
    row |= {key: bool(rows[key].any()) for key in ("is_bound", "relaxed")}
    row |= {f"{part}_ci95": crossed_half_width(values) for part, values in by_part.items()}
    row |= {"scenarios": first.row["scenarios"], "seeds": len(members)}
    row |= {"best_seed_total": rows["total"].min(), "worst_seed_total": rows["total"].max()}
    row["worst_5_percent"] = statistics.worst_mean(by_part["total"].ravel())
    totals = ", ".join(f"{each.row['agent']} {each.row['total']:.3f}" for each in members)
    covered = "cover seeds and scenarios" if len(members) > 1 else "do not cover seeds, as there is only one"
    note = (
        f"{name} on {row['day']}: it is the mean of {totals}. Its intervals {covered}, and its trajectories "
        "are the first one's."
    )
    return Assessment(
        row,
        first.costs.assign(agent=name, **{part: values.mean(axis=0) for part, values in by_part.items()}),
        first.trajectories.assign(agent=name),
        first.training.assign(agent=name),
        [note, *(note for each in members for note in each.notes)],
        by_part["total"],
    )


def with_groups_merged(done: Sequence[Assessment], groups: Groups) -> list[Assessment]:
    """Each group takes the place of its first member."""
    by_row: dict[tuple[str, str], list[Assessment]] = {}
    for each in done:
        by_row.setdefault((each.row["day"], _row_of(groups, each.row["agent"])), []).append(each)
    return [merged(name, found) if name in groups else found[0] for (_, name), found in by_row.items()]
