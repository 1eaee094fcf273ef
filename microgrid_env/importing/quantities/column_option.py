"""The entries by which a user says what a column holds: "[FILE:]HEADER=QUANTITY[:UNIT]"."""

from dataclasses import dataclass, replace
from pathlib import Path

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import as_line
from microgrid_env.importing.messages import one_line, quote
from microgrid_env.importing.quantities.candidates import Candidate
from microgrid_env.importing.quantities.catalogue import QUANTITIES, parse_unit, split_header, usual_units
from microgrid_env.importing.quantities.hints import hint_in
from microgrid_env.importing.tables.cells import key, same_name


@dataclass(frozen=True)
class Naming:
    """One `--column` entry. A `column` of None means that the header is to be ignored."""

    entry: str
    header: str
    column: str | None
    unit: str
    is_broad: bool = False  # It names a whole column, which holds rows with several labels.

    def name_in(self, path: Path) -> str:
        """The header, without this file's name before it."""
        file, colon, rest = self.header.rpartition(f"{path.name}:")
        return rest if colon and file[-1:] in ("", "/", "\\") else self.header


def match_namings(
    entries: tuple[str, ...], candidates: list[Candidate], path: Path
) -> tuple[dict[Candidate, Naming], set[str]]:
    """The entry that holds for each candidate, and all those that name something in this file."""
    holding: dict[Candidate, Naming] = {}
    used: set[str] = set()
    # A later entry corrects an earlier one, but one for this file outranks one for any.
    namings = sorted(map(parse_naming, entries), key=lambda naming: naming.name_in(path) != naming.header)
    for naming in namings:
        name = naming.name_in(path)
        whole_column = [c for c in candidates if c.label and _fits(name, c.column_header)]
        if named := _named(name, candidates):
            holding |= dict.fromkeys(named, naming)
        elif len(whole_column) == 1 or (whole_column and naming.column is None):
            holding |= dict.fromkeys(whole_column, naming)
        else:
            # Labels that differ in meaning, as import and export do, cannot all be one quantity.
            differ = len({hint_in(c.label).meaning for c in whole_column}) > 1
            holding = dict.fromkeys([] if differ else whole_column, replace(naming, is_broad=True)) | holding
        used |= {naming.entry} if named or whole_column else set()
    return holding, used


def _fits(name: str, header: str) -> bool:
    return bool(key(name)) and same_name(name, header)


def _named(name: str, candidates: list[Candidate]) -> list[Candidate]:
    """Punctuation counts only where it tells headers apart, as in "A+" and "A-"."""
    exact = [c for c in candidates if one_line(c.header).casefold() == one_line(name).casefold()]
    by_number = [c for c in candidates if c.position is not None and name == str(c.position + 1)]
    return exact or by_number or [c for c in candidates if _fits(name, c.header)]


def parse_naming(entry: str) -> Naming:
    header, equals, meaning = entry.rpartition("=")
    quantity, _, unit = (part.strip() for part in meaning.partition(":"))
    column = QUANTITIES.get(key(quantity))
    if column is None and key(quantity) in QUANTITIES.values():
        column, unit = key(quantity), unit or split_header(quantity)[1]
    if not equals or not header.strip() or (column is None and key(quantity) != "ignore"):
        raise InputError(
            f'--column {quote(entry)} is not of the form "HEADER=QUANTITY:UNIT". '
            f"The quantities are {', '.join(QUANTITIES)}, and ignore."
        )
    if column and unit and parse_unit(unit, column) is None:
        raise InputError(
            f"--column {quote(entry)}: {quote(unit)} is not a unit of {quantity}. "
            f"Give one such as {', '.join(usual_units(column))}."
        )
    return Naming(entry, header.strip(), column, unit)


def entry_text(header: str, column: str | None, unit: str = "") -> str:
    quantity = next((name for name, tidy in QUANTITIES.items() if tidy == column), "ignore")
    return f"{one_line(header)}={quantity}:{unit}".removesuffix(":")


def example_entry(header: str, column: str | None, unit: str = "") -> str:
    """The flag and its value, quoted for a shell."""
    return as_line((("column", entry_text(header, column, unit)),))
