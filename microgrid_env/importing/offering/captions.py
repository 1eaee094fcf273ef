"""What stands around a header: a line above that explains it, and the words that all headers begin with."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from microgrid_env.importing.quantities.candidates import Candidate
from microgrid_env.importing.quantities.catalogue import is_unit, split_header
from microgrid_env.importing.quantities.courses import course_of
from microgrid_env.importing.quantities.hints import hint_in
from microgrid_env.importing.tables.cells import spaced_key
from microgrid_env.importing.tables.table import Table

_UNIT = re.compile(r"[(\[](in )?([^()\[\]]{1,30})[)\]]|\bin ([^\s,;()]+)")
_LOOSE_WORD_FOR = {"load_kw": "consumption", "pv_kw": "production"}


@dataclass(frozen=True)
class Caption:
    """`meaning` is as in `Hint`. `unit` may be one that no column can have, such as "0.1 m/s"."""

    meaning: str = ""
    unit: str = ""


def caption_of(table: Table, header: str) -> Caption:
    """From a line above the table such as "Q : Global radiation (in J/cm2)"."""
    line = re.compile(rf"\W*{re.escape(header.strip('# '))}(?:\s*[:=,]|\s+-\s|\s\s|\t)(.+)")
    for row in table.preamble:
        if match := line.match(",".join(row)[:500]):
            return Caption(hint_in(match[1]).meaning, _unit_in(match[1]))
    return Caption()


def _unit_in(text: str) -> str:
    for says_in, bracketed, bare in _UNIT.findall(text):
        unit = bracketed or bare
        if is_unit(unit):
            return str(unit)
        known = split_header(unit)[1]
        if bracketed and known and not re.search(r"[\d/]", unit):  # As in "degrees Celsius".
            return known
        if re.search(r"[%°]|\w/\w|^0[.,]\d", unit) or (says_in and not hint_in(unit).kind):
            return str(unit)
    return ""


def meanings_past_prefix(candidates: Sequence[Candidate]) -> dict[Candidate, str]:
    """Where all headers begin with a site's name, as "Home-Mains" and "Home-Dryer" do, what the rest says.

    Empty where the shared words are the meaning, as in "PV east" and "PV west".
    """
    names = {each: spaced_key(each.header).split("_") for each in candidates if not each.hint.is_foreign}
    places = zip(*names.values(), strict=False)
    shared = [words[0] for words in takewhile(lambda words: len(set(words)) == 1, places)]
    said = hint_in(" ".join(shared)).meaning
    if len(names) < 2 or said not in _LOOSE_WORD_FOR:
        return {}
    if said == "pv_kw" and all(course_of(each).follows_the_sun for each in names):
        return {}
    rests = {each: hint_in(" ".join(words[len(shared) :])).meaning for each, words in names.items()}
    if not any(rests.values()):
        return {}
    return {
        each: said if rest == _LOOSE_WORD_FOR[said] else rest
        for each, rest in rests.items()
        if each.hint.meaning == said
    }
