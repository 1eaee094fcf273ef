"""The units that a column can have, by what the file states and by the size and course of its values."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microgrid_env.importing.quantities.candidates import Candidate
from microgrid_env.importing.quantities.catalogue import (
    GRID,
    IRRADIANCES,
    PRICES,
    TEMPERATURES,
    Unit,
    currency_named,
    is_price_unit,
    names_register,
    parse_unit,
    split_header,
)
from microgrid_env.importing.quantities.courses import course_of
from microgrid_env.importing.quantities.currencies import unit_by_size
from microgrid_env.importing.quantities.plausibility import MOST_KW, unit_name
from microgrid_env.importing.tables.table import Table

_HIGHEST_PEAK_KW = 40  # A home's peak lies between a thousandth of this and this.
_USUAL_PRICE_PER_KWH = 0.15  # Between wholesale and retail, in euros, dollars or pounds.
_TITLE_UNIT = re.compile(r"(?:\bin |\(|\[|(?:units?|uom|einheit|eenheid|unit.)\W+)([^\s,()\[\]]*wh?)\b", re.I)


def title_unit(table: Table) -> str:
    """The one unit that the lines above the header name, as "Prices in DKK/MWh" does."""
    found = [match[1] for row in table.preamble for match in _TITLE_UNIT.finditer(",".join(row)[:500])]
    units = {split_header(text)[1]: text for text in found if split_header(text)[0] == ""}
    return next(iter(units.values())) if len(units) == 1 else ""


def is_price(unit: str) -> bool:
    return is_price_unit(split_header(unit)[1])


def power_units(
    members: Sequence[Candidate], column: str, beside: Sequence[Candidate], title: str, usual_kind: str
) -> list[str]:
    """The units that the parts of one meter can have, the likeliest first.

    `beside` are all the columns that are offered together: those that state no unit share one.
    `usual_kind` is what this kind of file has, if that is known.
    """
    courses = [course_of(member) for member in members]
    stated = parse_unit(members[0].stated_unit or title, "load_kw")
    if stated is None and len(members[0].stated_unit) > 1:
        return []
    is_register = any(course.is_register for course in courses) or _stands_still(members, beside)
    if names_register(split_header(members[0].header)[0]):
        is_register |= all((np.diff(course.values) >= 0).all() for course in courses)
    if is_register:
        kinds = [] if column == GRID else ["register"]
    elif stated:
        kinds = [stated.kind]
    elif usual_kind == "mean":
        kinds = ["mean"]
    elif words := [each.hint.kind for each in (*members, *beside) if each.hint.kind and not each.stated_unit]:
        kinds = words[:1]
    elif usual_kind:
        kinds = [usual_kind]
    else:  # Over an hour, kW and kWh are the same. Other than on a meter's usual steps, loggers sample power.
        minutes = round(courses[0].step_hours * 60)
        kinds = ["energy"] if minutes == 60 else ["energy", "mean"] if minutes >= 5 else ["mean"]
    alike = members if stated else [each for each in beside if not each.stated_unit] or members
    sign = "-" if not is_register and _is_turned(members, column) else ""
    units = (_sized(Unit(1, kind), stated, alike) for kind in kinds)  # type: ignore[arg-type]
    return [sign + unit_name(unit) for unit in units if unit]


def _stands_still(members: Sequence[Candidate], beside: Sequence[Candidate]) -> bool:
    """Whether these are registers that did not move, or hardly, beside one that does."""
    registers = [each for each in beside if course_of(each).is_register]
    is_alike = any(each.stated_unit == members[0].stated_unit for each in registers)
    return is_alike and all((np.diff(course_of(member).values) >= 0).all() for member in members)


def _is_turned(members: Sequence[Candidate], column: str) -> bool:
    """At night a home draws from the grid. Other flows are positive."""
    courses = [course_of(member) for member in members]
    return sum(course.night_sum if column == GRID else course.flow.sum() for course in courses) < 0


def _sized(unit: Unit, stated: Unit | None, alike: Sequence[Candidate]) -> Unit | None:
    """In watts or in kilowatts, whichever gives the size of a home."""
    peak = 0.0
    for course in map(course_of, alike):
        flow = np.maximum(np.diff(course.values), 0) if unit.kind == "register" else np.abs(course.flow)
        hours = 1 if unit.kind == "mean" else course.step_hours
        peak = max(peak, np.quantile(flow[flow > 0], 0.9) / hours if (flow > 0).any() else 0)
    if stated and peak * stated.factor <= MOST_KW:
        return replace(unit, factor=stated.factor)
    if (stated and stated.factor != 1) or peak > 1000 * _HIGHEST_PEAK_KW:
        return None
    return replace(unit, factor=1e-3 if peak > _HIGHEST_PEAK_KW else 1)


def other_units(candidate: Candidate, column: str, title: str, trusts_the_file: bool) -> list[str]:
    """For a column that is no power. An empty unit is the one that the file states."""
    if trusts_the_file and parse_unit(candidate.stated_unit, column):
        return [""]
    values = course_of(candidate).values
    if not len(values):
        return []
    low, middle, high = np.quantile(
        values[values > -900] if (values > -900).any() else values, [0, 0.5, 0.99]
    )
    if column in PRICES:
        return _price_units(candidate, title, high)
    if column in TEMPERATURES:
        return ["K"] if middle > 200 else ["F"] if high > 50 else ["C"] if low < 15 else ["C", "F"]
    if column in IRRADIANCES:
        is_hourly = course_of(candidate).step_hours == 1
        return ["W/m2"] if 50 < high < 1500 and (is_hourly or candidate.hint.kind != "energy") else []
    return [] if candidate.stated_unit else ["m/s"] if column == "wind_ms" else []


def _price_units(candidate: Candidate, title: str, high: float) -> list[str]:
    if is_price(title) and not is_price_unit(candidate.stated_unit):
        return [title]
    if currency := currency_named(candidate.header):
        return [unit_by_size(currency, candidate.numbers)]
    ranges = {"per-kWh": (0, 8), "ct/kWh": (2, 150), "per-MWh": (20, np.inf)}
    units = [unit for unit, (least, most) in ranges.items() if least <= high < most]
    sizes = np.abs(course_of(candidate).values)
    usual = np.median(sizes[sizes > 0]) if sizes.any() else _USUAL_PRICE_PER_KWH
    factors = {"per-kWh": 1, "ct/kWh": 1e-2, "per-MWh": 1e-3}
    return sorted(units, key=lambda unit: abs(np.log(usual * factors[unit] / _USUAL_PRICE_PER_KWH)))
