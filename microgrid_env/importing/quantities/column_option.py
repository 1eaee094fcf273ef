"""The entries by which a user says what a column holds: "[FILE:]HEADER=QUANTITY[:UNIT]"."""

from dataclasses import dataclass
from pathlib import Path

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.quantities.catalogue import QUANTITIES, parse_unit, split_header, usual_units
from microgrid_env.importing.tables.cells import key, same_name


@dataclass(frozen=True)
class Naming:
    """One `--column` entry. A `column` of None means that the header is to be ignored."""

    entry: str
    header: str
    column: str | None
    unit: str

    def names(self, header: str, position: int | None, path: Path) -> bool:
        file, colon, rest = self.header.rpartition(f"{path.name}:")
        own = rest if colon and file[-1:] in ("", "/", "\\") else self.header
        return (bool(key(own)) and same_name(own, header)) or (
            position is not None and own == str(position + 1)
        )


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


def example_entry(header: str, column: str, unit: str) -> str:
    quantity = next(name for name, tidy in QUANTITIES.items() if tidy == column)
    return "--column " + quote(f"{header}={quantity}:{unit}".removesuffix(":"), limit=200)
