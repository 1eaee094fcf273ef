"""From a path to its text, however the file was packed and encoded."""

import codecs
import gzip
import zlib
from pathlib import Path

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote

MAX_BYTES = 2_000_000_000  # Ten years of one-minute rows take about 0.2 GB.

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
}


def read_text(path: str | Path) -> str:
    """The file's text, with "\\n" for line ends and no byte-order mark."""
    return decode(read_bytes(path), path)[0]


def read_bytes(path: str | Path) -> bytes:
    """The file's content, unpacked if it is gzip."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file in it.")
        require_size(path.stat().st_size, path)
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            blocks, size = [], 0
            while block := stream.read(1 << 24):
                size += len(block)
                require_size(size, path)
                blocks.append(block)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and folder.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged or cut short. Download it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its name and rights.") from None
    return b"".join(blocks)


def require_size(size_bytes: int, path: str | Path) -> None:
    if size_bytes > MAX_BYTES:
        raise InputError(f"{path}: holds more than the limit of {MAX_BYTES / 1e9:g} GB. Split it by period.")


def decode(content: bytes, path: str | Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding was assumed. A byte-order mark outranks `encoding`."""
    for magic, kind in _FOREIGN_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{path}: is {kind}, not text. Save it as text (CSV, for a table).")
    known = _marked_encoding(content) or encoding
    notes = []
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {quote(str(known))} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if known:
            raise InputError(f"{path}: is not valid {known} text. Save it again as UTF-8.") from None
        # Digits and separators are the same in every code page, so only names can come out wrong.
        text = content.decode("cp1252", errors="replace")
        notes.append("Not UTF-8, so read as Windows-1252. If names look wrong, give --encoding.")
    if "\0" in text:
        raise InputError(f"{path}: holds binary data, not text. Export it again, or save it as UTF-8.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), notes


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
