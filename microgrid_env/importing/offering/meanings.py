"""From what each family's words and values suggest to the ways of reading a whole file."""

from collections import defaultdict
from itertools import islice, product

import numpy as np

from microgrid_env.importing.offering.families import FLOWS, Family
from microgrid_env.importing.offering.trials import MOST_LINES
from microgrid_env.importing.quantities.candidates import Candidate
from microgrid_env.importing.quantities.catalogue import GRID, PRICES, currency_named, is_price_unit

Plan = list[tuple[Family, str]]  # Families, each with the tidy column that it is read as.

_MOST_IDLE_SHARE = 0.1  # A home always uses something, where its meter often rests.
_MOST_OVERLAP = 0.15  # Import and export meet only in the hours in which the flow turns.


def plans_for(families: list[Family], is_meter: bool) -> list[Plan]:
    """The likeliest first. `is_meter` says that the file comes from a grid meter."""
    by_meaning: dict[str, list[Family]] = defaultdict(list)
    for family in families:
        is_fed_in = is_meter and family.meaning == "pv_kw" and not family.is_settled
        by_meaning["production" if is_fed_in else family.meaning].append(family)
    unnamed = by_meaning.pop("", [])
    likeliest = {meaning: _likeliest(own) for meaning, own in by_meaning.items()}
    flows = {meaning: own for meaning, own in likeliest.items() if meaning in FLOWS}
    others = {meaning: own for meaning, own in likeliest.items() if meaning not in FLOWS}
    # Beside "Returned energy", plain "Energy" is what was drawn.
    if flows.keys() <= {"export_kw", "production", "pv_kw"} and flows:
        named = [family.members[0] for own in flows.values() for family in own]
        alike = [f for f in unnamed if not f.course.rests_at_night and _is_like(f.members[0], named)]
        flows |= {"import_kw" if "export_kw" in flows else "consumption": _likeliest(alike)} if alike else {}
    if flows:
        picks = (dict(zip(flows, picked, strict=True)) for picked in product(*flows.values()))
        plans = [plan for pick in islice(picks, MOST_LINES) for plan in _named_plans(pick, is_meter)]
    else:
        with_unit = [family for family in unnamed if family.members[0].stated_unit]
        # Among several columns with no unit, a name such as "TT_TU" is more likely something else.
        likely = [
            family for family in unnamed if len(unnamed) == 1 or _is_plainly_an_amount(family.members[0])
        ]
        plans = _unnamed_plans(with_unit or ([] if others else likely), is_meter)
    if plans:  # Beside a meter's columns, a price or a temperature is offered only where it is plain.
        others = {meaning: own for meaning, own in others.items() if _is_plain(own)}
    extras = [
        list(zip(picked, others, strict=True)) for picked in islice(product(*others.values()), MOST_LINES)
    ]
    return [plan + extra for plan in plans or [[]] for extra in extras if plan or extra]


def _is_plainly_an_amount(candidate: Candidate) -> bool:
    return bool(candidate.hint.kind or candidate.label or not candidate.hint.stem)


def _is_like(candidate: Candidate, others: list[Candidate]) -> bool:
    """Whether it shares a unit with one of them, or a way of naming tariffs."""
    return any(
        (candidate.stated_unit, candidate.column_header) == (other.stated_unit, other.column_header)
        and (
            candidate.stated_unit
            or candidate.label
            or candidate.hint.kind
            or candidate.hint.part == other.hint.part != ""
        )
        for other in others
    )


def _likeliest(families: list[Family]) -> list[Family]:
    """Prices are all alternatives, as those of several areas are. Of flows, only the plainest are."""
    if families[0].meaning in PRICES:
        prices = [family for family in families if family.is_settled] or families
        return sorted(prices, key=lambda family: currency_named(family.members[0].header) != "EUR")
    best = min(family.rank for family in families)
    return [family for family in families if family.rank == best]


def _is_plain(families: list[Family]) -> bool:
    first = families[0]
    has_unit = first.meaning not in PRICES or is_price_unit(first.members[0].stated_unit)
    return first.is_settled or (len(families) == 1 and has_unit)


def _named_plans(pick: dict[str, Family], is_meter: bool) -> list[Plan]:
    """By the words, but a flow that goes on in full sun is more likely the load than the import."""
    plans = _plans_by_words(dict(pick), is_meter)
    drawn = [meaning for meaning in ("consumption", "import_kw", "load_kw", GRID) if meaning in pick]
    sunny = next((meaning for meaning in ("pv_kw", "production") if meaning in pick), None)
    if not sunny or drawn not in (["consumption"], ["import_kw"]):
        return plans
    used = pick[drawn[0]]
    if not _goes_on_in_the_sun(used, pick[sunny]):
        return plans
    rest = [(own, column) for column, own in pick.items() if column not in (*drawn, sunny, "production")]
    as_home = [(used, "load_kw"), (pick[sunny], "pv_kw"), *rest]
    plans = [plan for plan in plans if set(plan) != set(as_home)]
    # Beside a small array, a column that calls itself the import may well be that.
    return [*plans, as_home] if used.members[0].hint.meaning == "import_kw" else [as_home, *plans]


def _goes_on_in_the_sun(used: Family, sunny: Family) -> bool:
    flow, sun = used.hourly.align(sunny.hourly, join="inner")
    shines = sun > 0.02 * sun.max()
    # Even in winter PV runs for a fifth of the day, where an export may be rare.
    return bool(shines.mean() > 0.2 and (flow[shines] <= 0.05 * flow.median()).mean() < 0.05)


def _overlap(drawn: Family, fed: Family) -> float:
    """The share of the smaller flow that meets the other. 1 unless one or the other nearly always runs."""
    first, second = drawn.hourly.align(fed.hourly, fill_value=0)
    if drawn.course.has_both_signs or ((first > 0) | (second > 0)).mean() < 0.8 or not first.any():
        return 1
    return float(np.minimum(first, second).sum() / min(first.sum(), second.sum()))


def _meter_pairs(families: list[Family], sunny: list[Family]) -> list[Plan]:
    """Import and export exclude each other."""
    others = [family for family in families if family not in sunny]
    overlaps = {pair: _overlap(*pair) for pair in product(others[:MOST_LINES], sunny[:MOST_LINES])}
    least = min(overlaps.values(), default=1)
    return [
        [(drawn, "import_kw"), (fed, "export_kw")]
        for (drawn, fed), overlap in overlaps.items()
        if overlap <= min(_MOST_OVERLAP, 1.2 * least)
    ]


def _plans_by_words(pick: dict[str, Family], is_meter: bool) -> list[Plan]:
    """A meter's consumption and production are import and export. An inverter's are load and PV."""
    used, made = pick.pop("consumption", None), pick.pop("production", None)
    if GRID in pick and "import_kw" in pick and "export_kw" in pick:
        del pick[GRID]
    elif GRID in pick:
        pick = {column: family for column, family in pick.items() if column not in ("import_kw", "export_kw")}
    plain = [(family, column) for column, family in pick.items()]
    taken = pick.keys() | ({"import_kw", "export_kw"} if GRID in pick else set())
    may_be_load = not used or (used.course.idle_share <= _MOST_IDLE_SHARE and not is_meter)
    plans = []
    for drawn, fed, is_possible in (("import_kw", "export_kw", True), ("load_kw", "pv_kw", may_be_load)):
        if used and made and "export_kw" in taken and drawn == "import_kw":
            fed = "pv_kw"
        pairs = [(family, column) for family, column in ((used, drawn), (made, fed)) if family]
        if is_possible and taken.isdisjoint(column for _, column in pairs):
            plans.append(pairs + plain)
    if not used and not made:
        return [plain]
    if made and not used and not is_meter:
        plans.reverse()
    # Where both readings are taken, as by a plainer column, these add nothing.
    rest = [(used, "load_kw")] if used and "load_kw" not in taken else []
    rest += [(made, "pv_kw")] if made and "pv_kw" not in taken else []
    return plans or [rest + plain]


def _unnamed_plans(families: list[Family], is_meter: bool) -> list[Plan]:
    """No word tells, so the values must: only PV and export rest every night."""
    sunny = [family for family in families if family.course.rests_at_night]
    if len(families) == 2 and len(sunny) == 1:
        other = next(family for family in families if family is not sunny[0])
        meaning = GRID if other.course.has_both_signs else "consumption"
        return _named_plans({meaning: other, "production": sunny[0]}, is_meter)
    if plans := _meter_pairs(families, sunny):
        return plans
    for family in families:
        meaning = GRID if family.course.has_both_signs else "production" if family in sunny else "consumption"
        plans += _named_plans({meaning: family}, is_meter)
        if family.course.follows_the_sun and family not in sunny:  # Its clock may be far from the home's.
            plans += _named_plans({"production": family}, is_meter)
    return plans
