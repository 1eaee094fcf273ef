"""From a path to its text, however the file was packed and encoded."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.tables.limits import BLOCK_BYTES, require_size, within_memory

_PROBED_BYTES = 256 * BLOCK_BYTES

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FOREIGN_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"PK\x03\x04": "a workbook or a zip archive",
    b"PAR1": "a Parquet file",
    b"SQLite format 3": "an SQLite database",
    b"\x00\x01\x00\x00Standard ": "an Access database",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"PGDMP": "a PostgreSQL database dump",
}


def read_text(path: str | Path) -> str:
    """The file's text, with "\\n" for line ends and no byte-order mark."""
    with within_memory(path):
        for _ in read_blocks(path) if Path(path).is_file() else ():
            pass  # Checks the size before anything is kept.
        return decode(b"".join(read_blocks(path)), path)[0]


def read_blocks(path: str | Path) -> Iterator[bytes]:
    """The file's content, unpacked if it is gzip."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file in it.")
        require_size(path, size_bytes=path.stat().st_size)
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            size = 0
            while block := stream.read(BLOCK_BYTES):
                size += len(block)
                require_size(path, size_bytes=size)
                if size == _PROBED_BYTES and stream is not file and path.is_file():
                    require_size(path, size_bytes=_stated_size(path, size / file.tell()))
                yield block
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and folder.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged or cut short. Download it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its name and rights.") from None


def _stated_size(path: Path, packing_ratio: float) -> int:
    """The unpacked size with which a gzip file ends, if its start bears that out. One cut short has none."""
    with path.open("rb") as file:
        packed_bytes = file.seek(-4, os.SEEK_END)
        stated_bytes = int.from_bytes(file.read(), "little")
    likely_bytes = packed_bytes * packing_ratio
    stated_bytes += round((likely_bytes - stated_bytes) / 2**32) * 2**32  # Only its low 32 bits are kept.
    return stated_bytes if abs(stated_bytes - likely_bytes) < 0.2 * likely_bytes else 0


def decode_piece(piece: bytes, start: bytes, path: str | Path) -> str:
    """Roughly the text of a piece of the file that begins with `start`. Refuses one that is not text."""
    for magic, kind in _FOREIGN_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"{path}: is {kind}, not text. Save or export it as text (CSV, for a table).")
    if start[8:12] == b"DUCK":
        raise InputError(f"{path}: is a DuckDB database, not text. Export its table as CSV.")
    return _plain(piece.decode(_marked_encoding(start) or "utf-8", errors="replace"))


def _plain(text: str) -> str:
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def decode(
    content: bytes | bytearray, path: str | Path, encoding: str | None = None
) -> tuple[str, list[str]]:
    """The text, and a note if its encoding was assumed. A byte-order mark outranks `encoding`."""
    start = bytes(content[:400])
    decode_piece(b"", start, path)
    known = _marked_encoding(start) or encoding
    notes = []
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {quote(str(known))} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if known:
            raise InputError(f"{path}: is not valid {known} text. Save it again as UTF-8.") from None
        # Digits and separators are the same in every code page, so only names can come out wrong.
        page, name = ("mac_roman", "Mac Roman") if _is_from_a_mac(content) else ("cp1252", "Windows-1252")
        text = content.decode(page, errors="replace")
        notes.append(f"Not UTF-8, so read as {name}. If names look wrong, give --encoding.")
    if "\0" in text:
        raise InputError(f"{path}: holds binary data, not text. Export it again, or save it as UTF-8.")
    return _plain(text), notes


def _is_from_a_mac(content: bytes | bytearray) -> bool:
    """Excel for Mac ends lines with CR alone. Its space, degree, euro and accents are odd on Windows."""
    start = content[:100_000]
    return b"\n" not in start and bool(re.search(rb"\d\xca|\xa1[CF]|\xdb/|[a-z][\x87-\x90\x9a\x9f]", start))


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 with no mark shows in the zero half of each Latin letter.
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
