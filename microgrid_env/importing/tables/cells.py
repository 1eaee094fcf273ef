"""What a single cell looks like: a name, a number, a date or a mark for a missing value."""

import re
import unicodedata

MISSING = frozenset(
    ["", "-", "--", "–", "—", "na", "n/a", "#n/a", "n/e", "nan", "null", "none", "unavailable", "unknown"]
)

_MONTH = r"[^\W\d_]{3,9}\.?"
DATE_PATTERN = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?"
    r"|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)(?:\d{4}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?{_MONTH}[- /,]*(?:\d{{4}}|\d\d)"
    rf"|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d(?=[T: ]\d)"
)
WEEKDAY_PATTERN = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"

_DATE = re.compile(rf"{WEEKDAY_PATTERN}(?:{DATE_PATTERN})(?!\d)(?:,? [^,;\t|]*|[T:_][^,;\t|]*)?", re.I)
_CLOCK = re.compile(r"\d\d?[:h]\d\d[^,;\t|]*")
_NUMBER = re.compile(
    r"[-+−]?[$€£]?(?:\d+(?:[.,'’ \xa0\u202f]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?(?:\s?[$€£])?"
)


def is_date(cell: str) -> bool:
    """Whether the cell is a date, with or without a time of day."""
    return bool(_DATE.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_clock(cell)


def key(name: str) -> str:
    """A name without its case, accents and punctuation: "Load (kW)" gives "load_kw"."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "_".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


def same_name(first: str, second: str) -> bool:
    return key(first).replace("_", "") == key(second).replace("_", "")
