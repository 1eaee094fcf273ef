"""Time zones by name. Light to import."""

import difflib
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote

_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def parse_timezone(name: str) -> tzinfo:
    """The zone for an IANA name such as "Europe/Paris", or for a fixed offset such as "+10:00"."""
    wanted = name.strip().lower().replace("−", "-")
    if wanted in ("utc", "z"):
        return UTC
    if (offset := parse_offset(wanted)) is not None:
        return timezone(offset)
    wanted = wanted.replace(" ", "_")
    if wanted in _zone_names():
        return ZoneInfo(_zone_names()[wanted])
    raise InputError(
        f"The time zone {quote(name)} is unknown.{_suggestion(wanted)} "
        "Give a name such as Europe/Paris, or a fixed offset such as +10:00."
    )


def parse_offset(text: str) -> timedelta | None:
    """The offset from UTC in "+01:00", "-0530" or "UTC+2", or None if `text` is not one."""
    match = _OFFSET.fullmatch(text)
    if not match or int(match[2]) > 14:
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return -offset if match[1] == "-" else offset


def offset_name(offset_minutes: float) -> str:
    hours, minutes = divmod(abs(round(offset_minutes)), 60)
    return f"{'-' if offset_minutes < 0 else '+'}{hours:02}:{minutes:02}"


def _offsets_minutes(zone: tzinfo) -> set[float]:
    offsets = (zone.utcoffset(datetime(2024, month, 1)) or timedelta() for month in (1, 7))
    return {offset.total_seconds() / 60 for offset in offsets}


def standard_offset(zone: tzinfo) -> str:
    """The zone's offset in winter."""
    return offset_name(min(_offsets_minutes(zone)))


def has_summer_time(zone: tzinfo) -> bool:
    return len(_offsets_minutes(zone)) > 1


def offset_names(zone: tzinfo) -> set[str]:
    return set(map(offset_name, _offsets_minutes(zone)))


@cache
def _zone_names() -> dict[str, str]:
    # "localtime" is a file on some systems, and would make results depend on the machine.
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime"})}


def _suggestion(wanted: str) -> str:
    names = _zone_names() | {key.rpartition("/")[2]: name for key, name in _zone_names().items()}
    close = difflib.get_close_matches(wanted, names, n=1, cutoff=0.7)
    return f" Did you mean {names[close[0]]}?" if close else ""
