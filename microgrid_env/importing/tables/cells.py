"""What a single cell looks like: a name, a number, a date or a mark for a missing value."""

import re
import unicodedata

Row = tuple[int, list[str]]  # The line number, and the cells.
HEAD_ROWS = 200  # The header is looked for this far down.

_MISSING = {"", "-", "--", "---", "–", "—", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "undefined"}
_MISSING |= {"unavailable", "unknown", "no data"}
# "#DIV/0!", "#WERT!", "#N/A" and the like in any language, a cell too narrow, and LibreOffice's "Err:502".
_FORMULA_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/. ]{0,14}[!?]|#N[/.]?[^\W\d_]{1,2}|#{3,}|Err:\d{3}", re.I)
TRUTHS = {"true": "1", "false": "0", "yes": "1", "no": "0", "on": "1", "off": "0", "wahr": "1", "falsch": "0"}
TRUTHS |= {"vrai": "1", "faux": "0", "waar": "1", "onwaar": "0"}

_MONTH = r"[^\W\d_]{3,9}\.?"
DATE_PATTERN = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?"
    r"|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)(?:\d{4}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?{_MONTH}[- /,]*(?:\d{{4}}|\d\d)"
    rf"|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d(?=[T: ]\d|$)"
)
WEEKDAY_PATTERN = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"

_DATE = re.compile(rf"{WEEKDAY_PATTERN}(?:{DATE_PATTERN})(?!\d)(?:,? [^,;\t|]*|[T:_][^,;\t|]*)?", re.I)
_CLOCK = re.compile(r"\d\d?[:h]\d\d[^,;\t|]*|\d\d? ?[aApP]\.?[mM]\.?")
_NUMBER = re.compile(
    r"[-+−]?[$€£]?(?:\d+(?:[.,'’ \xa0\u202f]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?(?:\s?[$€£])?"
)
MEASURE = re.compile(
    rf"(?P<number>{_NUMBER.pattern})\s?"
    r"(?P<unit>(?i:[km]?wh?(?:/m[2²])?|Â?[°º] ?[cf]|℃|m/s|km/h|mph|(?:[a-zø€£$¢]{1,4} ?)?/ ?[km]wh))"
)
# Its spaces are often non-breaking ones, which a wrong code page turns into letters.
HOUR_RANGE = re.compile(r"([01]?\d|2[0-3])h?[^!-~]{0,3}[-–][^!-~]{0,3}([01]?\d|2[0-4]) ?h?")


def is_formula_error(cell: str) -> bool:
    return bool(_FORMULA_ERROR.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or is_formula_error(cell)


def is_date(cell: str) -> bool:
    """Whether the cell is a date, with or without a time of day."""
    # Eight bare digits are a date only under a header that says so.
    return bool(_DATE.fullmatch(cell)) and not cell.isdigit()


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(cell))


def is_amount(cell: str) -> bool:
    """Whether the cell is a number, with or without a unit."""
    return is_number(cell) or (len(cell) < 100 and bool(MEASURE.fullmatch(cell)))


def is_value(cell: str) -> bool:
    return is_amount(cell) or is_date(cell) or is_clock(cell)


def key(name: str) -> str:
    """A name without its case, accents and punctuation: "Load (kW)" gives "load_kw"."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "_".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


def spaced_key(name: str) -> str:
    """The `key` of a name whose words may be run together: "HourUTC" gives "hour_utc"."""
    return key(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name))


def same_name(first: str, second: str) -> bool:
    return key(first).replace("_", "") == key(second).replace("_", "")
