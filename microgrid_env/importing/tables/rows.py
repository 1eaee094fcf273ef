"""From a CSV file or a workbook to rows of text cells, before anything is known of their meaning."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from microgrid_env.errors import InputError
from microgrid_env.importing.tables.cells import HEAD_ROWS, Row, is_value
from microgrid_env.importing.tables.file_text import decode, decode_piece, read_blocks
from microgrid_env.importing.tables.limits import measure_text
from microgrid_env.importing.tables.workbooks import workbook_rows

_NOT_TABLES = {
    "JSON": r'\{\s*["}]|\[\s*(?:[{\[\]]|"[^"]*"\s*[,\]]|-?[\d.]+\s*,)',
    "XML or HTML": r"<(?:\?xml|!doctype|html|table|feed)",
    "a database dump in SQL": r"-- \w+ (?:database )?dump|pragma \w+ ?=|begin transaction;|create table ",
}


@dataclass(frozen=True)
class Sheet:
    """A file's rows, without the empty ones. `rest` follows `head`, and can be read once."""

    path: Path
    head: list[Row]
    rest: Iterator[Row]
    point_is_decimal: bool  # In workbooks and between commas, 1.234 is not a thousand and more.
    notes: list[str]
    most_rows: int = 0
    sample: list[list[str]] = field(default_factory=list)  # Rows from the whole length of a text.


def read_sheet(path: str | Path, encoding: str | None = None, worksheet: str | None = None) -> Sheet:
    path = Path(path)
    kept = None if path.is_file() else list(read_blocks(path))  # A pipe can be read only once.
    blocks = iter(read_blocks(path) if kept is None else kept)
    start = next(blocks, b"")
    if start.startswith(b"PK\x03\x04"):
        rows, most_rows, notes = workbook_rows(b"".join([start, *blocks]), path, worksheet)
        separator, sample = ",", []
    else:
        opening = decode_piece(start, start, path)
        _require_table(opening, path)
        separator = _separator(opening)
        most_rows, pieces = measure_text(chain([start], blocks), separator, path)
        sample = [row for piece in pieces for row in _whole_rows(decode_piece(piece, start, path), separator)]
        rows = _decoded_rows(path, kept, encoding, notes := [], separator)
    filled = (row for row in rows if any(row[1]))
    head = list(islice(filled, HEAD_ROWS))
    if not head:
        raise InputError(f"{path}: is empty. Export it again.")
    return Sheet(path, head, filled, separator == ",", notes, most_rows, sample)


def _require_table(opening: str, path: Path) -> None:
    for kind, pattern in _NOT_TABLES.items():
        if re.match(pattern, opening.lstrip(), re.IGNORECASE):
            raise InputError(f"{path}: is {kind}, not a table. Export the data as CSV or xlsx.")


def _whole_rows(piece: str, separator: str) -> list[list[str]]:
    """The first and the last of the lines that lie wholly in a piece of text."""
    lines = piece.split("\n")[1:-1]
    return [[cell.strip(' "') for cell in line.split(separator)] for line in lines[:1] + lines[-1:]]


def _decoded_rows(
    path: Path, kept: list[bytes] | None, encoding: str | None, notes: list[str], separator: str
) -> Iterator[Row]:
    content = bytearray()
    for block in read_blocks(path) if kept is None else kept:
        content += block
    text, found = decode(content, path, encoding)
    notes += found
    return _text_rows(text, separator, path)


def _lines(text: str) -> Iterator[str]:
    # StringIO would copy the whole text at four bytes a letter.
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _separator(opening: str) -> str:
    lines = list(islice(filter(str.strip, _lines(opening)), HEAD_ROWS))
    letters = {separator: _value_letters(lines, separator) for separator in ",;\t|"}
    if any(letters.values()):
        return max(letters, key=letters.__getitem__)
    return " " if _value_letters(lines, " ") else ","


def _value_letters(lines: list[str], separator: str) -> int:
    """How much of the lines falls into clean numbers and dates. The true separator gives the most."""
    rows = csv.reader((line[:2000] for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        cells = [_clean(cell) for row in rows if len(row) > 1 for cell in row]
    except csv.Error:
        return 0
    return sum(len(cell) + 1 for cell in cells if is_value(cell))


def _clean(cell: str) -> str:
    cell = cell.strip()
    # Exports write ="0123" and '0123 to stop a spreadsheet from changing the cell.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'\u200b")


def _text_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    clean = _clean if any(sign in text for sign in ('="', "'", "\u200b")) else str.strip
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error
            yield line, list(map(clean, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a quotation mark is not closed, or a cell is far too long. Mend that line."
        ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds rows of data, as it does after a stray quotation mark."""
    later_lines = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    return any(len(parts) > 1 and any(map(is_value, parts)) for parts in later_lines)
