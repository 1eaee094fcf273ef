"""The zone that a file states: in a header, in a column of its own, or in the lines above the table."""

import re
from zoneinfo import available_timezones

import numpy as np

from microgrid_env.importing.tables.cells import spaced_key
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.parsing import ZONE_HOURS, parse_clock

# People write CET for the clock that also shows CEST.
_SUMMER_TIME_ZONES = {"cet": "Europe/Brussels", "mez": "Europe/Berlin", "eet": "Europe/Athens"}
_SUMMER_TIME_ZONES |= {"wet": "Europe/Lisbon"}
_PLACE = re.compile(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada)/[\w/]+")
_ZONE_WORD = (
    r"time ?_?zone|zeitzone|tijdzone|tidszone|fuseau(?:[ _]horaire)?|zona[ _]horaria|(?:utc|gmt)[ _]offset"
)
_CAPTION = re.compile(
    rf"\b(?:(?:{_ZONE_WORD})\W*?(?: is )?|(?:times?|timestamps?|dates?)\b[^,]{{0,80}} in )([\w(+-][^,]*)",
    re.I,
)


def zone_in(text: str) -> str | None:
    """The zone that a header such as "Time (CET)" or "HourUTC" names."""
    if place := _PLACE.search(text):
        return place[0]
    if match := re.search(r"(?:utc|gmt) ?([-+]\d\d?(?::?\d\d)?)", text, re.IGNORECASE):
        return match[1]
    spaced = re.sub(r"(?<=hour|time|date)(?=utc|gmt)|(?<=utc|gmt)(?=hour|time|date)", "_", spaced_key(text))
    words = [word for word in spaced.split("_") if word in ZONE_HOURS and len(word) > 1]
    if words and words[0] in _SUMMER_TIME_ZONES:
        return _SUMMER_TIME_ZONES[words[0]]
    hours = {ZONE_HOURS[word] for word in words}
    if len(hours) != 1 or "local" in text.lower():
        return None
    return "UTC" if hours == {0} else f"{hours.pop():+03}:00"


def zone_column(table: Table) -> int | None:
    headers = map(spaced_key, table.headers)
    return next((i for i, name in enumerate(headers) if re.fullmatch(f"{_ZONE_WORD}|tz|offset", name)), None)


def row_offsets_ms(table: Table) -> np.ndarray | None:
    """Each row's offset from UTC, where a column gives one that changes, as from CET to CEST."""
    if (position := zone_column(table)) is None:
        return None
    cells = table.column(position)
    offsets_ms = {cell: parse_clock(f"0:00 {cell}")[1] for cell in cells.unique()[:4]}
    found = cells.map(offsets_ms).to_numpy(float)
    return found if len(offsets_ms) > 1 and not np.isnan(found).any() else None


def zone_beside(table: Table) -> str | None:
    """The one zone that a column or a caption gives. It may be the home's zone loosely put, as "UTC+1"."""
    position = zone_column(table)
    texts = [] if position is None else list(table.column(position).unique()[:2])
    lines = [",".join(filter(None, row))[:500] for row in table.preamble]
    texts += [match[1] for line in lines if (match := _CAPTION.search(line))]
    zones = {text if re.fullmatch(r"[-+][01]\d:[0-5]\d", text) else zone_in(text) for text in texts}
    known = [zone for zone in zones if zone and ("/" not in zone or zone in available_timezones())]
    return known[0] if len(known) == 1 else None
