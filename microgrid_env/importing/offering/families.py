"""Grouping a file's columns into those that must be read together: the tariffs or phases of one meter."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from microgrid_env.importing.quantities.candidates import Candidate
from microgrid_env.importing.quantities.catalogue import GRID, POWERS
from microgrid_env.importing.quantities.courses import Course, course_of, take_turns, whole_among
from microgrid_env.importing.tables.cells import spaced_key
from microgrid_env.importing.times.parsing import HOUR

FLOWS = (*POWERS, GRID, "consumption", "production", "")
_DRAWN = ("import_kw", GRID, "consumption", "load_kw", "")  # What a controlled load adds to, by preference.
_MOST_PARTS = 10


@dataclass(frozen=True)
class Family:
    """Columns that add up to one series. `meaning` is as in `Hint`, and empty where no word tells."""

    members: tuple[Candidate, ...]
    meaning: str
    is_settled: bool  # The user, the source or plain words gave the meaning.

    @cached_property
    def course(self) -> Course:
        """Of the whole."""
        courses = [course_of(member) for member in self.members]
        time_ms, places = np.unique(np.concatenate([each.time_ms for each in courses]), return_inverse=True)
        return Course(time_ms, np.bincount(places, np.concatenate([each.flow for each in courses])))

    @cached_property
    def hourly(self) -> pd.Series:
        """The size of the flow in each hour, without controlled loads, which take no notice of the sun."""
        courses = [course_of(each) for each in self.members if not each.hint.is_controlled] or [self.course]
        flows = pd.concat([pd.Series(each.flow, each.time_ms // HOUR) for each in courses])
        return flows.groupby(level=0).sum().abs()

    def by_unit(self) -> list["Family"]:
        """Itself, or apart from it the controlled loads that state another unit."""
        unit = self.members[0].stated_unit
        apart = [each for each in self.members if each.hint.is_controlled and each.stated_unit != unit]
        rest = tuple(each for each in self.members if each not in apart)
        return [replace(self, members=members) for members in (rest, *((each,) for each in apart))]

    @property
    def rank(self) -> tuple[bool, bool, int, float]:
        """Among families with one meaning, the least is the likeliest: plainest in name, and finest."""
        first = self.members[0]
        step_hours = round(min(course_of(member).step_hours for member in self.members), 2)
        return not self.is_settled, not first.stated_unit, len(first.hint.stem.split()), step_hours


def families_of(meanings: dict[Candidate, str], settled: set[Candidate]) -> list[Family]:
    controlled = [each for each, meaning in meanings.items() if each.hint.is_controlled and meaning in _DRAWN]
    general = {each: meaning for each, meaning in meanings.items() if each not in controlled}
    families = _grouped(general, settled)
    if not controlled:
        return families
    drawn = ([f for f in families if f.meaning == m and not f.course.rests_at_night] for m in _DRAWN)
    hosts = next(filter(None, drawn), None)
    if not hosts:
        return [*families, Family(tuple(controlled), meanings[controlled[0]], controlled[0] in settled)]
    others = [each for each in general if general[each] in _DRAWN][:_MOST_PARTS]
    if whole := next((each for each in others if _is_sum(each, others, controlled)), None):
        rest = [f for f in families if f not in hosts and whole not in f.members]
        return [Family((whole,), hosts[0].meaning, whole in settled), *rest]
    return [replace(f, members=(*f.members, *controlled)) if f in hosts else f for f in families]


def _is_sum(whole: Candidate, general: list[Candidate], controlled: list[Candidate]) -> bool:
    """Whether a column holds the controlled loads already: as a total by its name, or by its values."""
    if "total" in spaced_key(whole.header).split("_") and not whole.hint.part:
        own, *parts = (Family((each,), "", is_settled=False).hourly for each in (whole, *controlled))
        if all(own.sub(part).min() >= 0 for part in parts):
            return True
    others = [each for each in general if each is not whole]
    return any(
        whole_among([whole, *parts, *controlled]) is whole for parts in (others, *([each] for each in others))
    )


def _grouped(meanings: dict[Candidate, str], settled: set[Candidate]) -> list[Family]:
    groups = defaultdict(list)
    for candidate, meaning in meanings.items():
        is_register = course_of(candidate).is_register or course_of(candidate).is_constant
        groups[meaning, candidate.stated_unit.lower(), meaning in FLOWS and is_register].append(candidate)
    families = [
        Family(tuple(members), meaning, any(member in settled for member in members))
        for (meaning, _, _), group in _with_idle_ones(groups).items()
        for members in (_parts(group, meaning) if meaning in FLOWS else [[each] for each in group])
    ]
    return _with_stand_ins(families)


def _with_stand_ins(families: list[Family]) -> list[Family]:
    """A nameless column that has values just where another has none holds its estimates, or its night."""
    for spare in [
        f for f in families if not f.meaning and not f.members[0].stated_unit and len(f.members) == 1
    ]:
        times_ms = spare.course.time_ms
        for main in families:
            is_fit = (
                main is not spare and main.meaning in FLOWS and (main.meaning or main.members[0].stated_unit)
            )
            if is_fit and not spare.members[0].label and not np.isin(times_ms, main.course.time_ms).any():
                joined = replace(main, members=main.members + spare.members)
                families = [joined if each is main else each for each in families if each is not spare]
                break
    return families


def _with_idle_ones(
    groups: dict[tuple[str, str, bool], list[Candidate]],
) -> dict[tuple[str, str, bool], list[Candidate]]:
    """A column that never changes is a register at rest, or a flow at rest: whichever its like are."""
    for (meaning, unit, is_register), group in list(groups.items()):
        flows = groups.get((meaning, unit, False))
        if is_register and flows and all(course_of(each).is_constant for each in group):
            flows += groups.pop((meaning, unit, True))
    return groups


def _parts(group: list[Candidate], meaning: str) -> list[list[Candidate]]:
    if len(group) == 1:
        return [group]
    if whole := whole_among(group):
        return [[whole]]
    moving = [each for each in group if course_of(each).flow.any()]
    is_tariff = any(each.hint.part == "tariff" for each in group)
    if (is_tariff or meaning) and len(moving) > 1 and take_turns(group):
        return [group]
    by_stem = defaultdict(list)
    for each in group:
        # A number alone, as in "Channel 2", may as well be another thing altogether.
        is_part = each.hint.part in ("tariff", "phase") or (
            each.hint.part and meaning and not each.label and len(group) < 10
        )
        is_named = meaning or each.stated_unit or each.hint.kind
        by_stem[each.hint.stem if is_part and is_named else id(each)].append(each)
    found = []
    for members in by_stem.values():
        whole = whole_among(members)
        found.append([whole] if whole else members)
    # Beside its own parts, a whole is enough.
    stems = {members[0].hint.stem for members in found if not members[0].hint.part}
    return [each for each in found if not each[0].hint.part or each[0].hint.stem not in stems or not meaning]
