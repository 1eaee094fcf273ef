"""The `--column` lines that a file admits. Each names all the columns that belong together."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product

from microgrid_env.importing.choices import UNSAFE_IN_QUOTES, Choice, ColumnError, DoubtError
from microgrid_env.importing.messages import one_line, quote
from microgrid_env.importing.offering.captions import caption_of, meanings_past_prefix
from microgrid_env.importing.offering.families import FLOWS, Family, families_of
from microgrid_env.importing.offering.meanings import Plan, plans_for
from microgrid_env.importing.offering.trials import MOST_LINES
from microgrid_env.importing.offering.units import is_price, other_units, power_units, title_unit
from microgrid_env.importing.quantities.candidates import Candidate
from microgrid_env.importing.quantities.catalogue import (
    GRID,
    POWERS,
    PRICES,
    QUANTITIES,
    parse_unit,
    split_header,
)
from microgrid_env.importing.quantities.channels import (
    Channel,
    described,
    has_true_header,
    is_a_meters_file,
    is_loose_word,
)
from microgrid_env.importing.quantities.column_option import Naming, entry_text
from microgrid_env.importing.quantities.courses import course_of, take_turns
from microgrid_env.importing.quantities.hints import hint_in
from microgrid_env.importing.sources.catalogue import Source
from microgrid_env.importing.tables.cells import key, same_name
from microgrid_env.importing.tables.table import Table

_MOST_CANDIDATES = 300


def require_nothing_missed(
    table: Table,
    source: Source,
    candidates: list[Candidate],
    namings: dict[Candidate, Naming],
    channels: list[Channel],
    is_alone: bool,
) -> None:
    """Refuse to read half a meter: one tariff without the other, or import without export."""
    if source.columns is not None or all(key(channel.header) == channel.column for channel in channels):
        return
    read = {channel.column for channel in channels}
    taken = {channel.candidate for channel in channels} | {c for c in candidates if _is_in(c, channels)}
    wanted = set() if namings or source.signature else _wanted_meanings(read, is_alone)
    for other in candidates[:_MOST_CANDIDATES]:
        hint = other.hint
        if other in taken or other in namings or hint.is_foreign or hint.is_inner or not other.has_numbers:
            continue
        if hint.meaning in wanted and parse_unit(other.stated_unit, "load_kw") and _is_a_homes(other):
            raise ColumnError(
                f"{table.path}: {quote(other.header)} seems to matter, but is not understood. If it "
                'does not, name it with "=ignore".'
            )
        is_left_out = hint.is_controlled and read & {"load_kw", "import_kw", GRID}
        if is_left_out and course_of(other).flow.any() and not _is_counted(other, candidates):
            raise ColumnError(
                f"{table.path}: {quote(other.header)} has a meter of its own, and adds to what the home "
                'draws. To leave it out, name it with "=ignore".'
            )
        for channel in channels:
            own = channel.candidate
            is_alike = (own.hint.meaning, own.hint.stem, own.stated_unit) == (
                hint.meaning,
                hint.stem,
                other.stated_unit,
            )
            is_tariff = "tariff" in (hint.part, own.hint.part) and channel.column in POWERS
            if is_alike and is_tariff and course_of(other).flow.any() and take_turns([own, other]):
                raise ColumnError(
                    f"{table.path}: {channel.name} takes turns with {quote(other.header)}, and is only a "
                    'part of the whole without it. If that is meant, name the other with "=ignore".'
                )


def _is_counted(controlled: Candidate, candidates: list[Candidate]) -> bool:
    """Whether a column of totals holds this controlled load already."""
    usable = [each for each in candidates[:_MOST_CANDIDATES] if each.has_numbers and not each.hint.is_foreign]
    meanings = {each: each.hint.meaning for each in usable}
    return not any(controlled in family.members for family in families_of(meanings, set()))


def _is_in(candidate: Candidate, channels: list[Channel]) -> bool:
    """Channels that were mended or merged have new candidates, but keep the headers."""
    return any(f", {candidate.header}, " in f", {channel.header}, " for channel in channels)


def _wanted_meanings(read: set[str], is_alone: bool) -> set[str]:
    """Beside other files, this one may be there only for its PV or its prices."""
    if not read & {"load_kw", "import_kw", GRID}:
        return {"import_kw", "load_kw", "consumption"} if is_alone else set()
    is_half = not read & {"export_kw", GRID} and ("import_kw" in read or "pv_kw" not in read)
    return {"export_kw"} if is_half else set()


def _is_a_homes(candidate: Candidate) -> bool:
    return bool(course_of(candidate).flow.any() and power_units([candidate], "load_kw", [], "", ""))


def _bills_production(table: Table) -> bool:
    """A supplier puts a cost on what is fed in, and knows nothing of the rest of the PV."""
    return any(
        hint_in(header).meaning == "production" and re.search("cost|kost", key(header))
        for header in table.headers
    )


def column_doubt(
    error: ColumnError,
    table: Table,
    source: Source,
    candidates: list[Candidate],
    namings: dict[Candidate, Naming],
    prefix: str,
) -> DoubtError:
    """The refusal with its lines. `prefix` ties each entry to this file."""
    offer = _Offer(table, source, candidates, namings, error.header, prefix)
    choices = list(islice(offer.choices(), MOST_LINES))
    by_hand = (
        'To say yourself what a column holds, give --column "HEADER=QUANTITY:UNIT" or "HEADER=ignore". '
        f"The quantities are {', '.join(QUANTITIES)}."
    )
    return DoubtError(str(error), choices, by_hand)


@dataclass(frozen=True)
class _Offer:
    table: Table
    source: Source
    candidates: list[Candidate]
    namings: dict[Candidate, Naming]
    questioned: str  # The header whose unit is in doubt.
    prefix: str

    def choices(self) -> Iterator[Choice]:
        plans = plans_for(self._families(with_inner=False), is_a_meters_file(self.table))
        if _bills_production(self.table):
            plans.sort(key=lambda plan: all(column != "export_kw" for _, column in plan))
        for plan in plans or plans_for(self._families(with_inner=True), is_meter=False):
            if not any(self._overrules_the_user(family, column) for family, column in plan):
                yield from self._with_units(plan)

    def _overrules_the_user(self, family: Family, column: str) -> bool:
        named = {self.namings[each].column for each in family.members if each in self.namings}
        return column == "load_kw" and "import_kw" in named

    @cached_property
    def _usable(self) -> list[Candidate]:
        usable = [c for c in self.candidates if c.has_numbers and len(course_of(c).values) > 1]
        return usable[:_MOST_CANDIDATES]

    @cached_property
    def _past_prefix(self) -> dict[Candidate, str]:
        return meanings_past_prefix(self._usable)

    def _settled(self, candidate: Candidate) -> str | None:
        naming = self.namings.get(candidate)
        return naming.column if naming else described(candidate, self.table, self.source)[0]

    def _families(self, *, with_inner: bool) -> list[Family]:
        settled = {c: column for c in self._usable if (column := self._settled(c))}
        meanings = {}
        for each in self._usable:
            if each in settled:
                meanings[each] = self._meaning_of_settled(each, settled[each])
            elif each not in self.namings and (meaning := self._hinted(each, with_inner)) is not None:
                meanings[each] = meaning
        # With PV on one phase, only that one runs both ways.
        net = {c.hint.stem for c, meaning in meanings.items() if meaning == GRID and c.hint.part}
        for each in meanings.keys() - settled.keys():
            if each.hint.part and each.hint.stem in net:
                meanings[each] = GRID
        # A tariff that the user left out goes with the one that was named.
        named = {(c.hint.meaning, c.hint.stem): meanings[c] for c in settled if c in self.namings}
        for each in meanings.keys() - self.namings.keys():
            if each.hint.part == "tariff" and (each.hint.meaning, each.hint.stem) in named:
                meanings[each] = named[each.hint.meaning, each.hint.stem]
        families = families_of(meanings, set(settled))
        if not any(naming.column and not naming.is_broad for naming in self.namings.values()):
            return families
        chosen = {f.meaning for f in families if self._is_named(f)}
        return [f for f in families if self._is_named(f) or (f.is_settled and f.meaning not in chosen)]

    def _is_named(self, family: Family) -> bool:
        return any(each in self.namings and not self.namings[each].is_broad for each in family.members)

    def _meaning_of_settled(self, candidate: Candidate, column: str) -> str:
        is_signed = column in ("load_kw", "import_kw", "export_kw") and course_of(candidate).has_both_signs
        if is_signed and candidate.header == self.questioned:
            return GRID
        is_free = candidate not in self.namings and self.source.columns is None
        is_loose = column == "load_kw" and is_loose_word(split_header(candidate.header)[0])
        return "consumption" if is_free and is_loose else column

    def _hinted(self, candidate: Candidate, with_inner: bool) -> str | None:
        """What it may hold: "" for some power, and None for nothing that a home has."""
        hint, course = candidate.hint, course_of(candidate)
        if self.source.columns is not None or hint.is_foreign or (hint.is_inner and not with_inner):
            return None
        caption = caption_of(self.table, candidate.header)
        hint = replace(hint, meaning=self._past_prefix.get(candidate, hint.meaning) or caption.meaning)
        unit = candidate.stated_unit or caption.unit or title_unit(self.table)
        if is_price(unit):
            return hint.meaning if hint.meaning.endswith("price") else "import_price"
        if hint.meaning not in FLOWS:
            return hint.meaning
        if (len(unit) > 1 or unit == caption.unit != "") and not parse_unit(unit, "load_kw"):
            return None
        if not hint.meaning and not unit and (course.is_constant or re.search("temp|^t$", hint.stem)):
            return None
        is_net = hint.meaning in ("consumption", "import_kw") and course.has_both_signs
        if hint.meaning == GRID and not course.has_both_signs:
            return "import_kw" if course.flow.sum() >= 0 else GRID
        return GRID if is_net else hint.meaning

    def _with_units(self, plan: Plan) -> Iterator[Choice]:
        plan = [(part, column) for family, column in plan for part in family.by_unit()]
        beside = [each for family, column in plan if column in (*POWERS, GRID) for each in family.members]
        units = [self._units(family, column, beside) for family, column in plan]
        kept = [(pair, own) for pair, own in zip(plan, units, strict=True) if own]
        if not kept or any(
            column in (*POWERS, GRID) for (_, column), own in zip(plan, units, strict=True) if not own
        ):
            return
        # Powers that state no unit share one.
        powers = [len(own) if column in (*POWERS, GRID) else 1 for (_, column), own in kept]
        others = [[None] if column in (*POWERS, GRID) else own for (_, column), own in kept]
        for turn, picked in product(range(max(powers)), product(*others)):
            entries = {
                each: (column, own[min(turn, len(own) - 1)] if unit is None else unit)
                for ((family, column), own), unit in zip(kept, picked, strict=True)
                for each in family.members
            }
            if choice := self._choice(entries):
                yield choice

    def _units(self, family: Family, column: str, beside: list[Candidate]) -> list[str]:
        first, title = family.members[0], title_unit(self.table)
        given = {self.namings[each].unit for each in family.members if each in self.namings} - {""}
        doubted = {naming.unit for each, naming in self.namings.items() if each.header == self.questioned}
        if len(given) == 1 and not given & doubted:
            return list(given)
        is_questioned = any(each.header == self.questioned for each in family.members)
        usual = described(first, self.table, self.source)[1]
        if usual and not is_questioned:
            return [usual]
        captioned = "" if first.stated_unit else caption_of(self.table, first.header).unit
        if column in (*POWERS, GRID):
            kind = "mean" if self.source.stamps == "state" else "energy" * is_a_meters_file(self.table)
            return power_units(family.members, column, beside, captioned or title, kind)
        if captioned and column not in PRICES:
            return [captioned] if parse_unit(captioned, column) else []
        is_tidy = key(first.header) == column and not is_questioned
        return (
            [""]
            if is_tidy
            else other_units(first, column, captioned or title, not is_questioned or first in self.namings)
        )

    def _choice(self, entries: dict[Candidate, tuple[str, str]]) -> Choice:
        texts = []
        claimed = {column for column, _ in entries.values()}
        for each in self.candidates:
            naming = self.namings.get(each)
            if each in entries:
                column, unit = entries[each]
                if not naming or naming.is_broad or (naming.column, naming.unit) != (column, unit):
                    texts.append(entry_text(self._name(each), column, unit))
            elif (settled := self._settled(each)) and not each.is_empty:
                gives_way = settled in claimed and not self.source.label_columns
                if not gives_way or (naming and not naming.is_broad):
                    texts.append(entry_text(self._name(each), None))
        return tuple(("column", self.prefix + text) for text in dict.fromkeys(texts))

    def _name(self, candidate: Candidate) -> str:
        """Its header, or its number where the header is private, repeated or unsafe to paste."""
        header = one_line(candidate.header)
        if candidate.position is None:
            plain = UNSAFE_IN_QUOTES.sub("", header)
            rivals = sum(same_name(plain, other.header) for other in self.candidates)
            return plain if rivals == 1 else header
        is_plain = len(header) <= 80 and not UNSAFE_IN_QUOTES.search(header) and header == header.strip()
        is_alone = (
            sum(one_line(other.header).casefold() == header.casefold() for other in self.candidates) == 1
        )
        is_fit = is_plain and is_alone and has_true_header(self.table, self.source)
        return header if is_fit else str(candidate.position + 1)
