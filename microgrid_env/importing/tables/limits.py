"""The limits on a file's size. They are checked on a stream, before the file is held in memory."""

import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from microgrid_env.errors import InputError

MAX_BYTES = 2_000_000_000  # Ten years of one-minute rows take about 0.2 GB.
MAX_ROWS = 25_000_000  # 47 years of one-minute rows.
MAX_CELLS = 200_000_000
BLOCK_BYTES = 1 << 18


def require_size(path: str | Path, *, size_bytes: int = 0, rows: int = 0, cells: int = 0) -> None:
    for count, limit, words in (
        (size_bytes, MAX_BYTES, f"{MAX_BYTES / 1e9:g} GB"),
        (rows, MAX_ROWS, f"{MAX_ROWS:,} lines"),
        (cells, MAX_CELLS, f"{MAX_CELLS:,} cells"),
    ):
        if count > limit:
            raise InputError(f"{path}: has more than the limit of {words}. Split it by period.")


def measure_text(blocks: Iterable[bytes], separator: str, path: Path) -> tuple[int, list[bytes]]:
    """The number of lines, and a sample of short pieces from the whole length of the text."""
    # Runs of spaces are one separator, so they cannot be counted.
    marks = (ord("\n"), ord("\r"), *([] if separator == " " else [ord(separator)]))
    counts, pieces, last = np.zeros(3, np.int64), [], b""
    for block in blocks:
        codes = np.frombuffer(block, np.uint8)
        counts[: len(marks)] += [
            int(np.count_nonzero(codes == mark)) if mark in block else 0 for mark in marks
        ]
        require_size(path, rows=counts[:2].max(), cells=counts[:2].max() + counts[2])
        pieces.append(block[:1000])
        last = block[-1000:]
    return int(counts[:2].max()), [*pieces, last]


def measure_workbook(archive: zipfile.ZipFile, path: Path) -> int:
    """The number of rows in its longest sheet."""
    require_size(path, size_bytes=sum(member.file_size for member in archive.infolist()))
    most_rows = 0
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            rows = cells = 0
            with archive.open(name) as sheet:
                while block := sheet.read(BLOCK_BYTES):
                    rows, cells = rows + block.count(b"<row"), cells + block.count(b"<c")
                    require_size(path, rows=rows, cells=cells)
            most_rows = max(most_rows, rows)
    return most_rows


@contextmanager
def within_memory(path: str | Path) -> Iterator[None]:
    """A file inside the limits can still be too large for this computer."""
    try:
        yield
    except MemoryError as error:
        error.__traceback__ = None  # Frees what was read.
        raise InputError(f"{path}: needs more memory than is free. Split it by period.") from None
